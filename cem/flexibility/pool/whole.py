"""A pool as one site."""

from collections.abc import Iterable, Sequence

import numpy as np

from cem.control.ranges import clamp
from cem.flexibility.pool.member import Member
from cem.flexibility.pool.merit import PRICE_DIGITS, Room, Side, split
from cem.flexibility.pool.reports import LARGEST_W, Reserve
from cem.model.reserve import Order
from cem.model.series import Floats


def as_one(members: Sequence[Member], room: Room, ask: Order) -> Reserve:
    """Of the members that take part, so nothing in it is limited or implausible."""
    reports = [(member.reserve, member.cap_w) for member in members if member.reserve]
    shares = split(ask, room)
    return Reserve.model_construct(
        baseline_w=total_w(report.baseline_w for report, _ in reports),
        increase_w=_size_w(shares.increase_w),
        decrease_w=_size_w(shares.decrease_w),
        max_increase_w=_size_w(np.minimum(room.increase.most_w, room.span_w)),
        max_decrease_w=_size_w(np.minimum(room.decrease.most_w, room.span_w)),
        span_w=_size_w(np.minimum(room.increase.most_w + room.decrease.most_w, room.span_w)),
        hold_increase_w=ask.hold_increase_w,
        hold_decrease_w=ask.hold_decrease_w,
        call_w=ask.call_w,
        delivered_w=total_w(report.delivered_w for report, _ in reports),
        possible_w=round(total_w(min(report.possible_w, cap_w) for report, cap_w in reports)),
        rated_w=round(total_w(min(report.rated_w, cap_w) for report, cap_w in reports)),
        plausible=True,
        limited=False,
        increase_per_kwh=_mean_price(room.increase),
        decrease_per_kwh=_mean_price(room.decrease),
    )


def total_w(powers_w: Iterable[float | None]) -> float:
    """Whatever members claim, the pool above must be able to read the sum."""
    return round(clamp(sum(filter(None, powers_w)), -LARGEST_W, LARGEST_W), 1)


def _size_w(sizes_w: Floats) -> int:
    return int(min(LARGEST_W, sizes_w.sum() + 1e-6))


def _mean_price(side: Side) -> float:
    return round(float(side.price @ side.most_w / max(side.most_w.sum(), 1e-9)), PRICE_DIGITS + 1)
