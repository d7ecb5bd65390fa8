"""KNX devices in the whole gateway, and the simulated boiler."""

import asyncio
import json

import pytest

from cem.cli.main import main
from cem.model.points import SG_CONTACTS
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.knx_bus import GroupObject
from plugfest.sim.knx_frames import float16
from tests.support.bench import EAGER, until
from tests.support.files import write_site
from tests.support.knx import ON, SENSOR, TEMPERATURE


async def poll(bench):
    bench.clock.up += 1
    for worker in bench.gateway.workers.values():
        worker.poll_if_due()
    await bench.settle()
    await bench.gateway.tick()
    await bench.settle()


@pytest.mark.parametrize("verified", [True, False])
async def test_sg_ready_is_sent_once_repaired_and_released_at_the_end(knx, bench, verified):
    knx.bus.objects["1/2/2"] = GroupObject(0, "1/2/1")
    points = {
        contact: {"write": f"1/{n}/1", "dpt": 1.001} | ({"state": f"1/{n}/2"} if verified else {})
        for n, contact in enumerate(SG_CONTACTS, 1)
    }
    bench.path = write_site(bench.folder, {"annex": knx.entry(points | SENSOR, "heat_pump") | EAGER})
    await bench.boot()
    await poll(bench)
    asked = await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"})
    for _ in range(20):
        await poll(bench)
    assert asked.status == "applied" and knx.bus.writes.count(("1/1/1", 1)) == 1
    assert len(knx.bus.writes) == (1 if verified else 3)

    if verified:
        knx.bus.change("1/1/2", 0)
        while not knx.relay.data:
            await poll(bench)
    await bench.stop()
    await until(lambda: not knx.relay.data)
    assert not knx.gateway.tunnels


async def test_cem_read_flags_a_temperature_that_cannot_be(knx, capsys):
    knx.sensor.data = float16(-320)
    site = write_site(knx.folder, {"d": knx.entry({TEMPERATURE: {"state": "1/3/1", "dpt": 9}})})
    assert await asyncio.to_thread(main, ["read", str(site), "d", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[TEMPERATURE] == {
        "value": -320,
        "unit": "°C",
        "implausible": True,
    }


@pytest.mark.parametrize("keys", [{}, {"profile": "knx-simulated-boiler", "points": {}}])
async def test_the_boiler_heats_when_switched_on_until_its_thermostat_opens(tmp_path, capsys, keys):
    boiler = KnxBoiler()
    await boiler.start()
    site = str(write_site(tmp_path, {"boiler": boiler.site_entry() | keys}))
    assert boiler.power_w == 0
    assert await asyncio.to_thread(main, ["write", site, "boiler", ON, "true"]) == 0
    boiler.advance(3600)
    capsys.readouterr()
    assert await asyncio.to_thread(main, ["read", site, "boiler", "--json"]) == 0
    values = [point["value"] for point in json.loads(capsys.readouterr().out).values()]
    assert values == [True, 2000, pytest.approx(49.9, abs=0.1)]
    boiler.advance(4 * 3600)
    assert boiler.on and boiler.power_w == 0
    await boiler.stop()
