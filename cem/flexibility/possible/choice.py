"""Which inverters to keep as references: the one in the middle of each k-means cluster."""

import numpy as np

from cem.errors import BadInput
from cem.flexibility.possible.accuracy import LEAST_SHARE
from cem.flexibility.possible.estimator import TELLING
from cem.flexibility.possible.record import Record
from cem.model.series import Floats

STARTS, MOST_ROUNDS = 30, 100


def choose_references(record: Record, count: int, before: int) -> tuple[list[str], str]:
    """Their names, and what spread them. Without positions, that is the output in the rows `before`."""
    inverters = record.inverters
    if all(unit.position for unit in inverters):
        points, basis = np.array([unit.position for unit in inverters]), "position"
    else:
        points, basis = _habits(record, before), "output"
    chosen = spread(points, count, np.array([unit.rating_w for unit in inverters]))
    return [inverters[place].name for place in chosen], basis


def spread(points: Floats, count: int, costs: Floats) -> list[int]:
    """The places of `count` points. Of two that are as near to a centre, the one that costs less is taken."""
    points = (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    # Seeded, since a prequalification must be repeatable.
    chance = np.random.default_rng(0)
    tries = (_settled(points, _seeds(points, count, chance)) for _ in range(STARTS))
    centres = min(tries, key=lambda centres: round(float(_squares(points, centres).min(axis=1).sum()), 9))
    chosen: list[int] = []
    for squares in _squares(points, centres).T:
        chosen.append(next(p for p in np.lexsort((costs, squares.round(9))).tolist() if p not in chosen))
    return sorted(chosen)


def _habits(record: Record, before: int) -> Floats:
    """Inverters that lie close and face alike rise and fall together."""
    shares = np.array([unit.output_w / unit.rating_w for unit in record.inverters])
    free = np.all([record.free[unit.name] for unit in record.inverters], axis=0)
    usable = free & (shares.mean(axis=0) > LEAST_SHARE) & (shares.min(axis=0) > 0)
    # Without --from, the first day with output serves, since no fit can be judged on it.
    before = before or next(
        (rows.stop for rows in record.days.values() if np.any(shares[:, rows] > TELLING)), 0
    )
    shares = shares[:, :before][:, usable[:before]]
    if not shares.size:
        raise BadInput(
            "to choose references, give every inverter position_m, or name a later --from: "
            "there is no earlier row in which all inverters run free"
        )
    shapes = shares / shares.mean(axis=1, keepdims=True)
    # The same distances in as few dimensions as there are inverters.
    return np.asarray(np.linalg.qr(shapes.T, mode="r")).T


def _seeds(points: Floats, count: int, chance: np.random.Generator) -> Floats:
    """As in k-means++: each further seed tends to lie far from those before."""
    places, nearest = [], np.full(len(points), np.inf)
    for _ in range(count):
        odds = nearest / nearest.sum() if 0 < nearest.sum() < np.inf else None
        places.append(chance.choice(len(points), p=odds))
        nearest = np.minimum(nearest, ((points - points[places[-1]]) ** 2).sum(axis=1))
    return points[places]


def _settled(points: Floats, centres: Floats) -> Floats:
    for _ in range(MOST_ROUNDS):
        members = _squares(points, centres).argmin(axis=1) == np.arange(len(centres))[:, None]
        sizes = members.sum(axis=1, keepdims=True)
        moved = np.where(sizes > 0, members @ points / np.maximum(1, sizes), centres)
        if np.allclose(moved, centres):
            break
        centres = moved
    return centres


def _squares(points: Floats, centres: Floats) -> Floats:
    """Of the distance from each point to each centre."""
    return np.asarray((points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1))
