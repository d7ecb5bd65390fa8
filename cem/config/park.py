"""From the columns of a series to the sources that are settled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import TypeVar

import numpy as np

from cem.config.plant_columns import LEAST, MOST, MOST_WIND_MS, Screen
from cem.config.validate import suggest
from cem.errors import BadInput
from cem.flexibility.settlement.park import WEAK, Park, Source, on_curve
from cem.model.power_curve import PowerCurve
from cem.model.series import Floats, Series

COLUMNS = r"meter_w|(?:[\w-]+_)?(?:power_w|theoretical_w|wind_ms|limit_w|disturbed)"
EVERY = ""
"""Stands for every source, and is the name of a source whose columns have none."""

T = TypeVar("T")


@dataclass(frozen=True)
class ParkReader:
    series: Series
    zone: tzinfo
    rated_w: Mapping[str, float]
    curves: Mapping[str, PowerCurve]
    needs_wind: bool
    note: Callable[[str], None]

    def park(self) -> Park:
        columns, names = self.series.columns, self._names()
        for option, given in (("--rated-w", self.rated_w), ("--curve", self.curves)):
            for name in given.keys() - {EVERY, *names}:
                raise BadInput(
                    f"{option} names {name}, which has no power column; {suggest(name, filter(None, names))}"
                )
        shared = names != [EVERY] and "limit_w" in columns
        if shared and (own := [name for name in names if f"{name}_limit_w" in columns]):
            raise BadInput(f"limit_w is the whole park's limit, so there can be no {own[0]}_limit_w")
        rated_w = {name: self._rated_w(name) for name in names}
        park_limit_w = self._limit_w("limit_w", sum(rated_w.values())) if shared else None
        sources = [self._source(name, rated_w[name], park_limit_w) for name in names]
        mast_ms = self._plausible("wind_ms", 0, MOST_WIND_MS)
        start, step_s = self.series.start, self.series.step_s
        return Park(start, step_s, self.zone, sources, shared, columns.get("meter_w"), mast_ms)

    def _names(self) -> list[str]:
        columns = self.series.columns
        names = [key.removesuffix("_power_w") for key in columns if key.endswith("_power_w")]
        if "power_w" in columns:
            if limited := [name for name in names if {f"{name}_limit_w", f"{name}_wind_ms"} & columns.keys()]:
                raise BadInput(f"has both power_w and {limited[0]}_power_w; a park's own power is meter_w")
            return [EVERY]
        if not names:
            raise BadInput("there is no column power_w with values; name it with --column power_w=HEADER")
        for key in columns:
            if key.endswith("_limit_w") and (name := key.removesuffix("_limit_w")) not in names:
                raise BadInput(f"there is {key}, but no {name}_power_w with values")
        return names

    def _rated_w(self, name: str) -> float:
        curve = _of(name, self.curves)
        rated_w = _of(name, self.rated_w) or (curve.rated_w if curve else None)
        if not rated_w:
            raise BadInput(f"give the rating with --rated-w {f'{name}=' if name else ''}WATTS")
        if curve and not rated_w / 2 <= curve.rated_w <= rated_w * MOST:
            raise BadInput(
                f"the curve reaches {curve.rated_w:.0f} W, but {name or 'the turbine'} is rated "
                f"{rated_w:.0f} W; --rated-w is in watts, and a curve in kilowatts needs the header power_kw"
            )
        return rated_w

    def _source(self, name: str, rated_w: float, park_limit_w: Floats | None) -> Source:
        own, curve = f"{name}_" if name else "", _of(name, self.curves)
        power_w = self._plausible(f"{own}power_w", LEAST * rated_w, MOST * rated_w)
        assert power_w is not None
        if not np.any(power_w >= WEAK * rated_w):
            self.note(f"{own}power_w never reaches {100 * WEAK:g} % of {rated_w:.0f} W; is it in watts?")
        wind_ms = self._plausible(f"{own}wind_ms", 0, MOST_WIND_MS)
        if wind_ms is None and (curve or self.needs_wind):
            raise BadInput(f"there is no column {own}wind_ms; name it with --column {own}wind_ms=HEADER")
        if curve and wind_ms is not None:
            theoretical_w: Floats | None = on_curve(curve, wind_ms)
            if f"{own}theoretical_w" in self.series.columns:
                self.note(f"{own}theoretical_w is not used, since there is a curve")
        else:
            theoretical_w = self._plausible(f"{own}theoretical_w", LEAST * rated_w, MOST * rated_w)
        if theoretical_w is None:
            raise BadInput(f"needs a column {own}theoretical_w, or {own}wind_ms and --curve FILE")
        limit_w = self._limit_w(f"{own}limit_w", rated_w) if park_limit_w is None else park_limit_w
        unknown = np.full(len(power_w), np.nan)
        marks = np.nan_to_num([self.series.columns.get(f"{p}disturbed", unknown) for p in ("", own)])
        wind_ms = unknown if wind_ms is None else wind_ms
        return Source(name, rated_w, power_w, theoretical_w, wind_ms, limit_w, np.any(marks, axis=0), curve)

    def _limit_w(self, key: str, rated_w: float) -> Floats:
        if (limit_w := self.series.columns.get(key)) is None:
            raise BadInput(f"there is no column {key}; name it with --column {key}=HEADER")
        return self._screen.limit_w(key, limit_w, rated_w, none=np.nan)

    def _plausible(self, key: str, least: float, most: float) -> Floats | None:
        values = self.series.columns.get(key)
        return None if values is None else self._screen.plausible(key, values, least, most, vital=True)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.series.times, self.zone, self.note, "--rated-w")


def _of(name: str, given: Mapping[str, T]) -> T | None:
    return given.get(name, given.get(EVERY))
