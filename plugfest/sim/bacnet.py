"""A ventilation plant on BACnet/IP."""

from typing import Any

from plugfest.sim.bacnet_device import BacnetDevice
from plugfest.sim.bacnet_objects import WATTS, BacnetObject

RATING_W = 1500
PRIORITY = 10


class BacnetVentilation:
    """The building automation as one variable load. It draws its demand, up to the ceiling in force."""

    def __init__(self, demand_w: float = RATING_W) -> None:
        self.demand_w = demand_w
        self.ceiling = BacnetObject("analog-output", 1, RATING_W, "Ventilation power ceiling", units=WATTS)
        self.meter = BacnetObject("analog-input", 1, self.power_w, "Ventilation power", units=WATTS)
        self.device = BacnetDevice([self.ceiling, self.meter])
        self.device.model = "Simulated ventilation"

    async def start(self) -> None:
        await self.device.start()

    async def stop(self) -> None:
        await self.device.stop()

    @property
    def power_w(self) -> float:
        return max(0.0, min(self.demand_w, RATING_W, self.ceiling.present))

    def advance(self, seconds: float) -> None:
        self.meter.value = self.power_w
        self.device.advance(seconds)

    def site_entry(self) -> dict[str, Any]:
        """Its entry under `devices:` in a site file, once it has started."""
        return {
            "role": "load",
            "power_w": RATING_W,
            "bacnet": {"address": f"127.0.0.1:{self.device.port}"},
            "points": {
                "load.PowerW": {"object": "analog-output,1", "priority": PRIORITY},
                "metering.ActivePower": {"object": "analog-input,1"},
            },
        }
