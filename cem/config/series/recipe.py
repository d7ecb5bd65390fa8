"""What the user says about a file, and what the names of columns mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

KNOWN = ("load_w", "pv_w", "buy", "sell", "outside_c", "heat_w", "irradiance_w_m2")
"""These are read whenever a file has them."""
POWER_UNITS = ("w", "kw", "wh", "kwh")
DATE_ORDERS = ("day-first", "month-first", "year-first")


@dataclass(frozen=True)
class Recipe:
    zone: tzinfo
    """For times without an offset."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """By name with its unit, as in `load_kw`."""
    constants: Mapping[str, float] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    """By canonical name."""
    stamps: str = "start"
    counters: bool = False
    dates: str | None = None
    decimal: str | None = None
    gaps: str | None = None
    duplicates: str | None = None
    average_min: int | None = None
    as_measured: str | None = None
    """A pattern of names to read instead of the known ones. Gaps then stay NaN, and steps may be short."""

    def knows(self, name: str) -> bool:
        return bool(re.fullmatch(self.as_measured, name)) if self.as_measured else name in KNOWN

    @property
    def keeps_gaps(self) -> bool:
        return bool(self.as_measured) and not self.gaps


def may_be_empty(name: str) -> bool:
    """In these an empty cell is no gap: it says that there is no limit, or no disturbance."""
    return f"_{name}".endswith(("_limit_w", "_disturbed"))


def unit_of(name: str) -> str | None:
    stem, _, unit = name.rpartition("_")
    return unit if stem and unit in POWER_UNITS else None


def canonical(name: str) -> str:
    """`load_kwh` is a way to give `load_w`."""
    return f"{name.rpartition('_')[0]}_w" if unit_of(name) else name


def to_watts(name: str, step_s: int) -> float:
    per_hour = 3600 / step_s
    return {"kw": 1000, "wh": per_hour, "kwh": 1000 * per_hour}.get(unit_of(name) or "", 1)
