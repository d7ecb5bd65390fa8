"""One member: what it last reported, what it was asked, and whether it can be relied on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cem.flexibility.pool.merit import Room, Side
from cem.flexibility.pool.reports import Reserve, State
from cem.model.reserve import Order

# Sites report each second.
SILENT_S = 6
# So that a member at the edge of a limit or a doubt does not come and go with every cycle.
CALM_S = 15
BARRED_S = 300
# A hold can change a member's price, and must not be moved back and forth for that.
PRICE_S = 300
# A member follows while it is this close, as a share of what it was asked, of its rating, or in watts.
OF_ASK, OF_RATING, LEAST_W = 0.1, 0.02, 50
# Pools that are members of each other count up to this.
MAX_LEVELS = 8
NOTHING = Order()
UNHEARD = "not heard yet"


@dataclass
class Member:
    cap_w: float = math.inf
    ask: Order = NOTHING
    state: State | None = None
    absence: str = UNHEARD
    """Why there is no state."""
    heard_at: float = -math.inf
    out: str = UNHEARD
    """Why it takes no part."""
    barred_until: float = -math.inf
    served_at: float = -math.inf
    """When its last call was over. Who has waited longest is next."""
    _doubted_until: float = -math.inf
    _free_w: tuple[float, float] = (0, 0)
    _prices: tuple[float, float] = (0, 0)
    _priced_at: float = -math.inf
    _astray: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each quantity that is not as asked: since when it has come no closer, and where it stood then."""

    @property
    def reserve(self) -> Reserve | None:
        return self.state.reserve if self.state else None

    @property
    def metered(self) -> bool:
        """Whether it shows a reserve that it could prove."""
        return bool((r := self.reserve) and r.delivered_w is not None and r.baseline_w is not None)

    @property
    def levels(self) -> int:
        """Of pools that it consists of. 0 for a site."""
        return self.state.members.levels if self.state and self.state.members else 0

    def serves(self, actor: str) -> bool:
        """Whether it shows a hold or a call of this actor's."""
        if not self.state or not (r := self.state.reserve):
            return False
        asked = bool(r.call_w or r.hold_increase_w or r.hold_decrease_w)
        return asked and any((q.actor, q.function) == (actor, "reserve") for q in self.state.requests)

    def hear(self, state: State, now: float) -> None:
        self.state, self.heard_at = state, now
        if report := state.reserve:
            self._free_w = (
                _free_w(report.increase_w, report.hold_increase_w, self._free_w[0]),
                _free_w(report.decrease_w, report.hold_decrease_w, self._free_w[1]),
            )
            if not (report.hold_increase_w or report.hold_decrease_w) or now - self._priced_at >= PRICE_S:
                self._prices, self._priced_at = (report.increase_per_kwh, report.decrease_per_kwh), now

    def lose(self, reason: str) -> None:
        self.state, self.absence = None, reason

    def bar(self, reason: str, now: float) -> None:
        self.out, self.barred_until = reason, now + BARRED_S
        self._astray.clear()

    def judge(self, actor: str, patience_s: float, now: float) -> None:
        if self.state and now - self.heard_at > SILENT_S:
            self.lose("silent")
        if now < self.barred_until:
            return
        if self.levels >= MAX_LEVELS:
            self.bar(f"has {MAX_LEVELS} levels of pools; is this pool among its members?", now)
        elif reason := self._unfit(actor):
            self.out = reason
            self._doubted_until = now + CALM_S if self.state else -math.inf
            self._astray.clear()
        elif now >= self._doubted_until:
            self.out = ""
            # A pool first gets the time to replace its own members.
            if failure := self._failure(patience_s * (1 + self.levels), now):
                self.bar(failure, now)

    def _unfit(self, actor: str) -> str:
        if self.state is None:
            return self.absence
        if (report := self.state.reserve) is None:
            return "lets nobody request reserve"
        if not self.metered:
            return "has no grid meter"
        if report.limited:
            return "limited by its grid operator"
        if not report.plausible:
            return "its possible feed-in is implausible"
        others = (r.actor for r in self.state.requests if r.function == "reserve" and r.actor != actor)
        return next((f"holds reserve for {other[:64]}" for other in others), "")

    def _failure(self, patience_s: float, now: float) -> str:
        """A slow member that is on its way has not failed."""
        report = self.reserve
        assert report
        quantities = {
            "delivers": (report.delivered_w or 0, self.ask.call_w),
            "holds an increase of": (report.hold_increase_w, self.ask.hold_increase_w),
            "holds a decrease of": (report.hold_decrease_w, self.ask.hold_decrease_w),
        }
        for verb, (seen_w, asked_w) in quantities.items():
            noise_w = max(OF_RATING * min(report.rated_w, self.cap_w), LEAST_W)
            if abs(seen_w - asked_w) <= max(OF_ASK * abs(asked_w), noise_w):
                self._astray.pop(verb, None)
                continue
            since, then_w = self._astray.setdefault(verb, (now, seen_w))
            if abs(seen_w - asked_w) < abs(then_w - asked_w) - noise_w:
                self._astray[verb] = (now, seen_w)
            elif now - since >= patience_s:
                return f"{verb} {seen_w:.0f} W instead of {asked_w:.0f} W"
        return ""


def room_of(members: Sequence[Member], margin: float, least_share: float) -> Room:
    """Of members that take part. `margin` is a share of their possible feed-in."""
    rows = [
        (
            *(min(m._free_w[0], m.cap_w), min(r.max_increase_w, m.cap_w), m._prices[0]),
            *(min(m._free_w[1], m.cap_w), min(r.max_decrease_w, m.cap_w), m._prices[1]),
            *(min(r.span_w, 2 * m.cap_w), margin * min(r.possible_w, m.cap_w)),
        )
        for m in members
        if (r := m.reserve)
    ]
    columns = np.array(rows, dtype=float).reshape(-1, 8).T
    return Room(Side(*columns[:3]), Side(*columns[3:6]), columns[6], columns[7], least_share)


def _free_w(callable_w: float, held_w: float, before_w: float) -> float:
    """A hold hides how much would be there without it, unless there is more than is held."""
    return (
        callable_w if callable_w > 1.02 * held_w + (LEAST_W if held_w else 0) else min(before_w, callable_w)
    )
