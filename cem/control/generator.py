"""CHP units: asked to run while an import limit or the load calls for them."""

import math
from dataclasses import dataclass

from cem.control import owner
from cem.control.cycle import Cycle
from cem.control.devices import Engine
from cem.control.follow_plan import PLAN
from cem.control.ranges import clamp
from cem.model.decision import LEASE_S, Setpoint
from cem.model.points import STORAGE_POWER

START_AFTER_S = {"peak": 5, "follow": 120}
STOP_AFTER_S = 120
DEADBAND = 0.03


@dataclass(frozen=True)
class EngineHistory:
    """Survives a restart."""

    running: bool = False
    since: float | None = None

    def free(self, engine: Engine, now: float) -> bool:
        minutes = engine.asset.min_run_min if self.running else engine.asset.min_rest_min
        return self.since is None or now >= self.since + 60 * minutes


@dataclass(frozen=True)
class _Output:
    output_w: float


def run_generators(cycle: Cycle) -> None:
    for engine in cycle.generators:
        if engine.has(engine.command):
            history = cycle.recall(EngineHistory, engine.name) or EngineHistory()
            need_w, most_w, reason = _need(cycle, engine)
            planned_w = cycle.intents.outputs_w.get(engine.name, 0)
            wanted = _wanted(cycle, engine, history, need_w, most_w, planned=planned_w >= engine.least_w / 2)
            if planned_w > max(0, need_w):
                need_w, reason = planned_w, (owner.cause_for(cycle, engine.name) or PLAN).text
            if wanted != history.running and (history.free(engine, cycle.now) or engine.too_hot):
                history = EngineHistory(wanted, cycle.now)
            cycle.remember(engine.name, history)
            if history.running:
                _command(cycle, engine, min(need_w, most_w), reason if wanted else "its minimum run time")
            else:
                cycle.granted_w[engine.name] = 0


def _need(cycle: Cycle, engine: Engine) -> tuple[float, float, str]:
    """The output that the site lacks without this unit, the most that limits allow, and why."""
    if cycle.grid_w is None or engine.name not in cycle.power_w:
        return 0, engine.rating_w, "no grid meter"
    grid = cycle.grid(with_requests=engine.asset.flexible)
    batteries = [battery.name for battery in cycle.batteries if battery.obeys(STORAGE_POWER)]
    without_w = cycle.grid_w - sum(cycle.power_w[name] for name in (engine.name, *batteries))
    uncovered_w = without_w + sum(cycle.ranges[name].low for name in batteries) + cycle.unserved_w
    # PV is curtailed first, so only the load and the batteries count against an export limit.
    pv_w = sum(cycle.power_w.get(inverter.name, 0) for inverter in cycle.inverters if inverter.has_limit)
    most_w = without_w - pv_w + sum(cycle.ranges[name].high for name in batteries) - grid.low
    shares = [limit.value for limit in cycle.limits if limit.kind == "generation" and engine.asset.flexible]
    most_w = min(most_w, engine.rating_w * min(shares, default=100) / 100)
    if engine.asset.mode == "follow" and engine.name not in cycle.intents.outputs_w:
        return uncovered_w - cycle.held_for_reserve_w(), most_w, "the site's load"
    return (uncovered_w - grid.high if math.isfinite(grid.high) else 0), most_w, grid.high_cause.text


def _wanted(
    cycle: Cycle, engine: Engine, history: EngineHistory, need_w: float, most_w: float, *, planned: bool
) -> bool:
    if engine.too_hot or not engine.steerable or most_w < engine.least_w or most_w <= 0:
        return False
    if planned:
        return True
    if engine.name in cycle.intents.outputs_w and need_w <= 0:
        return False
    worth_w = 100 if engine.asset.mode == "peak" else max(100, 0.75 * engine.least_w)
    if history.running:
        return not cycle.lasted(f"{engine.name}/idle", need_w < worth_w / 2, STOP_AFTER_S)
    return cycle.lasted(f"{engine.name}/needed", need_w >= worth_w, START_AFTER_S[engine.asset.mode])


def _command(cycle: Cycle, engine: Engine, output_w: float, reason: str) -> None:
    output_w, last = (
        float(round(clamp(output_w, engine.least_w, engine.rating_w))),
        cycle.recall(_Output, engine.name),
    )
    if last and abs(output_w - last.output_w) < DEADBAND * engine.rating_w:
        output_w = last.output_w
    cycle.remember(engine.name, _Output(output_w))
    cycle.granted_w[engine.name] = -output_w
    cycle.setpoints[engine.name][engine.command] = Setpoint(
        output_w if engine.modulates else True, reason, cycle.now + LEASE_S
    )
