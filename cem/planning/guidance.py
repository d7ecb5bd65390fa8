"""From a plan to what the control step is told: intents that stay right when the forecast is wrong."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cem.model.assets import Battery, EvCharger, Generator, HeatPump, Load
from cem.model.commitment import DECREASE, INCREASE
from cem.model.intents import Intents, Levels
from cem.model.points import Mode
from cem.model.series import Floats
from cem.planning.bank import Bank
from cem.planning.forecast import Scenarios
from cem.planning.hedge import Market, hedged_levels
from cem.planning.optimiser import optimise
from cem.planning.outlook import Forecasts
from cem.planning.problem import Marks, Plan, Problem
from cem.planning.residual import Residual, adrift_w, corridor, is_adrift, own_corridors

SELF_CONSUMPTION = Levels(0, 0, 1, 1)
# A lock is worth its wear only where the heat pump's next planned run is this much cheaper.
LOCK_SAVING = 0.15


@dataclass(frozen=True)
class Guidance:
    problem: Problem
    plan: Plan
    levels: Floats | None
    """For each step. None where the plan knows the future, and its powers are followed as they are."""
    most_w: Floats
    forecasts: Forecasts | None = None
    corridor: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """For each step up to the last that is committed."""
    own_corridors: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def exports(self) -> Marks:
        needed = (np.arange(self.problem.steps) < len(self.corridor)) & (self.plan.grid_w < -1)
        return (self.plan.outlook.sell >= 0) | self.problem.promises.made | needed

    @cached_property
    def generates(self) -> Marks:
        pv_w = sum(device["power_w"] for device in self.plan.devices.values() if "available_w" in device)
        return (self.plan.outlook.buy >= 0) | self.problem.promises.made | (pv_w < np.zeros(1))

    def step_at(self, now: float) -> int | None:
        step = math.floor((now - self.plan.outlook.start) / self.plan.outlook.step_s + 1e-9)
        return step if 0 <= step < self.problem.steps else None

    def planned_w(self, step: int) -> dict[str, float]:
        """Of the cars, and of the jobs, for which any power above 0 means on."""
        assets, devices = self.problem.site.assets, self.plan.devices
        return {
            name: float(device.get("on", device["power_w"])[step])
            for name, device in devices.items()
            if isinstance(assets[name], Load | EvCharger)
        }

    def job_modes(self, step: int) -> dict[str, int]:
        return {
            name: int(d["mode"][step])
            for name, d in self.plan.devices.items()
            if "mode" in d and d["on"][step]
        }

    def intents(self, step: int, now: float, temperature_c: Mapping[str, float]) -> Intents:
        outlook, assets = self.plan.outlook, self.problem.site.assets
        power_w = {name: float(device["power_w"][step]) for name, device in self.plan.devices.items()}
        pumps = {name: pump for name in power_w if isinstance(pump := assets[name], HeatPump)}
        left_s, promises = outlook.start + (step + 1) * outlook.step_s - now, self.problem.promises
        # A battery that is not flexible would otherwise follow the meter, and undo the commitment.
        fixed = [
            n for n in power_w if self.levels is None or (promises.made[step] and not assets[n].flexible)
        ]
        intents = Intents(
            left_s=left_s,
            levels=None if self.levels is None else Levels(*self.levels[step].tolist()),
            battery_w={name: power_w[name] for name in fixed if isinstance(assets[name], Battery)},
            least_grid_w=float(outlook.least_w[step]),
            most_grid_w=float(self.most_w[step]),
            export=bool(self.exports[step]),
            generate=bool(self.generates[step]),
            buy_per_kwh=float(outlook.buy[step]),
            sell_per_kwh=float(outlook.sell[step]),
            modes={
                name: self._mode(name, pump, step, temperature_c.get(name)) for name, pump in pumps.items()
            },
            outputs_w={name: -w for name, w in power_w.items() if isinstance(assets[name], Generator)},
        )
        if step >= len(self.corridor):
            return intents
        modes = {
            name: self._committed_mode(name, pump, self._ahead(step, left_s <= pump.reaction_s), c)
            for name, pump in pumps.items()
            if (c := temperature_c.get(name)) is not None and not is_adrift(self.problem, name)
        }
        outputs_w = {
            name: -float(
                self.plan.devices[name]["power_w"][self._ahead(step, left_s <= assets[name].reaction_s)]
            )
            for name in intents.outputs_w
        }
        least, most = self.corridor[step].tolist()
        own = {name: (float(c[step, 0]), float(c[step, 1])) for name, c in self.own_corridors.items()}
        return replace(
            intents, corridor=(least, most), own_corridors=own, committed_modes=modes, outputs_w=outputs_w
        )

    def _ahead(self, step: int, soon: bool) -> int:
        """A slow machine is told early, so that it has reacted when a commitment begins."""
        made = self.problem.promises.made
        return step + bool(soon and not made[step] and made[step + 1])

    def _committed_mode(self, name: str, pump: HeatPump, step: int, temperature_c: float) -> Mode:
        """Only these states decide for certain whether it runs. Its temperatures still come first."""
        assert pump.store
        if self.plan.devices[name]["power_w"][step] >= (pump.power_w or 0) / 2:
            return "HP_FORCED" if temperature_c < pump.store.max_c else "HP_NORMAL"
        locked = self.problem.promises.made[step] and temperature_c > pump.store.min_c
        return "HP_LOCKED" if locked else "HP_NORMAL"

    def _mode(self, name: str, pump: HeatPump, step: int, temperature_c: float | None) -> Mode:
        """A state only shifts the pump's own thermostat. Without its temperature, that is left alone."""
        store, power_w = pump.store, self.plan.devices[name]["power_w"]
        if store is None or temperature_c is None:
            return "HP_NORMAL"
        if power_w[step] >= (pump.min_power_w or pump.power_w or 0) / 2:
            return "HP_INTENSIFIED" if temperature_c < store.max_c else "HP_NORMAL"
        later = step + np.flatnonzero(power_w[step:] > 0)[:1]
        # Only a pump that is running or about to start needs to be held back, and never below its comfort.
        if len(later) and store.min_c < temperature_c < store.stops_c:
            now, then = self._price(step), self._price(int(later[0]))
            if then < now - LOCK_SAVING * abs(now):
                return "HP_LOCKED"
        return "HP_NORMAL"

    def _price(self, step: int) -> float:
        outlook = self.plan.outlook
        return float(
            outlook.sell[step] if outlook.pv_w[step] > outlook.load_w[step] + 500 else outlook.buy[step]
        )


