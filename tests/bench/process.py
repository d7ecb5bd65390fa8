"""The gateway as a process of its own, beside a simulated house and a mosquitto in this one."""

import asyncio
import os
import subprocess
import sys
import time
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import psutil

from plugfest.demo import past, site
from plugfest.simulate.simulation import Simulation
from tests.support.broker import Mosquitto
from tests.support.files import free_port, write_site

# As installed, the gateway starts from compiled files.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


@contextmanager
def running(path, prelude=""):
    code = f"{prelude}\nimport sys\nfrom cem.cli.main import main\nsys.exit(main())"
    # For a profiler.
    wrapper = os.environ.get("BENCH_WRAPPER", "").split()
    with (path.parent / "log").open("a") as log:
        process = psutil.Popen(
            [*wrapper, sys.executable, "-c", code, "run", path], stderr=log, env=ENVIRONMENT
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
        process.wait()


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def peak_mb(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


@contextmanager
def broker(folder):
    mosquitto = Mosquitto(folder).start("set_tcp_nodelay true")
    try:
        yield mosquitto
    finally:
        mosquitto.stop()


async def write_full_house(folder, scenario, now, **top):
    """The demo's site with its 30 days of history. Returns the site file and the dashboard's address."""
    zone, port = site.sunny_zone(now), free_port()
    (folder / site.PASSWORD_FILE).write_text(site.PASSWORD)
    content = site.site_file(scenario, zone, free_port(), port) | top
    path = write_site(folder, content.pop("devices"), content.pop("site") | {"id": "house"}, **content)
    await past.remember(folder / "state", now, zone)
    return path, f"http://127.0.0.1:{port}"


@asynccontextmanager
async def full_house(folder, **top):
    simulation = Simulation("demo", site.scenario())
    await simulation.start()

    async def live():
        while True:
            await asyncio.sleep(0.25)
            simulation.advance(0.25)

    physics = asyncio.create_task(live())
    try:
        yield simulation.house, *await write_full_house(folder, simulation.scenario, time.time(), **top)
    finally:
        physics.cancel()
        await simulation.stop()


def compile_once():
    subprocess.run([sys.executable, "-m", "compileall", "-q", "cem", "adapters"], check=True)
