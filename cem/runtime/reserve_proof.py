"""The proof of the reserve's delivery."""

from dataclasses import asdict, dataclass

from cem.control.cycle import Cycle
from cem.model.daytime import QUARTER_S, stamp
from cem.model.reserve import FUNCTION, Reserve
from cem.runtime.clock import Timeline
from cem.runtime.reserve import metered_w
from cem.runtime.store import Store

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
        self.meter(cycle.reserve if cycle else Reserve(), metered_w(cycle))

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
        start = stamp(quarter.start)
        self._store.journal(self._timeline.stamp(), "event", {"event": FUNCTION, **entry, "start": start})
        self._store.delete(FUNCTION, "quarter")
        self._quarter = None