def guide(problem: Problem, forecasts: Forecasts | None, *, hedged: bool = True) -> Guidance:
    """Schedule everything for the mean outlook, then hedge the batteries against the scenarios around it."""
    if forecasts is None:
        plan = optimise(problem)
        return Guidance(problem, plan, None, _affordable_w(problem, plan))
    wary = with_adrift(problem, forecasts)
    plan = optimise(_cautious(problem, wary))
    most_w, outlook = _affordable_w(problem, plan), problem.outlook
    bank = Bank.of([a for name in plan.devices if isinstance(a := problem.site.assets[name], Battery)])
    levels = np.tile(np.array(SELF_CONSUMPTION, dtype=np.float64), (problem.steps, 1))
    if hedged and bank.usable_wh:
        levels = _levels(problem, plan, bank, wary, most_w)
    guidance = Guidance(problem, plan, levels, most_w, forecasts)
    if not problem.promises.until:
        return guidance
    expected = Residual.of(problem, plan, outlook.load_w[None], outlook.pv_w[None])
    scenarios = Residual.of(problem, plan, wary.load_w.values, wary.pv_w.values)
    return replace(
        guidance, corridor=corridor(expected, scenarios), own_corridors=own_corridors(expected, plan)
    )


def with_adrift(problem: Problem, forecasts: Forecasts) -> Forecasts:
    """With the worst that uncontrolled devices can do to each commitment as part of the load."""
    promises, load_w = problem.promises, forecasts.load_w.values
    pinned_w = {name: np.nan_to_num(power_w) for name, power_w in promises.pinned_w.items()}
    pinned_w = {name: power_w for name, power_w in pinned_w.items() if name in problem.site.assets}
    for direction in (INCREASE, DECREASE) if pinned_w else ():
        load_w = load_w + adrift_w(problem, pinned_w, direction) * (promises.direction == direction)
    return replace(forecasts, load_w=Scenarios(load_w))


def heat_against(problem: Problem, forecasts: Forecasts, name: str, direction: int) -> Floats:
    """The heat demand that makes a call hardest: high where the machine rests, and low where it runs."""
    probability, pump = problem.site.terms.probability, isinstance(problem.site.assets[name], HeatPump)
    return forecasts.heat_w[name].quantile(
        probability if pump == (direction == DECREASE) else 1 - probability
    )


def _cautious(problem: Problem, forecasts: Forecasts) -> Problem:
    """In committed steps, machines are scheduled for a bad case, which leaves the batteries a margin."""
    outlook, direction, bad = problem.outlook, problem.promises.direction, problem.site.terms.probability
    if not direction.any():
        return problem
    cases = [direction == INCREASE, direction == DECREASE]
    dull_w = forecasts.pv_w.quantile(1 - bad)
    heavy_w = Scenarios(forecasts.load_w.values - forecasts.pv_w.values).quantile(bad) + dull_w
    heat_w = {
        name: np.select(
            cases, [heat_against(problem, forecasts, name, d) for d in (INCREASE, DECREASE)], mean_w
        )
        for name, mean_w in outlook.heat_w.items()
    }
    load_w = np.select(cases, [forecasts.load_w.quantile(1 - bad), heavy_w], outlook.load_w)
    pv_w = np.where(cases[1], dull_w, outlook.pv_w)
    return replace(problem, outlook=replace(outlook, load_w=load_w, pv_w=pv_w, heat_w=heat_w))


def _levels(problem: Problem, plan: Plan, bank: Bank, forecasts: Forecasts, most_w: Floats) -> Floats:
    outlook, made, target_w = problem.outlook, problem.promises.made, problem.promises.target_w
    others_w = sum(
        d["power_w"] for name, d in plan.devices.items() if "soc_pct" not in d and "available_w" not in d
    )
    # At a negative price, PV stands still.
    pv_w = forecasts.pv_w.values * ((outlook.buy >= 0) | made)
    market = Market(
        outlook.buy,
        outlook.sell,
        np.where(made, target_w, np.minimum(most_w, problem.import_limit_w)),
        outlook.least_w,
        np.where(made, -target_w, np.where(outlook.sell >= 0, problem.export_limit_w, 0)),
        problem.dearest,
        problem.end_per_kwh,
    )
    return hedged_levels(bank, market, forecasts.load_w.values + others_w - pv_w, problem.hours)


def _affordable_w(problem: Problem, plan: Plan) -> Floats:
    """The import beyond which a charge would grow, unless the plan pays that charge anyway."""
    most_w, tariff, progress = plan.outlook.most_w, problem.tariff, problem.situation.progress
    if tariff.critical_peak:
        most_w = np.minimum(most_w, tariff.critical_peak.above_w)
    if tariff.peak:
        most_w = np.minimum(most_w, max(plan.grid_w.max(), progress.peak_w if progress else 0))
    return np.maximum(most_w, plan.grid_w)
