"""Who holds and who delivers: the cheapest first, and evenly within one price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cem.model.series import Floats

# Prices that differ by less than a tenth of a cent count as one.
PRICE_DIGITS = 3


@dataclass(frozen=True)
class Ask:
    """The points of a `reserve` request."""

    hold_increase_w: float = 0
    hold_decrease_w: float = 0
    call_w: float = 0

    def points(self) -> dict[str, float]:
        return {
            "HoldIncreaseW": self.hold_increase_w,
            "HoldDecreaseW": self.hold_decrease_w,
            "CallW": self.call_w,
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


@dataclass(frozen=True)
class Split:
    hold_increase_w: Floats
    hold_decrease_w: Floats
    call_w: Floats
    increase_w: Floats
    """The largest call that each could follow with these holds."""
    decrease_w: Floats

    def asks(self) -> list[Ask]:
        columns = (self.hold_increase_w, self.hold_decrease_w, self.call_w)
        return list(map(Ask, *(column.round(1).tolist() for column in columns)))

    def total(self) -> Ask:
        return Ask(*(float(c.sum()) for c in (self.hold_increase_w, self.hold_decrease_w, self.call_w)))


def split(ask: Ask, room: Room) -> Split:
    up, down = room.increase, room.decrease
    down_w = _hold(ask.hold_decrease_w, down, up, room.span_w, room.spare_w)
    up_w = _hold(ask.hold_increase_w, up, down, room.span_w - down_w, room.spare_w)
    if up_w.sum() < ask.hold_increase_w - 1e-6:
        # The first hold may have taken room that the second needs, so begin where they do not compete.
        most_w = np.minimum(down.most_w, room.span_w)
        tiers = [(np.minimum(most_w, room.span_w - up.most_w), up.price), (most_w, up.price)]
        down_w = _fill(ask.hold_decrease_w, tiers)
        up_w = _hold(ask.hold_increase_w, up, down, room.span_w - down_w, room.spare_w)
    increase_w = np.maximum(up_w, np.minimum(up.free_w, room.span_w - down_w))
    decrease_w = np.maximum(down_w, np.minimum(down.free_w, room.span_w - up_w))
    side, held_w, most_w = (up, up_w, increase_w) if ask.call_w > 0 else (down, down_w, decrease_w)
    tiers = [(np.maximum(held_w, most_w - room.spare_w), side.price), (most_w, side.price)]
    return Split(up_w, down_w, np.sign(ask.call_w) * _fill(abs(ask.call_w), tiers), increase_w, decrease_w)


def _hold(wanted_w: float, side: Side, other: Side, span_w: Floats, spare_w: Floats) -> Floats:
    """Headroom that is not there anyway is made by a standing move the other way, and costs as much."""
    most_w = np.minimum(side.most_w, span_w)
    safe_w = most_w - spare_w
    free_w = np.minimum(side.free_w - spare_w, safe_w)
    return _fill(wanted_w, [(free_w, side.price), (safe_w, other.price), (most_w, other.price)])


def _fill(wanted_w: float, tiers: Sequence[tuple[Floats, Floats]]) -> Floats:
    """A tier has the level up to which each member is filled before the next tier begins, and the prices."""
    given_w = np.zeros(len(tiers[0][0]))
    for level_w, price in tiers:
        if (left_w := wanted_w - given_w.sum()) <= 1e-6:
            break
        room_w = np.maximum(0, level_w - given_w)
        _, rank = np.unique(price.round(PRICE_DIGITS), return_inverse=True)
        ranks_w = np.bincount(rank, room_w)
        share = np.clip((left_w - (ranks_w.cumsum() - ranks_w)) / np.maximum(ranks_w, 1e-9), 0, 1)
        given_w += room_w * share[rank]
    return given_w
