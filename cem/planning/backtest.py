"""Replay a series through the gateway's own forecasts, planner and control step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cem.control.cycle import Memory
from cem.control.step import SLOW_MEMORY, step
from cem.control.surplus import STEADY_S
from cem.model.assets import Battery, GridMeter, Pv
from cem.model.commitment import Commitment
from cem.model.daytime import DAY_S
from cem.model.series import Floats, Series
from cem.planning.bill import bill
from cem.planning.following import intents_at
from cem.planning.forecast import DAYS
from cem.planning.guidance import Guidance, guide
from cem.planning.outlook import Forecasts, Setting, forecast, heat_column, heat_stores
from cem.planning.plant import Plant
from cem.planning.problem import Outlook, Plan, Problem, Situation
from cem.planning.progress import Progress

Strategy = Literal["plan", "self-consumption", "perfect"]

# Perfect foresight looks this far ahead, and plans again after the second time. With machines that are
# strictly on or off for the first steps only, it has to plan again sooner.
PERFECT_S = {"batteries": (5 * DAY_S, 2 * DAY_S), "machines": (2 * DAY_S, 3 * 3600)}


@dataclass(frozen=True)
class Replay:
    """What happened, in the shape of a plan."""

    trace: Plan
    costs: Floats


def backtest(
    setting: Setting,
    truth: Outlook,
    rows: range,
    strategy: Strategy,
    soc_pct: Mapping[str, float],
    replan_s: float,
    tick: Callable[[], None] = lambda: None,
) -> Replay:
    """Rows before the period are history for the forecasts. Of later ones, only prices are seen."""
    run = Run(setting, truth, rows, strategy, soc_pct, replan_s)
    for row in rows:
        run.take(row)
        tick()
    period = truth.rows(rows.start, rows.stop)
    devices = {name: {key: np.array(values) for key, values in d.items()} for name, d in run.devices.items()}
    trace = Plan(
        period, period.load_w + sum(d["power_w"] for d in devices.values()), devices, run.shortfalls()
    )
    return Replay(trace, bill(run.setting, trace) + np.diff(run.boiler_costs, prepend=0))


class Run:
    """One strategy, taken through the series a row at a time."""

    def __init__(
        self,
        setting: Setting,
        truth: Outlook,
        rows: range,
        strategy: Strategy,
        soc_pct: Mapping[str, float],
        replan_s: float,
    ) -> None:
        # Whatever is not planned is part of the series' load, and the series itself is the meter.
        assets = {name: a for name, a in setting.site.assets.items() if a.planned or isinstance(a, Pv)}
        self.setting = replace(
            setting,
            site=replace(setting.site, assets={**assets, "": GridMeter()}, hybrids={}, has_reserve=False),
        )
        self._truth, self._rows, self._strategy = truth, rows, strategy
        self._plant, self._progress = Plant(self.setting, truth, dict(soc_pct)), Progress()
        self._machines = not all(isinstance(asset, Pv | Battery) for asset in assets.values())
        self._sight_s, perfect_s = PERFECT_S["machines" if self._machines else "batteries"]
        self._replan_s = perfect_s if strategy == "perfect" else replan_s
        self._memory: Memory = {}
        self.guidance: Guidance | None = None
        self.commitments: tuple[Commitment, ...] = ()
        self._missed: dict[str, int] = {}
        self.devices: dict[str, dict[str, list[float]]] = {name: {} for name in assets}
        self.boiler_costs: list[float] = []

    def take(self, row: int) -> None:
        site, zone, step_s = self.setting.site, self.setting.timezone, self._truth.step_s
        now, plugged_in, progress = (
            self._truth.start + row * step_s,
            self._plant.plugged_in(row),
            self._progress,
        )
        self._note_missed_deadlines(now)
        cars = set(progress.cars)
        progress.turn_to(site, zone, now, plugged_in)
        due = (
            self.guidance is None
            or now >= self.guidance.plan.outlook.start + self._replan_s
            or cars != set(progress.cars)
        )
        if due and self._strategy != "self-consumption":
            self.guidance = guide(*self.problem(row))
        intents = intents_at(self.guidance, progress, site, zone, now, step_s, self._plant.temperature_c)
        for commitment in self.commitments:
            if (quarter := commitment.quarter_at(now)) is not None:
                intents = replace(intents, grid_w=commitment.target_w[quarter])

        wanted_wh = {
            name: getattr(site.assets[name], "charge_wh", 0) - car.charged_wh
            for name, car in progress.cars.items()
        }
        powers_w = self._plant.powers_w(row, {}, {})
        # Machines need a while to be sure of a surplus, and then the batteries must see what they draw.
        for at in (now, now + STEADY_S, now + STEADY_S + 1) if self._machines else (now,):
            cycle = step(
                site, self._memory, self._plant.snapshot(row, powers_w, plugged_in, at), (), at, intents
            )
            self._memory = {key: value for key, value in cycle.memory.items() if key[0] in SLOW_MEMORY}
            powers_w = self._plant.powers_w(row, cycle.setpoints, wanted_wh)

        self._plant.advance(row, powers_w)
        progress.add(
            now + step_s, step_s, {name: bool(power_w) for name, power_w in powers_w.items()}, powers_w
        )
        if self.setting.tariff.peak or self.setting.tariff.critical_peak:
            progress.add_quarter(
                self.setting.tariff, zone, now, float(self._truth.load_w[row]) + sum(powers_w.values())
            )
        self._record(row, powers_w)

    def shortfalls(self) -> tuple[str, ...]:
        found = [f"{name} missed its deadline {count} times" for name, count in self._missed.items()]
        for name, store in heat_stores(self.setting.site).items():
            if cold := sum(c < store.min_c - 0.5 for c in self.devices[name]["temperature_c"]):
                found.append(
                    f"{name} was below {store.min_c:g} °C for {cold * self._truth.step_s / 3600:g} h"
                )
        return tuple(found)

    def problem(self, row: int) -> tuple[Problem, Forecasts | None]:
        truth, per_day = self._truth, DAY_S // self._truth.step_s
        situation = Situation(
            self._plant.soc_pct.copy(),
            self._plant.temperature_c.copy(),
            self._progress,
            commitments=self.commitments,
        )
        forecasts: Forecasts | None = None
        if self._strategy == "perfect":
            stop = min(self._rows.stop, row + self._sight_s // truth.step_s)
            outlook = truth.rows(row, stop)
            if stop == self._rows.stop:
                # What is left at the period's end is worth nothing, as it is to the other strategies' bills.
                situation = replace(situation, final=True)
        else:
            past = truth.rows(max(0, row - (DAYS + 2) * per_day), row)
            columns = {"load_w": past.load_w, "pv_w": past.pv_w, "outside_c": past.outside_c}
            columns |= {heat_column(name): heat_w for name, heat_w in past.heat_w.items()}
            forecasts = forecast(self.setting, Series(past.start, past.step_s, columns))
            # Where the series ends, prices are taken to repeat from the day before.
            ahead = row + np.arange(per_day)
            known = np.where(ahead < len(truth.buy), ahead, np.clip(ahead - per_day, 0, len(truth.buy) - 1))
            terms = (values[known] for values in (truth.buy, truth.sell, truth.least_w, truth.most_w))
            outlook = forecasts.outlook(truth.start + row * truth.step_s, truth.step_s, *terms)
        setting = self.setting
        return Problem(setting.site, setting.tariff, setting.timezone, outlook, situation), forecasts

    def _note_missed_deadlines(self, now: float) -> None:
        for name in self._progress.overdue(self.setting.site, self.setting.timezone, now, self._truth.step_s):
            self._missed[name] = self._missed.get(name, 0) + 1

    def _record(self, row: int, powers_w: Mapping[str, float]) -> None:
        plant = self._plant
        charged_wh = {name: car.charged_wh for name, car in self._progress.cars.items()}
        states = {"power_w": powers_w, "soc_pct": plant.soc_pct, "temperature_c": plant.temperature_c}
        states["charged_wh"] = {name: charged_wh.get(name, 0) for name in plant.plugged_in(row)}
        states["available_w"] = plant.available_w(row)
        for key, values in states.items():
            for name, value in values.items():
                self.devices[name].setdefault(key, []).append(value)
        self.boiler_costs.append(plant.boiler_cost)
