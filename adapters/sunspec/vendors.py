"""Which shipped profile suits a scanned device, and the ratings that this profile would read."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from adapters.sunspec.binding import SunSpecBinding
from cem.config.device_profile import DeviceProfile, load_device_profile
from cem.config.shipped import shipped
from cem.model import points

# By role, and by how "manufacturer model" begins. The first match counts.
PROFILES = {
    "pv": {
        r"sma\b": "sma-inverter",
        "solaredge": "solaredge-inverter",
        "fronius": "fronius-inverter",
        "fimer.*(3q58|pvs-175)": "fimer-pvs-175",
        "": "sunspec-inverter",
    },
    "hybrid": {"fronius.*gen24": "fronius-gen24-inverter"},
    "battery": {"fronius.*gen24": "fronius-gen24-storage", "": "sunspec-storage"},
    "grid_meter": {
        "solaredge": "solaredge-meter",
        "wattnode": "wattnode-meter",
        "kostal": "kostal-meter",
        "fronius": "fronius-meter",
        "": "sunspec-meter",
    },
}
RATINGS = {
    "pv": {"peak_w": points.RATED_W},
    "battery": {
        "capacity_wh": points.RATED_WH,
        "max_charge_w": points.RATED_CHARGE_W,
        "max_discharge_w": points.RATED_DISCHARGE_W,
    },
}
# The least that a site file takes as a rating.
LEAST_RATING = 100


def profile_for(role: str, label: str, *, stores: bool) -> str:
    choices = PROFILES["hybrid"] | PROFILES[role] if role == "pv" and stores else PROFILES[role]
    return next(name for start, name in choices.items() if re.match(start, label, re.IGNORECASE))


def ratings(role: str, profile: str, values: Mapping[str, Any]) -> dict[str, int | None]:
    """By their keys in the site file. None where the device reports none."""
    found: dict[str, int | None] = {}
    for key, point in RATINGS.get(role, {}).items():
        wire = _loaded(profile).bindings[point].wire
        assert isinstance(wire, SunSpecBinding)
        reported = (values.get(f"{model}.{name}") or 0 for model, name in wire.sources())
        found[key] = next((round(number) for number in reported if number >= LEAST_RATING), None)
    return found


@cache
def _loaded(profile: str) -> DeviceProfile:
    return load_device_profile(shipped("devices")[profile])
