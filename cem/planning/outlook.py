"""The day ahead: forecast from history, or taken from a series that knows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from cem.model.assets import Generator, HeatPump, Pv
from cem.model.daytime import DAY_S
from cem.model.heat import HeatStore
from cem.model.series import Floats, Series
from cem.model.site import Site
from cem.model.tariff import Tariff
from cem.planning import tariffs
from cem.planning.forecast import DAYS, Scenarios, forecast_load, forecast_pv, past_days
from cem.planning.problem import Outlook
from cem.planning.sun import clear_sky_share

# What is assumed before anything has been seen.
GUESS_LOAD_W, GUESS_OUTSIDE_C, GUESS_LATITUDE = 500, 8, 47
# The configured heat loss counts as much as this many days of history, each 5 K off the mean.
HEAT_LOSS_DAYS = 2


@dataclass(frozen=True)
class Setting:
    site: Site
    tariff: Tariff
    timezone: str
    location: tuple[float, float] | None = None


@dataclass(frozen=True)
class Forecasts:
    load_w: Scenarios
    pv_w: Scenarios
    heat_w: Mapping[str, Scenarios]
    outside_c: Floats
    days_seen: int = DAYS
    """How many of the scenarios are real days."""

    def outlook(
        self, start: float, step_s: int, buy: Floats, sell: Floats, least_w: Floats, most_w: Floats
    ) -> Outlook:
        heat_w = {name: scenarios.mean for name, scenarios in self.heat_w.items()}
        return Outlook(
            start,
            step_s,
            self.load_w.mean,
            self.pv_w.mean,
            buy,
            sell,
            least_w,
            most_w,
            self.outside_c,
            heat_w,
        )


def heat_stores(site: Site) -> dict[str, HeatStore]:
    heaters = {
        name: a for name, a in site.assets.items() if isinstance(a, HeatPump | Generator) and a.planned
    }
    return {name: heater.store for name, heater in heaters.items() if heater.store}


def heat_column(name: str) -> str:
    return f"{name}_heat_w"


def forecast(setting: Setting, history: Series, weather: Series | None = None) -> Forecasts:
    """For the 24 hours from the end of `history`, which may be empty. Nothing later is looked at."""
    step_s, per_day = history.step_s, DAY_S // history.step_s
    now = history.start + len(history) * step_s
    times = now + step_s * np.arange(per_day, dtype=np.float64)
    zone, then = ZoneInfo(setting.timezone), now - DAY_S * np.arange(1, DAYS + 2)
    offsets = np.array([_offset_s(zone, at + DAY_S / 2) for at in (now, *then)])
    # People keep local time, and the sun does not.
    local = (offsets[0] - offsets[1:]) // step_s
    free = ((np.r_[0, then - now][:, None] + times + offsets[0]) // DAY_S + 3) % 7 >= 5

    def days(column: str, *, by_the_clock: bool = False) -> Floats:
        return past_days(history.columns.get(column, np.empty(0)), per_day, local if by_the_clock else None)

    told = {name: _sampled(weather, name, times, step_s) for name in ("outside_c", "irradiance_w_m2")}
    sunshine = np.vstack([told["irradiance_w_m2"], days("irradiance_w_m2")]) if weather else None
    latitude, longitude = setting.location or (GUESS_LATITUDE, _offset_s(zone, 0) / 240)
    peak_w = sum(asset.peak_w or 0 for asset in setting.site.assets.values() if isinstance(asset, Pv))
    clear_w = peak_w * clear_sky_share(times + step_s / 2, latitude, longitude)
    outside_c = np.where(np.isfinite(told["outside_c"]), told["outside_c"], _usual(days("outside_c")[:3]))
    return Forecasts(
        forecast_load(days("load_w", by_the_clock=True), free[1:], free[0], GUESS_LOAD_W),
        forecast_pv(days("pv_w"), clear_w, sunshine),
        {
            name: _forecast_heat(store, days(heat_column(name)), days("outside_c"), outside_c, free)
            for name, store in heat_stores(setting.site).items()
        },
        outside_c,
        int((np.isfinite(days("load_w")[:-1]).mean(axis=1) > 0.5).sum()),
    )


def known_outlook(setting: Setting, series: Series) -> Outlook:
    """Prices that the series lacks come from the tariff, and heat from the outside temperature."""
    times, columns, stores = series.times, series.columns, heat_stores(setting.site)
    buy, sell = tariffs.prices(setting.tariff, times, series.step_s, setting.timezone)
    outside_c = columns.get("outside_c", np.full(len(series), float(GUESS_OUTSIDE_C)))
    heat_w = {name: _expected_heat_w(store, outside_c) for name, store in stores.items()}
    heat_w |= {name: columns["heat_w"] / len(stores) for name in stores if "heat_w" in columns}
    return Outlook(
        series.start,
        series.step_s,
        columns["load_w"],
        columns.get("pv_w", np.zeros(len(series))),
        columns.get("buy", buy),
        columns.get("sell", sell),
        *tariffs.bands(setting.tariff, times, series.step_s, setting.timezone),
        outside_c,
        heat_w,
    )


def _expected_heat_w(store: HeatStore, outside_c: Floats) -> Floats:
    return (
        store.heat_loss_w_per_k * np.maximum(0, store.heating_limit_c - outside_c)
        + store.hot_water_wh_per_day / 24
    )


def _forecast_heat(
    store: HeatStore, days_w: Floats, days_c: Floats, outside_c: Floats, free: np.ndarray
) -> Scenarios:
    """A part that grows with the cold, and a rest that has a daily rhythm like any load."""
    cold, cold_ahead = (np.maximum(0, store.heating_limit_c - c) for c in (days_c, outside_c))
    both = np.isfinite(days_w + cold)
    slope, whole = store.heat_loss_w_per_k, both.mean(axis=1) > 0.8
    if whole.any():
        heat, degrees = (np.nanmean(np.where(both, v, np.nan)[whole], axis=1) for v in (days_w, cold))
        spread, weight = degrees - degrees.mean(), HEAT_LOSS_DAYS * 5**2
        slope = max(0, float((spread @ heat + weight * slope) / (spread @ spread + weight)))
    rest_w = days_w - slope * np.where(np.isfinite(cold), cold, cold_ahead)
    rest = forecast_load(rest_w, free[1:], free[0], store.hot_water_wh_per_day / 24)
    return Scenarios(np.maximum(0, rest.values + slope * cold_ahead))


def _usual(days_c: Floats) -> Floats:
    known = np.isfinite(days_c)
    level = days_c[known].mean() if known.any() else GUESS_OUTSIDE_C
    return np.where(known.any(axis=0), np.nansum(days_c, axis=0) / np.maximum(1, known.sum(axis=0)), level)


def _sampled(weather: Series | None, column: str, times: Floats, step_s: int) -> Floats:
    if weather is None or column not in weather.columns or not len(weather):
        return np.full(len(times), np.nan)
    middles, half = weather.times + weather.step_s / 2, weather.step_s / 2
    inside = (times >= middles[0] - half) & (times < middles[-1] + half)
    return np.where(inside, np.interp(times + step_s / 2, middles, weather.columns[column]), np.nan)


def _offset_s(zone: ZoneInfo, at: float) -> int:
    offset = datetime.fromtimestamp(at, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0
