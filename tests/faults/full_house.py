"""The house of the demo behind a tight connection, with its gateway, on the fast loop."""

import asyncio
from collections import deque
from contextlib import asynccontextmanager
from datetime import datetime

from cem.config.site_file import load_runnable_site
from cem.runtime.gateway import Gateway
from plugfest.demo import site as demo
from plugfest.sim.server import Unit
from tests.support.bench import Bench
from tests.support.web import Web

EXPORT_W, IMPORT_W = 5000, 9000
ZONE = "Europe/Zurich"
SPRING, AUTUMN = (datetime.fromisoformat(f"2027-{day}T01:00Z").timestamp() for day in ("03-28", "10-31"))
# A price and a departure in the hour that is missing in spring, and that comes twice in autumn.
TARIFF = {
    "buy": 0.21,
    "sell": 0.08,
    "time_of_use": [
        {"from": "02:30", "to": "05:00", "buy": 0.1},
        {"from": "17:00", "to": "21:00", "buy": 0.36},
    ],
}
CAR = {"mode": "fast", "departure": "02:30", "charge_wh": 12000}


class FullHouse:
    def __init__(self, folder, wall):
        self.loop, self.bench, scenario = asyncio.get_running_loop(), Bench(folder), demo.scenario()
        self.clock = self.bench.clock = self.loop.clock
        self.clock.offset = wall - self.clock.up
        self.house = self.bench.house = scenario.house
        self.devices, self.keys, self.web = self.house.devices, scenario.keys, Web(self.bench)
        self.gateway, self._advanced_to = None, self.clock.up
        for device in self.devices.values():
            if isinstance(device, Unit):
                device.recording = False
        self.devices["boiler"].bus.received = deque(maxlen=1)

    def write_site(self, **top):
        entries = self.house.site_entries()
        # The usual timeout, in place of the bench's short one.
        keys = {
            name: self.keys.get(name, {}) | ({"modbus": entry["modbus"]} if "modbus" in entry else {})
            for name, entry in entries.items()
        }
        site = {"timezone": ZONE, "export_limit_w": EXPORT_W, "import_limit_w": IMPORT_W}
        self.bench.write_site(keys, site, **self.web.site_keys(), **top)
        self.config = load_runnable_site(self.bench.path)

    async def boot(self):
        self.gateway = Gateway(self.config, self.clock)
        await self.gateway.start()

    async def crash(self):
        """The devices stay as they are."""
        await self.gateway._close(dict.fromkeys(self.gateway.workers))

    async def step(self, seconds=1):
        await asyncio.sleep(self._advanced_to + seconds - self.clock.up)
        self.house.advance(self.clock.up - self._advanced_to)
        self._advanced_to = self.clock.up
        await self.gateway.tick()
        with self.loop.time_stands_still():
            await self.gateway.planner.idle()


@asynccontextmanager
async def full_house(folder, wall):
    home = FullHouse(folder, wall)
    await home.house.start()
    try:
        yield home
    finally:
        await home.web.session.close()
        if home.gateway:
            await home.gateway.stop()
        await home.house.stop()
