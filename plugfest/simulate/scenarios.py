"""The sites that can be simulated."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.house import Device, Feeder, House
from plugfest.sim.inverter import Inverter
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.meter import Meter

FLOAT_METER = 213


@dataclass(frozen=True)
class Scenario:
    story: str
    house: House
    most_load_w: float
    cable_rating_a: float
    keys: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By device, what a site file has to say because the device does not."""


def house() -> Scenario:
    devices: dict[str, Device] = {
        "grid": _meter(),
        "roof": Inverter(10_000, "700"),
        "garage": Inverter(6000, "integer"),
        "battery": Battery(10_000, 3000),
        "heating": HeatPump(2500),
        "car": Charger(Car()),
        "boiler": KnxBoiler(),
        "fans": BacnetVentilation(),
    }
    return Scenario(
        "A house with devices on Modbus, KNX and BACnet",
        House(devices, load_w=700, sun=0.8),
        most_load_w=20_000,
        cable_rating_a=40,
        keys={"heating": {"power_w": 2500, "max_temperature_c": 60}},
    )


def plant() -> Scenario:
    devices: dict[str, Device] = {
        "grid": _meter(FLOAT_METER),
        "hall": Inverter(100_000, "700"),
        "store": Inverter(60_000, "integer"),
        "office": Inverter(50_000, "float"),
        "carport": Inverter(30_000, "integer", own_curve=False),
    }
    site = House(devices, load_w=20_000, sun=0.8)
    site.feeder = Feeder(resistance_ohm=0.03, reactance_ohm=0.025)
    return Scenario("240 kWp on four unlike inverters", site, most_load_w=300_000, cable_rating_a=400)


def feeder() -> Scenario:
    devices: dict[str, Device] = {
        "grid": _meter(FLOAT_METER),
        **{f"roof-{number}": Inverter(20_000, "700") for number in (1, 2, 3)},
        **{f"car-{number}": Charger(Car()) for number in range(1, 7)},
    }
    street = House(devices, load_w=60_000, sun=0.1)
    street.load_power_factor = 0.9
    street.feeder = Feeder(resistance_ohm=0.09, reactance_ohm=0.035)
    story = "A street in the evening, whose six cars overload its cable"
    return Scenario(story, street, most_load_w=150_000, cable_rating_a=150)


def _meter(model: int = 203) -> Meter:
    meter = Meter(model)
    meter.quirks.currents_include_vars = True
    return meter


SCENARIOS: dict[str, Callable[[], Scenario]] = {"house": house, "plant": plant, "feeder": feeder}
