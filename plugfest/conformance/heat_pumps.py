"""The simulated heat pump behind two KNX relays, and behind a BACnet output."""

from abc import ABC, abstractmethod
from typing import Any

from plugfest.sim.bacnet_device import BacnetDevice
from plugfest.sim.bacnet_objects import BacnetObject
from plugfest.sim.heat_pump import COMMAND, FORCED, INTENSIFIED, LOCKED, NORMAL, HeatPump
from plugfest.sim.knx import KnxGateway
from plugfest.sim.knx_bus import GroupObject, Installation

STATES = {"HP_LOCKED": LOCKED, "HP_NORMAL": NORMAL, "HP_INTENSIFIED": INTENSIFIED, "HP_FORCED": FORCED}
# Contacts 1 and 2, by SG-Ready 1.0.
_BY_CONTACTS = {(1, 0): LOCKED, (0, 0): NORMAL, (0, 1): INTENSIFIED, (1, 1): FORCED}


class WiredHeatPump(ABC):
    server: KnxGateway | BacnetDevice

    def __init__(self) -> None:
        self.pump = HeatPump()

    @property
    @abstractmethod
    def mode(self) -> int: ...

    @property
    def power_w(self) -> float:
        return self.pump.power_w

    async def start(self) -> None:
        await self.server.start()

    async def stop(self) -> None:
        await self.server.stop()

    def advance(self, seconds: float) -> None:
        self.pump.holding[COMMAND] = self.mode
        self.pump.advance(seconds)


class KnxHeatPump(WiredHeatPump):
    def __init__(self) -> None:
        super().__init__()
        self.relays = {f"1/{n}/2": GroupObject(0, command=f"1/{n}/1") for n in (1, 2)}
        self.server = KnxGateway(Installation(self.relays))

    @property
    def mode(self) -> int:
        first, second = (int(bool(relay.data)) for relay in self.relays.values())
        return _BY_CONTACTS[first, second]

    def site_entry(self) -> dict[str, Any]:
        return {
            "role": "heat_pump",
            "knx": {"gateway": "127.0.0.1", "port": self.server.port, "telegrams_per_s": 50},
            "points": {
                f"sg_ready.SGReadyInp{n}isON": {"write": f"1/{n}/1", "state": f"1/{n}/2", "dpt": "1.001"}
                for n in (1, 2)
            },
        }


class BacnetHeatPump(WiredHeatPump):
    server: BacnetDevice

    def __init__(self) -> None:
        super().__init__()
        self.output = BacnetObject("multi-state-output", 1, NORMAL, states=tuple(STATES))
        self.server = BacnetDevice([self.output])

    @property
    def mode(self) -> int:
        return int(self.output.present)

    def advance(self, seconds: float) -> None:
        super().advance(seconds)
        self.server.advance(seconds)

    def site_entry(self) -> dict[str, Any]:
        command = {"object": "multi-state-output,1", "priority": 10, "values": dict(STATES)}
        return {
            "role": "heat_pump",
            "bacnet": {"address": f"127.0.0.1:{self.server.port}", "local": "127.0.0.1:0"},
            "points": {"sg_ready.SGReadyOpModeCmd": command},
        }
