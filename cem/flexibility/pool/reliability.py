"""The power that members give together with a chosen probability.

Members under one weather share a normally distributed cause of their errors (a Gaussian copula). Given that
cause they are independent, so their distributions are convolved for each of its levels, and then mixed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from cem.model.series import Floats

NORMAL = NormalDist()
WEATHER_LEVELS, OWN_LEVELS = 40, 96
FARTHEST_SCORE = 6.0
# Each member is rounded down to the lattice, which costs the pool about 0.2 % of its size.
POINTS_PER_MEMBER = 256
# Budgets in lattice points. The first takes about a second.
THOROUGH, QUICK = 2**25, 2**18
# Absorbs the rounding of sums that meet the reliability exactly.
SLACK = 1e-11


@dataclass(frozen=True)
class Group:
    """Members under one weather, at one time."""

    power_w: Callable[[Floats], Floats]
    """A row per member, for normal scores of its luck: 0 gives the median, and -1.28 the 10 % quantile."""
    outage: Floats
    correlation: float = 0


@dataclass(frozen=True)
class _Levels:
    power_w: Floats
    """By member and level of its luck. The largest members come first."""
    outage: Floats
    given: Floats
    """The probability of each level of luck, with a row for each level of the weather."""
    weights: Floats
    """Of the weather's levels."""


