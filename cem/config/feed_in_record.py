"""From a site file and the columns of a series to the record of a plant."""

import re
from collections.abc import Callable, Mapping
from zoneinfo import ZoneInfo

import numpy as np

from cem.config.plant_columns import LEAST, MOST, MOST_WIND_MS, Screen
from cem.config.series.recipe import canonical
from cem.config.site_file import SiteConfig
from cem.config.validate import suggest
from cem.errors import BadInput
from cem.flexibility.possible.estimator import weights
from cem.flexibility.possible.record import Cell, Record, Unit
from cem.flexibility.settlement.park import on_curve
from cem.model.assets import Generator, Pv, Sensor
from cem.model.series import Floats, Series

OF_SOURCES = ("power_w", "limit_w", "disturbed")
WEATHER = {"irradiance_w_m2": (-50, 2000), "module_c": (-60, 120), "wind_ms": (0, MOST_WIND_MS)}
"""With the values that can be true."""
# Of the peak: the least that shows that a column is in watts.
VISIBLE = 0.01


class RecordReader:
    def __init__(self, config: SiteConfig, note: Callable[[str], None]) -> None:
        self._config, self._note, self._zone = config, note, ZoneInfo(config.timezone)
        assets = config.site.assets
        self._sources = {
            name: asset
            for name, asset in assets.items()
            if isinstance(asset, Pv) or (isinstance(asset, Generator) and asset.curve)
        }
        self._sensors = {name: asset for name, asset in assets.items() if isinstance(asset, Sensor)}
        if not self._sources:
            raise config.where.error(
                "add a device with `role: pv`, or a generator with power_curve", "devices"
            )
        for name, asset in self._sources.items():
            if isinstance(asset, Pv) and not asset.peak_w:
                raise config.device(name).where.error("the possible feed-in from a series needs peak_w")
        seen: dict[str, str] = {}
        for name in (*self._sources, *self._sensors):
            if (twin := seen.setdefault(_key(name), name)) != name:
                raise config.device(name).where.error(f"a series cannot tell this name from {twin}")

    @property
    def names(self) -> list[str]:
        """Of all columns that it reads."""
        own = [f"{_key(name)}_{kind}" for name in self._sources for kind in (*OF_SOURCES, "w", *WEATHER)]
        weather = [f"{_key(name)}_{kind}" for name in self._sensors for kind in WEATHER]
        alone = ["power_w", "pv_w"] if len(self._sources) == 1 else []
        return [*own, *weather, *alone, "limit_w", "disturbed", *WEATHER]

    @property
    def pattern(self) -> str:
        return "|".join(self.names)

    def check_name(self, name: str) -> None:
        if name != "time" and _key(canonical(name)) not in self.names:
            raise BadInput(f"{name} is no column of this site; {suggest(name, self.names)}")

    def record(self, series: Series, ramp_s: float) -> Record:
        self._columns = {_key(name): values for name, values in series.columns.items()}
        self._times, self._screen = (
            series.times,
            Screen(series.times, self._zone, self._note, "the site file"),
        )
        weather = {
            (name, kind): self._screen.plausible(key, self._columns[key], *WEATHER[kind])
            for name in ("", *self._sources, *self._sensors)
            for kind in WEATHER
            if (key := _key(f"{name}_{kind}")) in self._columns
        }
        units = [self._unit(name, asset, weather) for name, asset in self._sources.items()]
        positions = {name: asset.position_m for name, asset in (self._sources | self._sensors).items()}
        cells = [
            Cell(
                name,
                values,
                weather.get((name, "module_c"), weather.get(("", "module_c"))),
                positions.get(name),
            )
            for (name, kind), values in weather.items()
            if kind == "irradiance_w_m2"
        ]
        limit_w = self._limit_w("limit_w", sum(unit.rating_w for unit in units))
        return Record(self._times, series.step_s, self._zone, units, cells, limit_w, ramp_s)

    def _unit(self, name: str, asset: Pv | Generator, weather: Mapping[tuple[str, str], Floats]) -> Unit:
        if isinstance(asset, Pv):
            assert asset.peak_w
            peak_w, rating_w, curve_w = asset.peak_w, min(asset.peak_w, asset.max_va or asset.peak_w), None
        else:
            assert asset.curve
            peak_w = rating_w = asset.power_w or asset.curve.rated_w
            curve_w = on_curve(asset.curve, self._wind_ms(name, asset, weather))
        own, reference = _key(name), isinstance(asset, Pv) and asset.reference
        marks = [
            self._columns.get(key, np.zeros(len(self._times))) for key in ("disturbed", f"{own}_disturbed")
        ]
        disturbed = np.any(np.nan_to_num(marks), axis=0)
        output_w, limit_w = self._output_w(own, peak_w), self._limit_w(f"{own}_limit_w", rating_w)
        return Unit(
            name, peak_w, rating_w, output_w, limit_w, disturbed, asset.position_m, reference, curve_w
        )

    def _output_w(self, own: str, peak_w: float) -> Floats:
        keys = [f"{own}_power_w", f"{own}_w", *(["power_w", "pv_w"] if len(self._sources) == 1 else [])]
        if (key := next((key for key in keys if key in self._columns), None)) is None:
            raise BadInput(
                f"there is no column {keys[0]} with values; name it with --column {keys[0]}=HEADER"
            )
        values = self._columns[key]
        # Loggers' marks for "unknown" must not decide the sign.
        if values[np.abs(values) <= MOST * peak_w].sum() < 0:
            self._note(f"{key}: production is negative in this file, so the sign is turned")
            values = -values
        values = self._screen.plausible(key, values, LEAST * peak_w, MOST * peak_w)
        if np.any(values > 0) and not np.any(values >= VISIBLE * peak_w):
            raise BadInput(
                f"{key} never reaches {100 * VISIBLE:g} % of {peak_w:.0f} W; "
                f"if it is in kilowatts, say --scale {key}=1000"
            )
        return values

    def _wind_ms(self, name: str, asset: Generator, weather: Mapping[tuple[str, str], Floats]) -> Floats:
        masts = {mast: a.position_m for mast, a in self._sensors.items() if (mast, "wind_ms") in weather}
        for place in (name, *weights(asset.position_m, masts), ""):
            if (place, "wind_ms") in weather:
                return weather[place, "wind_ms"]
        raise BadInput(
            f"there is no wind speed for {name}; name it with --column {_key(name)}_wind_ms=HEADER"
        )

    def _limit_w(self, key: str, rating_w: float) -> Floats:
        limit_w = self._columns.get(key, np.full(len(self._times), np.nan))
        return self._screen.limit_w(key, limit_w, rating_w, none=np.inf)


def _key(name: str) -> str:
    """`Roof-East` is `roof_east`, as in the names that the series reader makes of headers."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))
