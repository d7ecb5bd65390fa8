"""What the forecasts learn from: a mean of each quarter hour, for the last weeks."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import TYPE_CHECKING

from cem.control.cycle import Cycle
from cem.control.devices import Engine, Inverter, Pump
from cem.control.sun_share import lives_on_surplus
from cem.model.assets import Sensor
from cem.model.daytime import DAY_S, QUARTER_S
from cem.model.points import TEMPERATURE
from cem.model.reading import Snapshot
from cem.runtime.store import Store

if TYPE_CHECKING:
    from cem.model.series import Series

PER_DAY = DAY_S // QUARTER_S
DAYS_KEPT = 31
# A quarter hour with less than this share of its seconds is left unknown.
LEAST_SEEN = 0.5

Days = Mapping[str, Mapping[str, list[float | None]]]


class PastDays:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._quarter: int | None = None
        self._sums: dict[str, list[float]] = defaultdict(lambda: [0, 0])
        self._spoilt: set[str] = set()
        self._began_c: dict[str, float] = {}

    def days(self) -> Days:
        """Safe to hand to another thread, since a day is replaced and never changed."""
        return dict(self._store.all("history"))

    def add(
        self, now: float, seconds: float, cycle: Cycle, snapshot: Snapshot, weather: Mapping[str, float]
    ) -> tuple[float, float] | None:
        """Note one step. When a quarter hour is complete, return its start and its mean grid power."""
        machines: list[Pump | Engine] = [*cycle.pumps, *cycle.generators]
        heaters = [machine for machine in machines if machine.asset.store]
        temperatures = {h.name: c for h in heaters if (c := h.number(TEMPERATURE)) is not None}
        quarter, finished = int(now // QUARTER_S), None
        if quarter != self._quarter:
            finished = self._finish(heaters, temperatures) if self._quarter == quarter - 1 else None
            self._sums.clear()
            self._quarter, self._spoilt, self._began_c = quarter, set(), temperatures
        outside = [
            snapshot[n].reading.number(TEMPERATURE)
            for n, a in cycle.site.assets.items()
            if isinstance(a, Sensor) and a.outside
        ]
        measured = {**weather, **_powers(cycle), **{f"{h.name}_w": _working_w(h) for h in heaters}}
        if measured["pv_w"] is None:
            self._spoilt.add("pv_w")
        if known := [c for c in outside if c is not None]:
            measured["outside_c"] = fmean(known)
        for column, value in measured.items():
            if value is not None:
                self._sums[column][0] += value * seconds
                self._sums[column][1] += seconds
        return finished

    def _finish(
        self, heaters: list[Pump | Engine], temperatures: Mapping[str, float]
    ) -> tuple[float, float] | None:
        assert self._quarter is not None
        means = {
            name: total / seconds
            for name, (total, seconds) in self._sums.items()
            if seconds >= LEAST_SEEN * QUARTER_S
        }
        for heater in heaters:
            name, asset, power_w = heater.name, heater.asset, means.pop(f"{heater.name}_w", None)
            if asset.store and power_w is not None and name in temperatures and name in self._began_c:
                # What went in and is not in the store any more has been used.
                warmer_k = temperatures[name] - self._began_c[name]
                stored_w = asset.store.wh_per_k * warmer_k * 3600 / QUARTER_S
                leaked_w = asset.store.leak_w_per_k * (temperatures[name] - asset.store.min_c)
                means[f"{name}_heat_w"] = (
                    abs(power_w) * asset.heat_per_w(means.get("outside_c")) - stored_w - leaked_w
                )
        grid_w = means.pop("grid_w", None)
        day, place = divmod(self._quarter, PER_DAY)
        columns = {
            name: list(values) for name, values in self._store.all("history").get(str(day), {}).items()
        }
        for name in means.keys() - self._spoilt:
            columns.setdefault(name, [None] * PER_DAY)[place] = round(means[name], 1)
        self._store.put("history", str(day), columns)
        self._store.keep_newest("history", DAYS_KEPT)
        return None if grid_w is None else (self._quarter * QUARTER_S, grid_w)


def as_series(days: Days, end: float) -> "Series":
    import numpy as np

    from cem.model.series import Series

    stop = int(end // QUARTER_S)
    first = stop - DAYS_KEPT * PER_DAY
    columns = {name: np.full(stop - first, np.nan) for day in days.values() for name in day}
    for day, values in days.items():
        places = int(day) * PER_DAY - first + np.arange(PER_DAY)
        inside = (places >= 0) & (places < stop - first)
        for name, column in values.items():
            columns[name][places[inside]] = np.array(column, dtype=np.float64)[inside]
    return Series(first * QUARTER_S if columns else stop * QUARTER_S, QUARTER_S, columns)


def _powers(cycle: Cycle) -> dict[str, float | None]:
    """The load is what the plan must live with: all but its own devices and those that take only surplus."""
    grid_w = cycle.meter.power_w if cycle.meter else None
    pv_w = -sum(cycle.measured_w.get(i.name, 0) for i in cycle.inverters if i.power_w is not None)
    apart = [*cycle.batteries, *(c for c in cycle.consumers if c.asset.planned or lives_on_surplus(cycle, c))]
    own_w = sum(cycle.measured_w.get(device.name, 0) for device in apart)
    machines: list[Pump | Engine] = [*cycle.pumps, *cycle.generators]
    own_w += sum(_working_w(machine) or 0 for machine in machines if machine.asset.planned)
    withheld = [_withheld_w(cycle, inverter) for inverter in cycle.inverters]
    # Wind counts as negative load, and as with PV, the forecast is of what it could give.
    own_w += sum(_withheld_w(cycle, engine) or 0 for engine in cycle.generators if engine.asset.curve)
    return {
        "grid_w": grid_w,
        "pv_w": None if None in withheld else pv_w + sum(filter(None, withheld)),
        "load_w": None if grid_w is None else grid_w + pv_w - own_w,
    }


def _working_w(machine: Pump | Engine) -> float | None:
    """Standby makes no heat, and is part of the load."""
    return 0 if isinstance(machine, Pump) and machine.running is False else machine.power_w


def _withheld_w(cycle: Cycle, source: Inverter | Engine) -> float | None:
    """What curtailing costs. None where that is only guessed, since a forecast must not learn from itself."""
    if source.power_w is None or (isinstance(source, Inverter) and not source.rating_w):
        return 0
    possible = cycle.intents.possible.get(source.name)
    if possible is None or not possible.sound:
        return None
    output_w = -cycle.measured_w.get(source.name, source.power_w)
    return 0 if possible.method == "measured" else max(0, possible.power_w - output_w)
