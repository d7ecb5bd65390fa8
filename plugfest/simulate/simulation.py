"""A scenario behind its sockets, and the settings that change it."""

import math
import os
from contextlib import AsyncExitStack

from cem.errors import BadInput, JobFailed
from cem.model.schema import read_number
from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.bacnet_device import BacnetDevice
from plugfest.sim.knx import KnxGateway
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.server import Server, Unit
from plugfest.simulate.faults import switches
from plugfest.simulate.scenarios import SCENARIOS, Scenario

SOUND = "ok"


class Simulation:
    def __init__(self, name: str, scenario: Scenario | None = None) -> None:
        self.name, self.scenario = name, scenario or SCENARIOS[name]()
        self.house = self.scenario.house
        self.faults: dict[str, list[str]] = {device: [] for device in self.house.devices}
        self.ranges = {"sun": (0, 1), "load_w": (0, self.scenario.most_load_w), "source_v": (180, 270)}
        self._started = AsyncExitStack()
        for device in self.house.devices.values():
            if isinstance(device, Unit):
                device.recording = False

    async def start(self, first_port: int = 0) -> None:
        """The devices take consecutive ports, or free ones."""
        self.advance(1)
        for place, (name, server) in enumerate(self.house.servers.items()):
            port = self.listener(name).port = first_port and first_port + place
            try:
                await server.start()
            except OSError as error:
                cause = os.strerror(error.errno) if error.errno else error
                raise JobFailed(f"{name} cannot listen on 127.0.0.1:{port}: {cause}") from None
            self._started.push_async_callback(server.stop)

    async def stop(self) -> None:
        await self._started.aclose()

    def listener(self, name: str) -> Server | KnxGateway | BacnetDevice:
        server = self.house.servers[name]
        if isinstance(server, KnxBoiler):
            return server.gateway
        if isinstance(server, BacnetVentilation):
            return server.device
        assert isinstance(server, Server)
        return server

    def advance(self, seconds: float) -> None:
        self.house.advance(seconds)
        for device in self.house.devices.values():
            if isinstance(device, KnxBoiler):
                # It keeps every telegram for tests, and a simulation may run for weeks.
                device.bus.received.clear()

    def set(self, setting: str) -> None:
        """Such as `sun=0.5` or `roof=slow,wrong-sign`. A bad setting changes nothing."""
        name, _, value = (part.strip() for part in setting.partition("="))
        if name in self.faults:
            self._switch(name, [fault.strip() for fault in value.split(",")])
        elif name == "sun":
            self.house.sun = dict.fromkeys(self.house.sun, self._number(name, value))
        elif name == "load_w":
            self.house.load_w = self._number(name, value)
        elif name == "source_v":
            self.house.feeder.source_v = self._number(name, value)
        else:
            names = ", ".join([*self.ranges, *self.faults])
            raise BadInput(f"{setting[:60]!r} should be NAME=VALUE, with one of these names: {names}")

    def _number(self, name: str, text: str) -> float:
        try:
            number = float(read_number(text))
        except ValueError:
            number = math.nan
        low, high = self.ranges[name]
        if not low <= number <= high:
            raise BadInput(f"{name} should be a number from {low:g} to {high:g}, not {text[:60]!r}")
        return number

    def _switch(self, name: str, wanted: list[str]) -> None:
        offered = switches(self.house.devices[name])
        if wanted != [SOUND] and (unknown := [fault for fault in wanted if fault not in offered]):
            raise BadInput(f"{name} has no fault {unknown[0][:60]!r}; use {SOUND}, or {', '.join(offered)}")
        for fault, switch in offered.items():
            switch.turn(fault in wanted)
        self.faults[name] = [fault for fault in offered if fault in wanted]
