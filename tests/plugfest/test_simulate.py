"""`cem simulate` as a user runs it."""

import asyncio
import signal
import socket
import sys
from asyncio.subprocess import PIPE, STDOUT

import pytest

from cem.cli.main import main
from plugfest.simulate.scenarios import SCENARIOS
from plugfest.simulate.simulation import Simulation
from plugfest.simulate.site_file import check_replaceable, write_site


@pytest.mark.parametrize("scenario", SCENARIOS)
async def test_its_site_file_runs_as_it_is(bench, scenario):
    simulation, bench.path = Simulation(scenario), bench.folder / "site.yaml"
    bench.house, bench.waits_for_plans = simulation.house, False
    await simulation.start()
    write_site(bench.path, simulation)
    await bench.boot()
    await bench.run(2)
    assert {name for name, device in bench.state["devices"].items() if device["online"]} == {
        *bench.house.devices
    }
    assert not (bench.folder / "state").exists()
    check_replaceable(bench.path)


async def test_settings_at_the_start_and_while_it_runs(bench):
    bench.path = bench.folder / "site.yaml"
    arguments = ("simulate", "plant", "--site", bench.path, "--set", "sun=0,5", "--set", "load_w=0")
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "cem", *arguments, stdin=PIPE, stdout=PIPE, stderr=STDOUT
    )

    async def said(last, typed=b""):
        process.stdin.write(typed)
        return (await asyncio.wait_for(process.stdout.readuntil(last), 60)).decode()

    try:
        assert (await said(b"Ctrl-C stops")).count("127.0.0.1:") == 5
        await bench.boot()
        await bench.gateway.tick()
        assert bench.state["grid_w"] == -120_000
        await bench.stop()
        assert "NAME=VALUE" in await said(b"carport", b"\xff\x1b[2J\n")
        state = await said(b"Cable", b"sun=0.25\r\nsource_v=240\nhall=slow\n\n")
        assert "-60.00" in state and "slow\nstore" in state and "source_v=240\nVoltage 242.5 V" in state
        process.send_signal(signal.SIGTERM)
        assert await process.wait() == 0
    finally:
        if process.returncode is None:
            process.kill()


def test_the_file_of_a_real_site_is_never_replaced(tmp_path, capsys):
    (site := tmp_path / "site.yaml").write_text("version: 1\n")
    assert main(["simulate", "--site", str(site)]) == 2
    assert "did not write it" in capsys.readouterr().err and site.read_text() == "version: 1\n"


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["simulate", "--port", str(port)]) == 1
    assert f"grid cannot listen on 127.0.0.1:{port}: Address already in use" in capsys.readouterr().err
