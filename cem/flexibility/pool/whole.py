"""A pool as one site."""

from collections.abc import Sequence

import numpy as np

from cem.flexibility.pool.member import Member
from cem.flexibility.pool.merit import PRICE_DIGITS, Room, Side, split
from cem.flexibility.pool.reports import Reserve
from cem.model.reserve import Order
from cem.model.series import Floats


def as_one(members: Sequence[Member], room: Room, ask: Order) -> Reserve:
    """Of the members that take part, so nothing in it is limited or implausible."""
    reports = [(member.reserve, member.cap_w) for member in members if member.reserve]
    shares = split(ask, room)
    return Reserve.model_construct(
        baseline_w=round(sum(report.baseline_w or 0 for report, _ in reports), 1),
        increase_w=_total(shares.increase_w),
        decrease_w=_total(shares.decrease_w),
        max_increase_w=_total(np.minimum(room.increase.most_w, room.span_w)),
        max_decrease_w=_total(np.minimum(room.decrease.most_w, room.span_w)),
        span_w=_total(np.minimum(room.increase.most_w + room.decrease.most_w, room.span_w)),
        hold_increase_w=ask.hold_increase_w,
        hold_decrease_w=ask.hold_decrease_w,
        call_w=ask.call_w,
        delivered_w=round(sum(report.delivered_w or 0 for report, _ in reports), 1),
        possible_w=round(sum(min(report.possible_w, cap_w) for report, cap_w in reports)),
        rated_w=round(sum(min(report.rated_w, cap_w) for report, cap_w in reports)),
        plausible=True,
        limited=False,
        increase_per_kwh=_mean_price(room.increase),
        decrease_per_kwh=_mean_price(room.decrease),
    )


def _total(sizes_w: Floats) -> int:
    return int(sizes_w.sum() + 1e-6)


def _mean_price(side: Side) -> float:
    return round(float(side.price @ side.most_w / max(side.most_w.sum(), 1e-9)), PRICE_DIGITS + 1)
