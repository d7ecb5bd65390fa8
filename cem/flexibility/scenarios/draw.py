"""Equally likely paths of a pool's power, with errors that last.

Quantiles say nothing about how one quarter hour follows another. Here each member's luck is a normal score
that fades slowly, and picks among its quantiles (a Gaussian copula in time, and between members).
"""

import math
from collections.abc import Sequence

import numpy as np

from cem.flexibility.pool.products import Supply, Weather
from cem.flexibility.pool.reliability import share_below
from cem.model.series import Floats

SCORES = np.linspace(-6, 6, 1201)
SHARES = share_below(SCORES)


def draw(
    weathers: Sequence[Weather], steps: int, count: int, memory: float, rng: np.random.Generator
) -> Floats:
    """A row for each path. Scores that are `memory` steps apart have a correlation of 1/e."""
    total_w = np.zeros((steps, count))
    for weather in weathers:
        common = _scores(steps, count, memory, rng)
        for member in weather.members:
            scores = common
            if weather.correlation < 1:
                own = _scores(steps, count, memory, rng)
                scores = math.sqrt(weather.correlation) * common + math.sqrt(1 - weather.correlation) * own
            # A failure outlasts any product, so a member is out for all of a path or not at all.
            total_w += _power_w(member, scores) * (rng.random(count) >= member.outage)
    return total_w.T


def held_w(paths_w: Floats, reliability: float) -> float:
    """What one more path would hold in all its steps with at least this probability."""
    rank = int((1 - reliability) * (len(paths_w) + 1) + 1e-9)
    return float(np.partition(paths_w.min(axis=1), rank - 1)[rank - 1]) if rank else 0


def _scores(steps: int, count: int, memory: float, rng: np.random.Generator) -> Floats:
    kept = math.exp(-1 / memory) if memory else 0
    scores = rng.standard_normal((steps, count))
    for step in range(1, steps):
        scores[step] = kept * scores[step - 1] + math.sqrt(1 - kept**2) * scores[step]
    return scores


def _power_w(member: Supply, scores: Floats) -> Floats:
    places = np.rint((scores - SCORES[0]) / (SCORES[1] - SCORES[0])).astype(np.intp)
    return np.array([member.power_w(step, SHARES).take(row, mode="clip") for step, row in enumerate(places)])
