"""The simulated sites that cases can name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from plugfest.conformance.heat_pumps import BacnetHeatPump, KnxHeatPump
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.house import Device
from plugfest.sim.inverter import Inverter
from plugfest.sim.plant_room import ContactBox, Machine, WeatherStation

Keys = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """Every site also has a grid meter and a load of 500 W."""

    devices: Callable[[], dict[str, Device]]
    keys: dict[str, Keys] = field(default_factory=dict)
    """What each device's entry in the site file adds."""
    site: Keys = field(default_factory=dict)
    top: Keys = field(default_factory=dict)
    copies: int = 1
    stride_s: int = 60
    """The longest step of a long wait. Leases and the progress of jobs allow a minute at most."""


_BATTERY = {"battery": {"capacity_wh": 10000, "max_charge_w": 5000, "max_discharge_w": 5000}}
_TABLE = [
    {"closed": [2], "request": {"power_limit": {"WMaxLimPct": 0}}},
    {"closed": [1], "open": [2], "request": {"shedding": {"BelowPriority": 30}}},
]
_CHEAP_NIGHT = {"buy": 0.3, "sell": 0.05, "time_of_use": [{"from": "02:00", "to": "04:00", "buy": 0.1}]}

SITES = {
    "inverter": Layout(
        lambda: {"roof": Inverter(10000, more_models=(128, 131, 132, 134))}, {"roof": {"peak_w": 10000}}
    ),
    "inverter_700": Layout(lambda: {"roof": Inverter(10000, "700", more_models=(706, 711, 712))}),
    "inverter_plain": Layout(lambda: {"roof": Inverter(10000, own_curve=False)}),
    "plant": Layout(lambda: {"east": Inverter(6000), "west": Inverter(4000, "700")}),
    "park": Layout(
        lambda: {"field": Inverter(10000), "sample": Inverter(1000)}, {"sample": {"reference": True}}
    ),
    "single_phase": Layout(lambda: {"east": Inverter(6000, phase=1), "west": Inverter(4000, phase=2)}),
    "grid_code": Layout(
        lambda: {"roof": Inverter(10000, more_models=(132,))},
        site={"grid_code": "ch-ne7", "export_limit_w": 7000},
    ),
    "group": Layout(lambda: {"roof": Inverter(10000, own_curve=False)}, copies=20),
    "battery": Layout(lambda: {"battery": Battery(10000, 5000)}, _BATTERY),
    "consumers": Layout(
        lambda: {"car": Charger(Car()), "boiler": Machine(3000)},
        {"car": {"priority": 60}, "boiler": {"priority": 20}},
        {"grid_code": "de-enwg-14a"},
        {"grid_phases": {"red": {"import_limit_w": 4800}}},
        stride_s=20,
    ),
    "generator": Layout(lambda: {"chp": Machine(-2000)}),
    "weather": Layout(lambda: {"mast": WeatherStation()}),
    "receiver": Layout(
        lambda: {"roof": Inverter(10000), "boiler": Machine(3000), "receiver": ContactBox()},
        {"boiler": {"priority": 20, "min_off_min": 0}, "receiver": {"table": _TABLE}},
    ),
    "receiver_eeg": Layout(
        lambda: {"roof": Inverter(10000), "receiver": ContactBox()}, {"receiver": {"preset": "de-eeg-9"}}
    ),
    "modbus": Layout(lambda: {"heating": HeatPump()}),
    "knx": Layout(lambda: {"heating": KnxHeatPump()}, stride_s=300),
    "bacnet": Layout(lambda: {"heating": BacnetHeatPump()}, stride_s=300),
    "modulating": Layout(
        lambda: {"heating": HeatPump()}, {"heating": {"profile": "simulated-heat-pump-4", "power_w": 2500}}
    ),
    "tariff": Layout(
        lambda: {"boiler": Machine(3000)},
        {"boiler": {"run_h": 2}},
        top={"tariff": _CHEAP_NIGHT},
    ),
    "offers": Layout(
        lambda: {"battery": Battery(10000, 5000)},
        _BATTERY,
        top={"tariff": {"buy": 0.3, "sell": 0.05}, "flexibility": {"ahead": True}},
    ),
}