def firm_power_w(groups: Sequence[Group], reliability: float, work: int = THOROUGH) -> float:
    """As many members as `work` allows are convolved. For the smaller rest, a bound takes their place."""
    parts = _levels(groups, reliability)
    if not parts:
        return 0
    most = math.isqrt(work // (POINTS_PER_MEMBER * sum(len(part.weights) for part in parts)))
    exact = [min(len(part.outage), max(1, most)) for part in parts]
    step_w, points = _lattice(parts, POINTS_PER_MEMBER * max(most, sum(exact)))
    spectrum = np.ones(points // 2 + 1, dtype=complex)
    for part, count in zip(parts, exact, strict=True):
        spectrum *= part.weights @ _spectra(part, count, step_w, points)
    at_most = np.cumsum(np.fft.irfft(spectrum, points))
    return step_w * int(np.argmax(at_most > 1 - reliability + SLACK))


def share_below(scores: Floats) -> Floats:
    return np.array([NORMAL.cdf(score) for score in scores.ravel().tolist()]).reshape(scores.shape)


def _levels(groups: Sequence[Group], reliability: float) -> list[_Levels]:
    """Members that no weather ties to others become one part, which needs no levels of the weather."""
    parts, free_w, free_outage = [], [], []
    own_scores, own_weights, _ = _grid(0, reliability)
    for group in groups:
        scores, given, weights = _grid(group.correlation, reliability)
        power_w = group.power_w(scores)
        tied = power_w[:, 0] < power_w[:, -1]
        if group.correlation and tied.sum() > 1:
            parts.append(_by_size(power_w[tied], group.outage[tied], given, weights))
        else:
            tied[:] = False
        if (free := ~tied & (power_w[:, -1] > 0)).any():
            free_w.append(group.power_w(own_scores)[free])
            free_outage.append(group.outage[free])
    if free_w:
        parts.append(_by_size(np.vstack(free_w), np.concatenate(free_outage), own_weights, np.ones(1)))
    return parts


def _by_size(power_w: Floats, outage: Floats, given: Floats, weights: Floats) -> _Levels:
    order = np.argsort(-power_w[:, -1], kind="stable")
    return _Levels(power_w[order], outage[order], given, weights)


@cache
def _grid(correlation: float, reliability: float) -> tuple[Floats, Floats, Floats]:
    """The scores of a member's levels, their probabilities under each weather, and that of each weather."""
    weather = _edges(reliability, WEATHER_LEVELS)
    weights = np.diff(share_below(np.r_[-np.inf, weather[1:], np.inf]))
    if correlation == 1:
        return weather, np.eye(len(weather)), weights
    edges = _edges(reliability, OWN_LEVELS)
    bounds = np.r_[-np.inf, edges[1:], np.inf]
    if correlation == 0:
        return _middles(edges, reliability), np.diff(share_below(bounds))[None], np.ones(1)
    own = (bounds - math.sqrt(correlation) * _middles(weather, reliability)[:, None]) / math.sqrt(
        1 - correlation
    )
    return _middles(edges, reliability), np.diff(share_below(own)), weights


def _edges(reliability: float, count: int) -> Floats:
    """The lower ends of levels. They are narrowest around the quantile that is asked for, which is one."""
    asked = NORMAL.inv_cdf(1 - reliability)
    below, above = math.asinh(asked + FARTHEST_SCORE), math.asinh(FARTHEST_SCORE / 2 - asked)
    step = (below + above) / count
    return np.asarray(asked + np.sinh(step * np.arange(-round(below / step), round(above / step))))


def _middles(edges: Floats, reliability: float) -> Floats:
    """Lower ends would add up to a bias. One is kept, so that a lone member offers just its quantile."""
    shares = share_below(np.r_[edges, np.inf])
    middles = np.array([NORMAL.inv_cdf(share) for share in (shares[:-1] + shares[1:]) / 2])
    return np.asarray(np.where(edges == NORMAL.inv_cdf(1 - reliability), edges, middles))


def _lattice(parts: Sequence[_Levels], least_points: int) -> tuple[float, int]:
    """A round step, or one that divides every power, so that nothing is lost."""
    total_w = sum(float(part.power_w[:, -1].sum()) for part in parts)
    finest_w = total_w / least_points
    decade = 10 ** math.floor(math.log10(finest_w))
    step_w = decade * next(size for size in (1, 2, 2.5, 5, 10) if size * decade >= finest_w)
    if all((part.power_w % 1 == 0).all() for part in parts):
        common_w = math.gcd(*(int(np.gcd.reduce(part.power_w.astype(np.int64), None)) for part in parts))
        step_w = common_w if common_w >= finest_w / 4 else step_w
    return step_w, 2 ** (int(total_w / step_w) + 1).bit_length()


def _spectra(part: _Levels, exact: int, step_w: float, points: int) -> Floats:
    """The Fourier transform of the sum's distribution, for each level of the weather."""
    weathers = len(part.weights)
    product = np.ones((weathers, points // 2 + 1), dtype=complex)
    rows = points * np.arange(weathers)[:, None]
    for power_w, outage in zip(part.power_w[:exact], part.outage[:exact], strict=True):
        places = rows + (power_w / step_w + 1e-6).astype(np.int64)
        shares = np.bincount(places.ravel(), (1 - outage) * part.given.ravel(), weathers * points)
        shares[::points] += outage
        product *= np.fft.rfft(shares.reshape(weathers, points))
    if exact < len(part.outage):
        product *= np.fft.rfft(_bounded_rest(part, exact, step_w), points)
    return product


def _bounded_rest(part: _Levels, exact: int, step_w: float) -> Floats:
    """A distribution that is never better than that of the smaller members' sum, by Bennett's inequality."""
    power_w, running = part.power_w[exact:], 1 - part.outage[exact:, None]
    means_w = running * (power_w @ part.given.T)
    variance = (running * (power_w**2 @ part.given.T) - means_w**2).sum(axis=0)[:, None]
    worst_w = np.where(running < 1, 0, power_w[:, :1])
    drop_w = np.maximum((means_w - worst_w).max(axis=0), 1e-6)[:, None]
    variance = np.maximum(variance, 1e-12 * drop_w**2)
    next_w = step_w * np.arange(1, int(power_w[:, -1].sum() / step_w + 1e-6) + 2)
    ratio = np.maximum(0, means_w.sum(axis=0)[:, None] - next_w) * drop_w / variance
    below = np.exp(-variance / drop_w**2 * ((1 + ratio) * np.log1p(ratio) - ratio))
    return np.asarray(np.diff(below, prepend=0))
