import asyncio
import json
import socket
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from cem.cli.main import main
from cem.commissioning import doctor
from cem.runtime.status import FILE_NAME, telling_status
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.server import Unit
from plugfest.simulate.simulation import Simulation
from tests.support.doctor import examine, stopped_site
from tests.support.files import free_port


def small():
    return {"grid": Meter(), "roof": Inverter(10_000)}


async def test_the_whole_house_is_read_and_nothing_is_written(bench):
    simulation = Simulation("house")
    bench.house = simulation.house
    await simulation.start()
    units = [device for device in bench.house.devices.values() if isinstance(device, Unit)]
    for unit in units:
        unit.recording = True
    # A gateway would release the one and act on the other.
    bench.house.devices["battery"].put("124.StorCtl_Mod", 3)
    bench.write_site(simulation.scenario.keys, {"export_limit_w": 0, "import_limit_w": 1000})
    report = await examine(bench)
    assert {f.subject: f.verdict for f in report.on("link")} == dict.fromkeys(bench.house.devices, "ok")
    assert [f.subject for f in report.on("fallback") if f.verdict == "warning"] == ["boiler", "fans"]
    assert all(unit.reads and not unit.writes for unit in units)
    assert not (bench.folder / "state").exists()
    assert all(finding.fix for finding in report if finding.verdict in ("warning", "failed"))


async def test_a_dead_device_fails_alone(bench):
    house = await stopped_site(bench, small())
    await house.servers["roof"].stop()
    report = await examine(bench)
    dead = report.one("link", "roof")
    assert (dead.verdict, report.one("link", "grid").verdict) == ("failed", "ok")
    assert "cannot connect" in dead.text and "Modbus" in dead.fix
    assert "without the power of roof" in report.one("sign").text and not report.on("fallback")


@pytest.mark.parametrize(
    ("sun", "wrong", "invert", "verdict", "fix"),
    [
        (0, False, False, "ok", ""),
        (0, True, False, "failed", "invert: true"),
        (0, True, True, "ok", ""),
        (0, False, True, "failed", "invert: false"),
        (0.8, False, False, "note", "--load-test"),
        (0.8, True, False, "warning", "--load-test"),
    ],
)
async def test_the_sign_is_called_right_or_wrong_only_where_the_balance_proves_it(
    bench, sun, wrong, invert, verdict, fix
):
    devices = small()
    devices["grid"].quirks.export_is_positive = wrong
    await stopped_site(bench, devices, {"grid": {"invert": invert}}, sun=sun)
    finding = (await examine(bench)).one("sign")
    assert finding.verdict == verdict and fix in finding.fix


@pytest.mark.parametrize(("wrong", "verdict"), [(False, "ok"), (True, "failed")])
async def test_a_load_test_decides_in_full_sun(bench, wrong, verdict):
    devices = small()
    devices["grid"].quirks.export_is_positive = wrong
    house = await stopped_site(bench, devices)
    assert (await examine(bench, lambda: setattr(house, "load_w", 2000))).one("sign").verdict == verdict


@pytest.mark.parametrize("sun", [0.2, 0.9])
@pytest.mark.parametrize("wrong", [False, True])
async def test_a_cloud_does_not_pass_for_the_load(bench, monkeypatch, sun, wrong):
    monkeypatch.setattr(doctor.sign, "LOAD_TEST_S", 8)
    devices = small()
    devices["grid"].quirks.export_is_positive = wrong
    house = await stopped_site(bench, devices, sun=0.5)
    assert "no clear step" in (await examine(bench, lambda: house.sun.update(roof=sun))).one("sign").text


async def test_one_reversed_transformer_shows_at_night(bench):
    house = await stopped_site(bench, small(), load_w=3000, sun=0)
    house.uneven_w[2] = -2000
    assert any("export on L2" in finding.text for finding in (await examine(bench)).on("sign"))


async def test_a_sunspec_device_may_leave_its_timer_out(bench):
    devices = {"roof": Inverter(10_000, "integer"), "battery": Battery(10_000, 3000)}
    devices["roof"].put("123.WMaxLimPct_RvrtTms", None)
    await stopped_site(bench, devices)
    report = await examine(bench)
    assert "no timer for power_limit.WMaxLimPct;" in report.one("fallback", "roof").text
    assert report.one("fallback", "battery").verdict == "ok" and "no grid meter" in report.one("site").text


