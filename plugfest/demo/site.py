"""The house of the demo, and its site file."""

from typing import Any

from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.house import Device, House
from plugfest.sim.inverter import Inverter
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.meter import Meter
from plugfest.simulate.scenarios import Scenario

SITE_ID = "demo"
PASSWORD, PASSWORD_FILE = "demo-house", "password"
PEAKS_W = {"roof": 10_000, "garage": 6000}
CAPACITY_WH, BATTERY_W = 10_000, 3000
TANK = {"volume_l": 800, "min_c": 40, "max_c": 55, "hot_water_wh_per_day": 20_000}
START_HOUR = 11


def scenario() -> Scenario:
    """One inverter has its own curve, and one needs the gateway."""
    devices: dict[str, Device] = {
        "grid": Meter(),
        "roof": Inverter(PEAKS_W["roof"], "700"),
        "garage": Inverter(PEAKS_W["garage"], "integer", own_curve=False),
        "battery": Battery(CAPACITY_WH, BATTERY_W, soc_pct=45),
        "heating": HeatPump(2500, temperature_c=44),
        "car": Charger(Car()),
        "boiler": KnxBoiler(),
        "fans": BacnetVentilation(),
    }
    house = House(devices, load_w=700, sun=0.85)
    house.feeder.source_v = 237
    # Real protections count in minutes, and a visitor does not wait that long.
    keys: dict[str, dict[str, Any]] = {
        "heating": {"power_w": 2500, "store": TANK, "min_run_min": 0, "min_dwell_min": 0},
        "car": {"mode": "surplus", "min_on_min": 0, "min_off_min": 0},
        "boiler": {"min_off_min": 0},
        "fans": {"min_off_min": 0},
    }
    story = "A sunny morning at the end of a long feeder"
    return Scenario(story, house, most_load_w=10_000, cable_rating_a=40, keys=keys)


def sunny_zone(now: float) -> str:
    """Where it is late morning now, so that the plan agrees with the simulated sun."""
    east_h = (START_HOUR - int(now // 3600) + 12) % 24 - 12
    return f"Etc/GMT{-east_h:+d}"


def site_file(site: Scenario, zone: str, broker_port: int, web_port: int) -> dict[str, Any]:
    return {
        "version": 1,
        "site": {"id": SITE_ID, "timezone": zone, "import_limit_w": 17000},
        "tariff": {
            "buy": 0.21,
            "sell": 0.08,
            "time_of_use": [
                {"from": "11:00", "to": "15:00", "buy": 0.17, "sell": 0.04},
                {"from": "17:00", "to": "21:00", "buy": 0.36, "sell": 0.12},
                {"from": "06:00", "to": "22:00", "buy": 0.28},
            ],
        },
        "mqtt": {"embedded": True, "port": broker_port},
        "http": {"port": web_port, "password": f"${{file:{PASSWORD_FILE}}}"},
        "devices": {name: own | site.keys.get(name, {}) for name, own in site.house.site_entries().items()},
    }
