"""The run that a sample is made of. `python -m tests.formats.record FOLDER` adds its databases.

The folder needs the YAML files of the sample before it. The databases of a release are never made again.
"""

import asyncio
import sys
import tempfile
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from string import Template
from unittest.mock import patch

import numpy as np

from cem.config.pool.file import load_runnable_pool
from cem.config.site_file import load_runnable_site
from cem.errors import JobFailed
from cem.flexibility.indicator import Indicator
from cem.model.daytime import stamp
from cem.model.price import Price
from cem.model.series import Series
from cem.runtime.gateway import Gateway
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.house import House
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import Machine
from tests.formats.sample import dump
from tests.support.bench import Bench, curve_points
from tests.support.planning import MONDAY
from tests.support.pool import Hub, ModelSite, indicator, order

START = MONDAY + 10 * 3600
HOURS = [START + 3600 * hour for hour in range(13)]
WISHES = {
    "prices": {"min_price_per_kwh": 0.4},
    "heating/comfort": {"min_c": 42, "max_c": 54},
    "car/departure": {"time": "17:00", "charge_wh": 9000},
    "chp/override": {"action": "on", "minutes": 120},
    "shed/maintenance": {},
}


async def prices(*_):
    return [Price(at, at + 3600, 0.25) for at in HOURS], []


async def weather(*_):
    return Series(START, 3600, {"outside_c": np.full(13, 18.0), "irradiance_w_m2": np.full(13, 500.0)})


async def unreachable(*_):
    raise JobFailed("the provider is away")


@asynccontextmanager
async def house_of(sample, folder, online):
    """Its gateway has not started. Neither it nor its feeds reach beyond the simulated devices."""
    devices = {
        "grid": Meter(),
        "roof": Inverter(10000, "700"),
        "shed": Inverter(2000),
        "battery": Battery(10000, 5000, 50),
        "heating": HeatPump(2500, temperature_c=48),
        "car": Charger(Car()),
        "boiler": Machine(2000),
        "chp": Machine(-2000),
    }
    bench, feeds = Bench(folder), {"prices": prices, "weather": weather}
    bench.house, bench.clock.offset = House(devices, 500, 0.6), START + 390 - bench.clock.up
    await bench.house.start()
    ports = {name: server.port for name, server in bench.house.servers.items()}
    for path in sample.glob("*.yaml"):
        (folder / path.name).write_text(Template(path.read_text()).substitute(ports))
    bench.gateway = Gateway(replace(load_runnable_site(folder / "site.yaml"), upstreams={}), bench.clock)
    with (
        patch("cem.runtime.feeds.tool", lambda name: feeds[name] if online else unreachable),
        # Plans and offers are not stored, and would take most of the time.
        patch("cem.runtime.planner.LEAST_GAP_S", 3600),
        patch.object(Indicator, "document", lambda _: {}),
    ):
        try:
            yield bench
        finally:
            await bench.close()


async def run_house(sample, folder):
    async with house_of(sample, folder, online=True) as bench:
        await bench.gateway.start()
        call = {"Start": stamp(START + 900), "DurationMin": 30, "PowerW": -1000, "PricePerKWh": 2}
        await bench.ask("flex_request", call, "aggregator")
        await bench.run(2)
        await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, "aggregator", revert=60)
        evening = [{"start": stamp(HOURS[6]), "end": stamp(HOURS[8]), "value": 4000}]
        await bench.ask("limit_schedule", {"ExportLimitW": evening})
        for key, wish in WISHES.items():
            bench.gateway.owner.set(key, wish)
        await bench.run(540, step=30)
        await bench.ask("power_limit", {"WMaxLimPct": 90}, ramp=2, revert=7200)
        await bench.ask("volt_var", curve_points())
        await bench.ask("reserve", {"HoldIncreaseW": 200}, "aggregator", revert=3600)
        await bench.run(4)


@asynccontextmanager
async def pool_of(sample, folder):
    """Its pool has not started."""
    hub = Hub(folder)
    hub.clock.offset = START - hub.clock.up
    (folder / "pool.yaml").write_text((sample / "pool.yaml").read_text())
    hub.write = lambda *_: load_runnable_pool(folder / "pool.yaml")
    for name in ("house", "dairy"):
        hub.models[name] = ModelSite(battery_w=5000)
        hub.models[name].indicator = lambda wall: indicator(wall, lambda *_: 5000)
    try:
        yield hub
    finally:
        await hub.close()


async def run_pool(sample, folder):
    async with pool_of(sample, folder) as hub:
        await hub.start("valley", [])
        await hub.run(1)
        hub.send("valley", order(hub.clock, call=3000, revert=3600, id="call"))
        await hub.run(2)
        hub.publish("dairy", "response", {"function": "reserve", "status": "failed"})
        await hub.run(2)


async def record(sample, folder):
    await run_house(sample, folder)
    await run_pool(sample, folder)


if __name__ == "__main__":
    sample = Path(sys.argv[1])
    if any(sample.rglob("*.sql")):
        sys.exit(f"{sample} has its databases already")
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(record(sample, Path(scratch)))
        dump(Path(scratch), sample)
