"""Who holds and who delivers: the cheapest first, and evenly within one price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cem.model.reserve import Order
from cem.model.series import Floats

# Prices that differ by less than a tenth of a cent count as one.
PRICE_DIGITS = 3


def as_points(order: Order) -> dict[str, float]:
    return {
        "HoldIncreaseW": order.hold_increase_w,
        "HoldDecreaseW": order.hold_decrease_w,
        "CallW": order.call_w,
    }


@dataclass(frozen=True)
class Side:
    """What the members can do in one direction."""

    free_w: Floats
    """The headroom that they have without being asked for any."""
    most_w: Floats
    price: Floats


@dataclass(frozen=True)
class Room:
    increase: Side
    decrease: Side
    span_w: Floats
    spare_w: Floats
    """What a cloud may take before the next split. It is used only when all else is."""
    least_share: float = 0
    """Where an even share of their room would be less, the first members of that price get this much each.

    A few watts for each of a thousand sites would be lost in their deadbands.
    """


@dataclass(frozen=True)
class Split:
    hold_increase_w: Floats
    hold_decrease_w: Floats
    call_w: Floats
    increase_w: Floats
    """The largest call that each could follow with these holds."""
    decrease_w: Floats

    def asks(self) -> list[Order]:
        columns = (self.hold_increase_w, self.hold_decrease_w, self.call_w)
        return list(map(Order, *(column.round(1).tolist() for column in columns)))

    def total(self) -> Order:
        return Order(*(float(c.sum()) for c in (self.hold_increase_w, self.hold_decrease_w, self.call_w)))


def split(ask: Order, room: Room) -> Split:
    up, down = room.increase, room.decrease
    down_w = _hold(ask.hold_decrease_w, down, up, room.span_w, room)
    up_w = _hold(ask.hold_increase_w, up, down, room.span_w - down_w, room)
    if up_w.sum() < ask.hold_increase_w - 1e-6:
        # The first hold may have taken room that the second needs, so begin where they do not compete.
        most_w = np.minimum(down.most_w, room.span_w)
        tiers = [(np.minimum(most_w, room.span_w - up.most_w), up.price), (most_w, up.price)]
        down_w = _fill(ask.hold_decrease_w, tiers, room.least_share)
        up_w = _hold(ask.hold_increase_w, up, down, room.span_w - down_w, room)
    increase_w = np.maximum(up_w, np.minimum(up.free_w, room.span_w - down_w))
    decrease_w = np.maximum(down_w, np.minimum(down.free_w, room.span_w - up_w))
    side, held_w, most_w = (up, up_w, increase_w) if ask.call_w > 0 else (down, down_w, decrease_w)
    tiers = [(np.maximum(held_w, most_w - room.spare_w), side.price), (most_w, side.price)]
    call_w = np.sign(ask.call_w) * _fill(abs(ask.call_w), tiers, room.least_share)
    return Split(up_w, down_w, call_w, increase_w, decrease_w)


def _hold(wanted_w: float, side: Side, other: Side, span_w: Floats, room: Room) -> Floats:
    """Headroom that is not there anyway is made by a standing move the other way, and costs as much."""
    most_w = np.minimum(side.most_w, span_w)
    safe_w = most_w - room.spare_w
    free_w = np.minimum(side.free_w - room.spare_w, safe_w)
    tiers = [(free_w, side.price), (safe_w, other.price), (most_w, other.price)]
    return _fill(wanted_w, tiers, room.least_share)


def _fill(wanted_w: float, tiers: Sequence[tuple[Floats, Floats]], least_share: float) -> Floats:
    """A tier has the level up to which each member is filled before the next tier begins, and the prices."""
    given_w = np.zeros(len(tiers[0][0]))
    for level_w, price in tiers:
        if (left_w := wanted_w - given_w.sum()) <= 1e-6:
            break
        room_w = np.maximum(0, level_w - given_w)
        _, rank = np.unique(price.round(PRICE_DIGITS), return_inverse=True)
        ranks_w = np.bincount(rank, room_w)
        share = np.clip((left_w - (ranks_w.cumsum() - ranks_w)) / np.maximum(ranks_w, 1e-9), 0, 1)
        added_w = room_w * share[rank]
        if (thin := (share[rank] > 0) & (share[rank] < least_share)).any():
            least_w = least_share * room_w[thin]
            added_w[thin] = np.clip(added_w[thin].sum() - (least_w.cumsum() - least_w), 0, least_w)
        given_w += added_w
    return given_w
