"""Modbus RTU against mbpoll as a client and libmodbus as a server, through socat."""

import asyncio
import ctypes.util
import re
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from adapters.modbus.link import ModbusLink
from adapters.modbus.unit import Unit, Write
from cem.errors import Refused
from cem.model.points import SG_MODE
from plugfest.sim.heat_pump import HeatPump
from tests.support.files import ROOT, free_port, program
from tests.support.rtu import Line


@asynccontextmanager
async def running(*command, ready):
    process = await asyncio.create_subprocess_exec(
        *map(str, command), stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    try:
        await process.stdout.readuntil(ready)
        yield
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


def socat(one, other, ready=b"starting data transfer"):
    return running(program("socat"), "-d", "-d", one, other, ready=ready)


def pty(path):
    return f"pty,raw,echo=0,link={path}"


async def mbpoll(*arguments):
    command = [program("mbpoll"), "-m", "rtu", "-b", "19200", "-P", "none", "-a", "5", "-1", "-0", "-o", "10"]
    done = await asyncio.to_thread(
        subprocess.run, [*command, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return [int(number) for number in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]


async def test_mbpoll_and_the_driver_see_each_others_writes(tmp_path):
    near = tmp_path / "near"
    async with Line(tmp_path, "serial") as line, socat(pty(near), f"{line.path},raw,echo=0"):
        line.bus.units[5] = HeatPump(70000, temperature_c=30)
        keys = {
            "link": {"serial": str(near), "unit": 5},
            "role": "heat_pump",
            "profile": "simulated-heat-pump",
        }
        driver = line.driver(**keys)
        await driver.write(SG_MODE, "HP_FORCED", 45)
        await line.drop(driver)
        assert await mbpoll("-r", 100, "-c", 2, near) == [4, 45]
        assert await mbpoll("-t", 3, "-r", 1, near) == [300]
        await mbpoll("-r", 100, near, 1, 60)
        assert (await line.driver(**keys).read()).values[SG_MODE] == "HP_LOCKED"


@pytest.mark.parametrize("medium", ["serial", "tcp"])
async def test_the_driver_against_a_libmodbus_server(tmp_path, medium):
    if not await asyncio.to_thread(ctypes.util.find_library, "modbus"):
        pytest.skip("libmodbus is not installed")
    near, far, port = tmp_path / "near", tmp_path / "far", free_port()
    if medium == "serial":
        bridge, link = socat(pty(far), pty(near)), ModbusLink(serial=str(near), baudrate=19200, unit=9)
    else:
        bridge = socat(pty(far), f"tcp-listen:{port},bind=127.0.0.1,reuseaddr", ready=b"listening on")
        link = ModbusLink(host="127.0.0.1", port=port, framing="rtu", unit=9)
    async with bridge, running(sys.executable, ROOT / "tests/support/rtu_libmodbus.py", far, ready=b"ready"):
        unit = Unit(link)
        try:
            assert await unit.read("input", 10, 125) == list(range(1010, 1135))
            await unit.write_verified([Write("words", 3, (1, 0xFFFE)), Write("coil", 9, (1,), "coil")])
            assert await unit.read("holding", 2, 4) == [1002, 1, 0xFFFE, 1005]
            assert await unit.read("coil", 0, 11) == [0] * 9 + [1, 0]
            assert await unit.read("discrete", 0, 11) == [0] * 11
            with pytest.raises(Refused, match="illegal address"):
                await unit.read("holding", 199, 2)
        finally:
            unit.close()
