"""The reserve's part of the state, and the proof of its delivery."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.model.daytime import QUARTER_S
from cem.model.reserve import FUNCTION, Reserve
from cem.runtime.clock import Timeline
from cem.runtime.store import Store

Document = dict[str, Any]

# A longer gap between two steps was not metered.
MAX_STEP_S = 10


@dataclass
class _Quarter:
    """Energies are sizes. What is delivered against the call counts as negative."""

    start: float
    actor: str
    seconds: float = 0
    unproven_s: float = 0
    """Without the meter, or with a baseline that is not plausible."""
    hold_increase_wh: float = 0
    held_increase_wh: float = 0
    hold_decrease_wh: float = 0
    held_decrease_wh: float = 0
    called_increase_wh: float = 0
    delivered_increase_wh: float = 0
    called_decrease_wh: float = 0
    delivered_decrease_wh: float = 0

    def add(self, reserve: Reserve, delivered_w: float | None, seconds: float) -> None:
        order, sizes, hours = reserve.order, reserve.headroom, seconds / 3600
        self.seconds += seconds
        self.unproven_s += seconds * (delivered_w is None or not reserve.plausible)
        self.hold_increase_wh += order.hold_increase_w * hours
        self.held_increase_wh += min(order.hold_increase_w, sizes.increase_w) * hours
        self.hold_decrease_wh += order.hold_decrease_w * hours
        self.held_decrease_wh += min(order.hold_decrease_w, sizes.decrease_w) * hours
        if order.call_w > 0:
            self.called_increase_wh += order.call_w * hours
            self.delivered_increase_wh += (delivered_w or 0) * hours
        elif order.call_w < 0:
            self.called_decrease_wh -= order.call_w * hours
            self.delivered_decrease_wh -= (delivered_w or 0) * hours


class ReserveProof:
    """Meters each second, and journals one event for each quarter hour in which reserve was asked."""

    def __init__(self, store: Store, timeline: Timeline) -> None:
        self._store, self._timeline, self._seen_at = store, timeline, timeline.now()
        saved = store.all(FUNCTION).get("quarter")
        self._quarter = _Quarter(**saved) if saved else None

    def tick(self, cycle: Cycle | None) -> None:
        self.meter(cycle.reserve if cycle else Reserve(), _delivered_w(cycle) if cycle else None)

    def meter(self, reserve: Reserve, delivered_w: float | None) -> None:
        now, start = self._timeline.now(), self._timeline.clock.wall() // QUARTER_S * QUARTER_S
        seconds, self._seen_at = min(MAX_STEP_S, now - self._seen_at), now
        request, quarter = reserve.request, self._quarter
        if quarter and (quarter.start != start or (request and request.actor != quarter.actor)):
            self._close(quarter)
        if request:
            self._quarter = self._quarter or _Quarter(start, request.actor)
            self._quarter.add(reserve, delivered_w, seconds)
            self._store.put(FUNCTION, "quarter", asdict(self._quarter))

    def _close(self, quarter: _Quarter) -> None:
        entry = {
            key: value if isinstance(value, str) else round(value, 1) for key, value in vars(quarter).items()
        }
        start = datetime.fromtimestamp(quarter.start, UTC).isoformat().replace("+00:00", "Z")
        self._store.journal(self._timeline.stamp(), "event", {"event": FUNCTION, **entry, "start": start})
        self._store.delete(FUNCTION, "quarter")
        self._quarter = None


def reserve_state(config: SiteConfig, cycle: Cycle | None) -> Document:
    """Without a cycle, nothing is on offer."""
    if not config.site.has_reserve:
        return {}
    reserve = cycle.reserve if cycle else Reserve()
    possible = cycle.intents.possible.values() if cycle else ()
    powers = {
        "baseline_w": reserve.baseline_w,
        **vars(reserve.headroom),
        **vars(reserve.order),
        "delivered_w": _delivered_w(cycle) if cycle else None,
        "possible_w": sum(source.power_w for source in possible),
        "rated_w": reserve.rated_w,
    }
    return {
        FUNCTION: {key: None if power_w is None else round(power_w) for key, power_w in powers.items()}
        | {
            "plausible": reserve.plausible,
            "limited": reserve.limited,
            "increase_per_kwh": round(reserve.increase_per_kwh, 4) + 0,
            "decrease_per_kwh": round(reserve.decrease_per_kwh, 4) + 0,
        }
    }


def _delivered_w(cycle: Cycle) -> float | None:
    reserve, grid_w = cycle.reserve, cycle.meter.power_w if cycle.meter else None
    if grid_w is None or reserve.baseline_w is None:
        return None
    # With no device taking part, whatever moves the meter is not the reserve.
    return grid_w - reserve.baseline_w if reserve.request and reserve.rated_w else 0