async def test_beside_a_gateway_no_device_is_contacted(bench, monkeypatch):
    # Longer than the address of a socket may be.
    bench.folder /= "x" * 120
    bench.folder.mkdir()
    devices = small()
    devices["roof"].habits.deaf = True
    await bench.start(devices, site={"export_limit_w": 1000})
    await bench.run(10)
    monkeypatch.setattr(doctor, "directly", None)
    assert "does not answer" in (await examine(bench)).one("gateway").text
    async with telling_status(bench.gateway):
        assert (bench.folder / "state" / FILE_NAME).stat().st_mode & 0o777 == 0o600
        report = await examine(bench)
        assert report.one("gateway").verdict == report.one("link", "grid").verdict == "ok"
        assert [f.verdict for f in report.on("link", "roof") if "does not follow" in f.text] == ["failed"]
        bench.write_site()
        assert "has not loaded" in (await examine(bench)).on("gateway")[-1].text
    assert not (bench.folder / "state" / FILE_NAME).exists()


async def test_a_gateway_runs_on_without_its_socket(bench, caplog):
    await bench.start({})
    (bench.folder / "state" / FILE_NAME).mkdir()
    async with telling_status(bench.gateway):
        await bench.run(1)
    assert "will not be able to ask" in caplog.text


async def test_clock_disk_port_and_secret(bench):
    (bench.folder / "state").write_text("a file")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        await stopped_site(bench, {}, http={"port": taken.getsockname()[1], "password": "${CEM_PASSWORD}"})
        report = await examine(bench)
    assert [f.check for f in report if f.verdict == "failed"] == ["site", "disk", "port"]
    assert "CEM_PASSWORD='value'" in report[0].fix and report.one("clock").verdict == "ok"
    bench.clock.synced = False
    assert (await examine(bench)).one("clock").verdict == "warning"
    bench.clock.offset = 0
    assert (await examine(bench)).one("clock").verdict == "failed"


@pytest.mark.parametrize(
    ("begins", "ends", "verdict", "text"),
    [
        (-9, 99, "ok", "valid until"),
        (-9, 9, "warning", "soon"),
        (-9, -1, "failed", "expired"),
        (1, 99, "failed", "before"),
    ],
)
async def test_certificates(bench, begins, ends, verdict, text):
    now = datetime.fromtimestamp(bench.clock.wall(), UTC)
    issued = trustme.CA().issue_cert(
        "localhost", not_before=now + timedelta(begins), not_after=now + timedelta(ends)
    )
    issued.private_key_and_cert_chain_pem.write_to_path(bench.folder / "own.pem")
    await stopped_site(bench, {}, http={"port": free_port(), "tls": {"cert": "own.pem"}})
    finding = (await examine(bench)).one("certificate")
    assert finding.verdict == verdict and text in finding.text


async def test_the_broker_is_logged_in_to_and_hears_nothing(bench, mosquitto):
    await stopped_site(bench, {}, mqtt={"port": mosquitto.port})
    assert "takes no connection" in (await examine(bench)).one("broker").text
    listener = mosquitto.start().listen()
    assert (await examine(bench)).one("broker").verdict == "ok" and not listener.messages
    mosquitto.stop()
    mosquitto.start("allow_anonymous false\n")
    assert "Not authorized" in (await examine(bench)).one("broker").text


async def test_the_brokers_certificate(bench, mosquitto):
    authority, pem = trustme.CA(), bench.folder / "broker.pem"
    ends = datetime.fromtimestamp(bench.clock.wall(), UTC) + timedelta(5)
    authority.issue_cert(
        "127.0.0.1", not_after=max(ends, datetime.now(UTC) + timedelta(1))
    ).private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(bench.folder / "ca.pem")
    mosquitto.start(f"certfile {pem}\nkeyfile {pem}\n")
    await stopped_site(bench, {}, mqtt={"port": mosquitto.port, "tls": {"ca": "ca.pem"}})
    report = await examine(bench)
    assert report.one("broker").verdict == "ok"
    assert report.one("certificate", f"broker 127.0.0.1:{mosquitto.port}").text.startswith(
        ("expires", "is valid")
    )
    trustme.CA().cert_pem.write_to_path(bench.folder / "ca.pem")
    assert "not trusted" in (await examine(bench)).one("broker").text


async def test_the_command_exits_1_only_for_a_failure(bench, capsys, monkeypatch):
    monkeypatch.setattr(doctor, "LOOKS", 1)
    monkeypatch.setattr(doctor, "LOOK_EVERY_S", 0)
    house = await stopped_site(bench, {"roof": Inverter(5000)})
    assert await asyncio.to_thread(main, ["doctor", str(bench.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ok"]
    assert main(["doctor", str(bench.path), "--load-test"]) == 2
    await house.stop()
    assert await asyncio.to_thread(main, ["doctor", str(bench.path)]) == 1
    assert "FAILED   link         roof: cannot connect" in capsys.readouterr().out
