import asyncio
import json

import pytest

from cem.cli.main import main
from cem.cli.request import in_words
from cem.config.shipped import shipped
from cem.config.site_file import load_runnable_site
from cem.errors import BadInput
from cem.model.points import SG_CONTACTS, SG_MODE
from plugfest.sim.battery import Battery
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.meter import Meter
from plugfest.sim.server import Unit
from tests.support.files import free_port, write_site
from tests.support.lab import lab as lab
from tests.support.served import connected, start_on

LIMIT = "power_limit.WMaxLimPct"


@pytest.fixture
def cem(capsys):
    async def run(*arguments):
        status = await asyncio.to_thread(main, [str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


async def test_check_judges_each_file(cem, tmp_path):
    good = write_site(tmp_path, {"roof": {"role": "pv"}})
    status, out, err = await cem("check", good)
    assert (status, "ok, site house" in out, "warning" in err) == (0, True, True)
    status, out, err = await cem("check", good, tmp_path / "absent.yaml", tmp_path, "--json")
    assert (status, [file["ok"] for file in json.loads(out)["files"]]) == (2, [True, False, False])
    assert "absent.yaml: cannot be read" in err


async def test_check_knows_every_shipped_mapping(cem, tmp_path):
    mappings = shipped("mappings")
    status, out, _ = await cem("check", *mappings.values())
    assert (status, out.count(": ok")) == (0, len(mappings))
    (edited := tmp_path / "a.yaml").write_text(mappings["iec61850"].read_text().replace("\nied:", "\nieds:"))
    status, _, err = await cem("check", edited)
    assert status == 2 and "ieds: unknown key; did you mean ied?" in err


@pytest.mark.parametrize(
    ("unit", "name", "point"),
    [
        (Inverter(5000), "inverter", "nameplate.WMax"),
        (Meter(), "grid", "metering.Frequency"),
        (Battery(9000, 5000), "battery", "storage.SoC"),
    ],
)
async def test_what_scan_prints_is_a_working_entry(cem, wire, tmp_path, unit, name, point):
    unit.put("1.Md", "a\n b: \x1b[2J")
    _, out, _ = await cem("scan", f"127.0.0.1:{(await wire.serve({71: unit})).port}", "--unit", 71)
    (tmp_path / "site.yaml").write_text("version: 1\nsite: {id: x}\n" + out)
    status, read, _ = await cem("read", tmp_path / "site.yaml", name, "--json")
    assert status == 0 and json.loads(read)[point]["value"] in (50, 5000) and "\x1b" not in out


async def test_scan_tells_bad_input_from_a_failed_job(cem):
    assert (await cem("scan", "127.0.0.1:99999"))[0] == 2
    status, out, err = await cem("scan", f"127.0.0.1:{free_port()}", "--json")
    assert (status, out) == (1, "") and "cannot connect" in err


async def test_read_shows_an_implausible_number_flagged(cem, wire):
    await wire.serve(HeatPump(temperature_c=-320))
    site = wire.site("simulated-heat-pump", role="heat_pump")
    assert json.loads((await cem("read", site, "device", "--json"))[1])["temperature.Temperature"] == {
        "value": -320,
        "unit": "°C",
        "implausible": True,
    }
    assert (await cem("read", site, "device"))[1].split()[-3:] == ["-320", "°C", "implausible"]
    status, _, err = await cem("read", site, "devise")
    assert status == 2 and "did you mean device?" in err


async def test_write_verifies_and_releases(cem, wire):
    await wire.serve(roof := Inverter(10000))
    site = wire.site("sunspec-inverter")
    assert (await cem("write", site, "device", LIMIT, "62,5", "--revert", 30))[:2] == (
        0,
        f"{LIMIT} reads back 62.5 %, and reverts in 30 s\n",
    )
    assert ((await cem("write", site, "device", LIMIT, "null"))[0], roof.limit_pct) == (0, None)
    assert (await cem("write", site, "device", "volt_var.QvU_1", '{"PairArray": [[100, 5]], "DeptRef": 3}'))[
        0
    ] == 0
    assert (await cem("write", site, "device", "reactive_power.VArSet", "-500"))[0] == 0
    assert roof.curve() == ("VArAval", [(100, 5)]) and roof.get("123.VArMaxPct") < 0
    for point, value in ((LIMIT, 140), (LIMIT, "much"), ("metering.ActivePower", 1), ("volt_var.QvU_1", "{")):
        assert (await cem("write", site, "device", point, value))[0] == 2
    roof.habits.deaf = True
    status, _, err = await cem("write", site, "device", LIMIT, 10)
    assert status == 1 and "but it reads" in err


async def test_request_and_journal(cem, bench):
    bench.clock.offset, bench.clock.synced = 0, False
    roof = await start_on(bench, free_port(), embedded=True)
    await connected(bench)
    assert (await cem("request", bench.path, "power_limit", "WMaxLimPct=40", "--revert", 60))[:2] == (
        0,
        "applied\n",
    )
    assert (roof.limit_pct, roof.get("123.WMaxLimPct_RvrtTms")) == (40, 60)
    status, out, _ = await cem("request", bench.path, "power_limit", "--actor", "aggregator", "--json")
    assert (status, json.loads(out)["status"]) == (1, "rejected")
    for wrong in (
        ["power_limt"],
        ["power_limit", "WMaxLimPct"],
        ["power_limit", "WMaxLimPct=101"],
        ["storage", "--actor", "#"],
    ):
        assert (await cem("request", bench.path, *wrong))[0] == 2
    out = (await cem("journal", bench.path))[1]
    assert "dso asks for power_limit via mqtt" in out and f"roof {LIMIT} = 40.0" in out
    out = (await cem("journal", bench.path, "--kind", "answer", "--last", 1, "--json"))[1]
    assert [entry["status"] for entry in json.loads(out)["entries"]] == ["rejected"]


async def test_request_without_a_gateway_fails_with_a_hint(cem, mosquitto, tmp_path):
    site = write_site(tmp_path, mqtt={"port": mosquitto.start().port})
    status, _, err = await cem("request", site, "power_limit", "--wait", 0.2)
    assert status == 1 and "is the gateway running?" in err


async def test_a_battery_needs_its_ratings_to_run_but_not_to_be_read_or_written(cem, wire):
    unit = Unit()
    unit.holding |= {0: 0, 1: 55}
    await wire.serve(unit)
    points = {
        "storage.PowerW": {"register": 0, "type": "int16", "release": 0},
        "storage.SoC": {"register": 1},
    }
    site = wire.site(role="battery", points=points)
    assert "55 %" in (await cem("read", site, "device"))[1]
    assert ((await cem("write", site, "device", "storage.PowerW", 700))[0], unit.holding[0]) == (0, 700)
    with pytest.raises(BadInput, match=r"site.yaml:\d+: .*add max_charge_w.*\n.*add max_discharge_w"):
        load_runnable_site(site)
    rated = wire.site(role="battery", points=points, max_charge_w=3000, max_discharge_w=3000)
    assert not load_runnable_site(rated).obstacles_to_running()


@pytest.mark.parametrize("blind", [False, True])
async def test_write_says_whether_it_was_read_back(cem, wire, blind):
    unit = Unit()
    unit.holding |= {0: 0, 1: 0}
    await wire.serve(unit)
    points = {contact: {"register": at, "write_only": blind} for at, contact in enumerate(SG_CONTACTS)}
    site = wire.site(role="heat_pump", points=points)
    for point, value in ((SG_CONTACTS[0], "true"), (SG_MODE, "HP_FORCED"), (SG_MODE, "null")):
        status, out, _ = await cem("write", site, "device", point, value)
        assert (status, "cannot be read back" in out) == (0, blind)
    out = (await cem("write", site, "device", SG_MODE, "HP_LOCKED", "--json"))[1]
    assert (json.loads(out)[SG_MODE]["verified"], unit.holding) == (not blind, {0: 1, 1: 0})


async def test_write_does_not_claim_a_read_back_on_other_buses(lab, mosquitto):
    bus, device = KnxBoiler(), await lab.http({"/relay": {}})
    await bus.start()
    try:
        for link, binding in (
            ({"knx": bus.site_entry()["knx"]}, {"write": bus.SWITCH, "dpt": "1.001"}),
            ({"rest": {"url": device.url}}, {"write": {"path": "/relay", "query": {"on": "[[value]]"}}}),
            ({"mqtt": {"port": mosquitto.start().port}}, {"write": {"topic": "relay"}}),
        ):
            lab.site("load", points={"load.On": binding}, **link)
            status, out, _ = await lab.cem("write", "load.On", "true")
            assert (status, out["load.On"]["verified"]) == (0, False)
    finally:
        await bus.stop()


def test_a_counter_is_shown_as_the_points_to_send_back():
    counter = {"Start": "2026-06-15T10:15:00Z", "PowerW": -2250.0}
    said = in_words({"status": "rejected", "reason": "2250 W are on offer", "counter": counter})
    assert said.splitlines()[1] == "The site would take: Start=2026-06-15T10:15:00Z PowerW=-2250.0"
