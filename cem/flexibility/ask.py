"""What a `flex_request` or a `schedule` asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from cem.model.commitment import LEAST_TOLERANCE_W
from cem.model.daytime import QUARTER_S
from cem.model.points import Value, as_number
from cem.model.request import Rejected
from cem.model.schedule import Schedule

FUNCTIONS = {"flex_request": ("PowerW", "DurationMin"), "schedule": ("GridW",)}
"""With the points that each needs."""
HORIZON_S = 86400


@dataclass(frozen=True)
class Ask:
    start: float
    quarters: int
    price_per_kwh: float
    deviation_w: float = 0
    profile_w: tuple[float, ...] = ()
    """Instead of a deviation."""
    tolerance_w: float = LEAST_TOLERANCE_W


def read_ask(function: str, points: Mapping[str, Value], now: float) -> Ask:
    """`now` is in seconds since 1970."""
    if missing := [name for name in FUNCTIONS[function] if name not in points]:
        raise Rejected(f"{function} needs {' and '.join(missing)}")
    price, present = as_number(points.get("PricePerKWh")) or 0, now // QUARTER_S * QUARTER_S
    if isinstance(schedule := points.get("GridW"), Schedule):
        stretches = schedule.as_prices()
        start, end = stretches[0].start, stretches[-1].end
        _check_period(start, end, present)
        if any(
            earlier.end != later.start or later.start % QUARTER_S for earlier, later in pairwise(stretches)
        ):
            raise Rejected("GridW must change on quarter hours only, and have no gaps")
        profile_w = tuple(s.per_kwh for s in stretches for _ in range(round((s.end - s.start) / QUARTER_S)))
        tolerance_w = max(LEAST_TOLERANCE_W, as_number(points.get("ToleranceW")) or 0)
        return Ask(start, len(profile_w), price, profile_w=profile_w, tolerance_w=tolerance_w)
    power_w, minutes = (as_number(points.get(name)) or 0 for name in ("PowerW", "DurationMin"))
    if abs(power_w) < 1:
        raise Rejected("PowerW must be at least 1 W either way")
    start = _moment(str(points["Start"])) if "Start" in points else present + QUARTER_S
    _check_period(start, start + 60 * minutes, present)
    return Ask(start, round(60 * minutes / QUARTER_S), price, power_w)


def _moment(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return moment.timestamp()
    except (ValueError, OverflowError):
        pass
    raise Rejected("Start should be a time with its offset, like 2026-12-20T10:15:00Z")


def _check_period(start: float, end: float, present: float) -> None:
    if start % QUARTER_S or end % QUARTER_S:
        raise Rejected("the period must begin and end on quarter hours")
    if start < present:
        raise Rejected("the period begins before the present quarter hour")
    if end > present + HORIZON_S:
        raise Rejected("the period must end within the indicator's 24 hours")
