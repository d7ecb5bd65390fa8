"""The gateway's own history as the sources of a settlement. Only what a request has demanded is a limit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from cem.errors import BadInput, JobFailed
from cem.flexibility.settlement.park import Park, Source, on_curve
from cem.model.assets import Generator, Pv, Sensor
from cem.model.daytime import QUARTER_S
from cem.model.series import Floats
from cem.model.site import Site
from cem.runtime.archive import months
from cem.runtime.archive.files import FOLDER
from cem.runtime.archive.reader import read_history
from cem.runtime.archive.sample import RECORDED

MONTH_S = 31 * 86400
# A factor may come from this far outside the period that is settled.
REACH_S = 13 * MONTH_S
# A quarter hour that lacks a few seconds is still whole.
WHOLE = 0.99


def recorded_park(
    site: Site, data_dir: Path, zone: tzinfo, period: tuple[float, float], note: Callable[[str], None]
) -> Park:
    sources = {
        n: a for n, a in site.assets.items() if isinstance(a, Pv) or (isinstance(a, Generator) and a.curve)
    }
    if not sources:
        raise BadInput("the site has neither PV nor a generator with a power curve")
    files = (data_dir / FOLDER).glob(months.PATTERN)
    starts = [datetime.strptime(path.stem, "%Y-%m").replace(tzinfo=UTC).timestamp() for path in files]
    starts = [at for at in starts if period[0] - REACH_S <= at <= period[1] + REACH_S]
    if not starts:
        raise JobFailed(f"the gateway has recorded no history of this period in {data_dir}")
    masts = [name for name, asset in site.assets.items() if isinstance(asset, Sensor)]
    wanted = {RECORDED, *sources, *site.hybrids, *masts}
    table = read_history(data_dir, min(starts), max(starts) + MONTH_S, only=wanted)
    for name in table.damaged:
        note(f"{data_dir / FOLDER / name} is damaged; what cannot be read is not settled")
    if not (rows := np.flatnonzero(table.columns[RECORDED] > 0)).size:
        raise JobFailed(f"{data_dir / FOLDER} has no history that can be read")
    record = _Record(site, {name: values[rows[0] : rows[-1] + 1] for name, values in table.columns.items()})
    return Park(table.time[rows[0]], QUARTER_S, zone, [record.source(*entry) for entry in sources.items()])


@dataclass(frozen=True)
class _Record:
    site: Site
    columns: Mapping[str, Floats]

    def source(self, name: str, asset: Pv | Generator) -> Source:
        limited, demanded = self._share(f"{name}.limited_pct"), self._share(f"{name}.operator_pct")
        covered, possible_w = self._share(RECORDED), self._column(f"{name}.possible_w")
        batteries = [battery for battery, host in self.site.hybrids.items() if host == name]
        # What a battery on the DC side takes is not lost.
        power_w = sum((self._column(f"{b}.power_w") for b in batteries), -self._column(f"{name}.power_w"))
        curve = asset.curve if isinstance(asset, Generator) else None
        wind_ms = self._wind_ms(name) if curve else np.full(len(power_w), np.nan)
        by_wind, limit_w = ~np.isnan(wind_ms), self._column(f"{name}.operator_limit_w")
        # The possible feed-in is the output while nothing limits it, so the two differ only under the limit.
        by_output = ~by_wind & ((limited < WHOLE) | np.isnan(limit_w) | bool(batteries))
        limit_w = np.where(by_output, power_w, limit_w)
        share = np.where(by_output, demanded / np.maximum(limited, 1e-9), demanded)
        rated_w = asset.peak_w if isinstance(asset, Pv) else asset.power_w or (curve and curve.rated_w)
        unproven = 1 - self._share(f"{name}.proven_pct") > 0.1 * limited
        return Source(
            name,
            rated_w or float(np.nanmax(np.fmax(possible_w, power_w), initial=1)),
            power_w,
            np.where(by_wind, on_curve(curve, wind_ms), possible_w) if curve else possible_w,
            wind_ms,
            np.where(demanded > 0, limit_w, np.nan),
            disturbed=(demanded == 0) & ((limited > 0) | (covered < WHOLE)),
            curve=curve,
            share=np.minimum(1, share * covered),
            remarks={"output_as_limit": by_output, "unproven": unproven & ~by_wind},
        )

    def _wind_ms(self, name: str) -> Floats:
        """At the turbine, or else at the first sensor that has it."""
        masts = [other for other, asset in self.site.assets.items() if isinstance(asset, Sensor)]
        speeds = [self._column(f"{other}.wind_ms") for other in (name, *masts)]
        return next((wind_ms for wind_ms in speeds if not np.isnan(wind_ms).all()), speeds[0])

    def _column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(len(self.columns[RECORDED]), np.nan))

    def _share(self, name: str) -> Floats:
        return np.nan_to_num(self._column(name)) / 100
