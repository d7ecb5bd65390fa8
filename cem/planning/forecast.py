"""Forecasts from the site's own history.

Each of the last days is one scenario for the next: what followed this time of day then, moved by how
the present differs from that day. Whole days keep what matters for a store, which is that errors last.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cem.model.series import Floats

DAYS = 28
# With fewer days than this, a wide guess fills the gap.
ENOUGH_DAYS = 7
# How much of the present's difference carries over, as (share, hours in which it fades).
LOAD_NOW, LOAD_TODAY = (0.6, 1.5), (0.4, 24.0)
SKY_NOW, SKY_LASTING = (0.55, 3.0), (0.2, 96.0)


@dataclass(frozen=True)
class Scenarios:
    values: Floats
    """One row for each of the equally likely scenarios, and one column per step."""

    @property
    def mean(self) -> Floats:
        mean: Floats = self.values.mean(axis=0)
        return mean

    def quantile(self, share: float) -> Floats:
        # This method expects a new value to fall below it as often as `share` says, even with few scenarios.
        return np.quantile(self.values, share, axis=0, method="weibull")


def past_days(history: Floats, per_day: int, shifts: NDArray[np.int64] | None = None) -> Floats:
    """Row 0 is the last 24 hours, row 1 the 24 before, and so on. What is not known is NaN.

    `shifts` moves each row by some steps, to keep local time across a change to daylight saving.
    """
    starts = len(history) - per_day * np.arange(1, DAYS + 2) + (0 if shifts is None else shifts)
    places = starts[:, None] + np.arange(per_day)
    inside = (places >= 0) & (places < len(history))
    return np.where(inside, history[np.where(inside, places, 0)] if len(history) else np.nan, np.nan)


def forecast_load(
    days: Floats, free: NDArray[np.bool_], free_ahead: NDArray[np.bool_], guess_w: float
) -> Scenarios:
    """`free` marks the steps of `days` that fall on a weekend, and `free_ahead` those of the day to come."""
    known = np.isfinite(days)
    level_w = float(days[known].mean()) if known.any() else guess_w
    typical = _mean(days, 0, level_w)
    by_kind = [_smoothed(_shrunk(np.where(free == kind, days - typical, np.nan))) for kind in (False, True)]
    deviation = np.where(known, days - typical - np.where(free, by_kind[1], by_kind[0]), 0)

    hour = max(1, days.shape[1] // 24)
    lately, today = deviation[:, -hour:].mean(axis=1), deviation.mean(axis=1)
    values = typical + np.where(free_ahead, by_kind[1], by_kind[0]) + deviation[:-1]
    values += _carried(lately - today, LOAD_NOW, days.shape[1]) + _carried(today, LOAD_TODAY, days.shape[1])
    guesses = typical * np.linspace(0.5, 1.5, DAYS)[:, None]
    return _ensemble(np.maximum(values, min(0, float(np.nanmin(days, initial=0)))), known[:-1], guesses)


def forecast_pv(days: Floats, clear_w: Floats, sunshine: Floats | None = None) -> Scenarios:
    """`days` is NaN where the possible feed-in was not known, and `clear_w` is a guess for there.

    `sunshine` is forecast irradiance: the day to come in row 0, and the rows of `days` below it.
    """
    known = np.isfinite(days)
    best_w = np.max(np.where(known, days, -np.inf), axis=0)
    # A few days need not have had a clear one among them.
    trust = np.minimum(1, known.sum(axis=0) / ENOUGH_DAYS)
    clear_w = np.maximum(np.maximum(best_w, 0), (1 - trust) * clear_w)
    clearness = _bridged(np.where(known & (clear_w > 0), days / np.maximum(clear_w, 1e-9), np.nan), clear_w)

    # The sky of the last hours of daylight.
    recency = clear_w * np.exp(-np.cumsum(clear_w[::-1])[::-1] / max(0.1 * clear_w.sum(), 1e-9))
    lately = clearness @ recency / max(recency.sum(), 1e-9)
    dark_h = 24 * int(np.argmax(clear_w[::-1] > 0.05 * clear_w.max())) / len(clear_w)
    fresh = (SKY_NOW[0] * float(np.exp(-dark_h / SKY_NOW[1])), SKY_NOW[1])
    if sunshine is not None and (told := _told_by_weather(clearness, clear_w, sunshine)) is not None:
        values = told + _carried(lately, fresh, len(clear_w)) / 2
    else:
        values = (
            clearness[:-1]
            + _carried(lately, fresh, len(clear_w))
            + _carried(lately, SKY_LASTING, len(clear_w))
        )
    # The guesses are in another order than those of the load, so that they do not rise together.
    guesses = (0.1 + 0.9 * (np.arange(DAYS) * 11 % DAYS) / (DAYS - 1))[:, None] * clear_w
    return _ensemble(
        np.clip(values, 0, 1) * clear_w,
        known[:-1] | known[:-1].any(axis=1, keepdims=True) & (trust == 1),
        guesses,
    )


def _told_by_weather(clearness: Floats, clear_w: Floats, sunshine: Floats) -> Floats | None:
    """What the weather feed expects, with the errors that it has made on the past days."""
    ahead, past = sunshine[0], sunshine[1:]
    if not np.isfinite(ahead).all() or np.isfinite(past).all(axis=1).sum() < 3:
        return None
    brightest = np.maximum(np.nanmax(sunshine, axis=0), 1)
    told, expected = past / brightest, ahead / brightest
    weight = np.where(np.isfinite(told), clear_w, 0)
    slope = float(
        (weight * clearness * np.nan_to_num(told)).sum()
        / max((weight * np.nan_to_num(told) ** 2).sum(), 1e-9)
    )
    scenarios: Floats = slope * expected + np.nan_to_num(clearness - slope * told)[:-1]
    return scenarios


def _carried(feature: Floats, carry: tuple[float, float], per_day: int) -> Floats:
    """Scenario k followed row k + 1, whereas the day to come follows row 0."""
    fading = carry[0] * np.exp(-np.arange(per_day) * 24 / per_day / carry[1])
    moved: Floats = (feature[0] - feature[1:])[:, None] * fading
    return moved


def _ensemble(values: Floats, known: NDArray[np.bool_], guesses: Floats) -> Scenarios:
    """Scenario k of every forecast comes from the same day, so load and PV belong together."""
    seen = known.mean(axis=1) > 0.5
    # The place of a day that was not seen goes to one that was, and while those are few, partly to a guess.
    stand_ins = np.resize(np.flatnonzero(seen), DAYS) if seen.any() else np.zeros(DAYS, dtype=int)
    guessed = np.arange(DAYS) % ENOUGH_DAYS >= seen.sum()
    filled = np.where(guessed[:, None], guesses, values[stand_ins])
    return Scenarios(np.where(seen[:, None], values, filled))


def _mean(values: Floats, axis: int, otherwise: float) -> Floats:
    counts = np.isfinite(values).sum(axis=axis)
    return np.where(counts > 0, np.nansum(values, axis=axis) / np.maximum(counts, 1), otherwise)


def _shrunk(deviations: Floats) -> Floats:
    """A mean of few days is mostly chance, so it is drawn towards none."""
    shrunk: Floats = np.nansum(deviations, axis=0) / (np.isfinite(deviations).sum(axis=0) + 3)
    return shrunk


def _smoothed(profile: Floats) -> Floats:
    width = len(profile) // 24
    padded = np.pad(profile, width, mode="edge")
    return np.convolve(padded, np.full(2 * width + 1, 1 / (2 * width + 1)), mode="valid")


def _bridged(clearness: Floats, clear_w: Floats) -> Floats:
    """Where the sky was not seen, it is taken to have been as before and after."""
    timeline = clearness[::-1].flatten()
    seen = np.flatnonzero(np.isfinite(timeline) & np.resize(clear_w > 0.1 * clear_w.max(), len(timeline)))
    if not len(seen):
        return np.full(clearness.shape, 0.5)
    bridged = np.interp(np.arange(len(timeline)), seen, timeline[seen]).reshape(clearness.shape)[::-1]
    return np.where(np.isfinite(clearness), clearness, bridged)
