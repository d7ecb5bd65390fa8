"""Drivers against simulated BACnet devices over loopback UDP."""

import socket
from contextlib import asynccontextmanager

from adapters.bacnet.driver import BacnetDriver
from cem.config.site_file import load_site
from plugfest.sim.bacnet_device import BacnetDevice
from plugfest.sim.bacnet_objects import BacnetObject
from tests.support.files import write_site

MODE, TEMPERATURE, POWER = "sg_ready.SGReadyOpModeCmd", "temperature.Temperature", "metering.ActivePower"
STATES = {"HP_LOCKED": 1, "HP_NORMAL": 2, "HP_INTENSIFIED": 3, "HP_FORCED": 4}
PUMP_POINTS = {
    MODE: {"object": "multi-state-output,1", "priority": 10, "values": STATES},
    TEMPERATURE: {"object": "analog-input,1"},
    POWER: {"object": "analog-input,2", "scale": 1000},
}
# Long enough for a busy machine, and, where a test waits for it to pass, short.
PATIENT_S, BRIEF_S = 5, 0.3


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Pump(BacnetDevice):
    def __init__(self, **keys):
        self.mode = BacnetObject("multi-state-output", 1, 2, states=("Off", "Normal", "More", "Most"))
        self.temperature = BacnetObject("analog-input", 1, 47.3, units=62)
        self.power = BacnetObject("analog-input", 2, 1.2, units=48)
        super().__init__([self.mode, self.temperature, self.power], **keys)


class Plant:
    def __init__(self, folder):
        self.folder, self.now = folder, 0.0
        self._devices, self._drivers = [], []

    async def serve(self, device):
        self._devices.append(device)
        await device.start()
        return device

    def entry(self, port, points=PUMP_POINTS, **link):
        link = {"address": f"127.0.0.1:{port}", "timeout_s": PATIENT_S, **link}
        return {"role": "heat_pump", "bacnet": link, "points": points}

    def driver(self, device, points=PUMP_POINTS, name="plant", **link):
        site = write_site(self.folder, {name: self.entry(device.port, points, **link)})
        self._drivers.append(BacnetDriver(load_site(site).device(name), lambda: self.now))
        return self._drivers[-1]

    async def pump(self, points=PUMP_POINTS, **link):
        pump = await self.serve(Pump())
        return pump, self.driver(pump, points, **link)

    async def single(self, one, point, link=None, **keys):
        """A driver for a device with only this object."""
        device = await self.serve(BacnetDevice([one]))
        return self.driver(device, {point: {"object": f"{one.kind},{one.instance}", **keys}}, **(link or {}))

    async def close(self):
        for driver in self._drivers:
            await driver.close()
        for device in self._devices:
            await device.stop()


@asynccontextmanager
async def running_plant(folder):
    plant = Plant(folder)
    try:
        yield plant
    finally:
        await plant.close()
