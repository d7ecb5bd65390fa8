"""Measure simulated houses at their physics, never at what a device or the gateway reports."""

import math
from collections.abc import Sequence

from plugfest.conformance.heat_pumps import WiredHeatPump
from plugfest.conformance.target import Measured
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.house import House
from plugfest.sim.inverter import Inverter
from plugfest.sim.plant_room import Machine


def measure(houses: Sequence[House]) -> Measured:
    """Summed over the houses. What no device contributes to is unknown."""
    devices = [device for house in houses for device in house.devices.values()]
    inverters = [device for device in devices if isinstance(device, Inverter)]
    pumps = [device for device in devices if isinstance(device, HeatPump | WiredHeatPump)]
    consumers = [*pumps, *(device for device in devices if isinstance(device, Charger | Machine))]
    parts: dict[str, list[float]] = {
        "import_w": [house.grid_w for house in houses],
        "export_w": [-house.grid_w for house in houses],
        "generation_w": [inverter.output_w for inverter in inverters],
        "possible_w": [inverter.available_w for inverter in inverters],
        "reactive_var": [inverter.output_var for inverter in inverters],
        "rating_w": [inverter.rating_w for inverter in inverters],
        "rating_var": [inverter.rating_var for inverter in inverters],
        "available_var": [_spare_var(inverter) for inverter in inverters],
        "battery_w": [device.power_w for device in devices if isinstance(device, Battery)],
        "consumers_w": [consumer.power_w for consumer in consumers],
        "sg_state": [pump.mode for pump in pumps[:1]],
    }
    return {name: sum(values) for name, values in parts.items() if values}


def _spare_var(inverter: Inverter) -> float:
    """At the power that the sun allows, so that an inverter cannot make room by giving less."""
    allowed_w = min(inverter.available_w, inverter.rating_w * (inverter.limit_pct or 100) / 100)
    return min(inverter.rating_var, math.sqrt(inverter.rating_w**2 - allowed_w**2))
