"""Level 4 of a heat pump: a power setpoint that strengthens or weakens its SG-Ready state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from cem.control import owner, ramp
from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Pump
from cem.control.ranges import Cause, clamp
from cem.model.assets import HeatPump
from cem.model.decision import LEASE_S, Setpoint, Verdict
from cem.model.points import PUMP_POWER, SG_MODE, Value, as_number
from cem.model.request import Request
from cem.model.site import Site

COMMAND = "SGReadyOpModeCmd"
# A compressor takes its time, so the loop changes its setpoint no more often than this.
PACE_S = 10
DEADBAND_W = 150


@dataclass(frozen=True)
class _Followed:
    power_w: float
    at: float


def complete(points: Mapping[str, Value], _earlier: Mapping[str, Value], site: Site) -> dict[str, Value]:
    """A power without a state gets the nearest one, to reach heat pumps that have only contacts."""
    if COMMAND in points:
        return dict(points)
    rating_w = sum(a.power_w or 0 for a in site.assets.values() if isinstance(a, HeatPump) and a.flexible)
    power_w = as_number(points.get("PowerW")) or 0
    strong = rating_w and power_w >= rating_w / 2
    return {**points, COMMAND: "HP_INTENSIFIED" if strong else "HP_NORMAL" if power_w else "HP_LOCKED"}


def set_power(cycle: Cycle) -> None:
    pumps = [pump for pump in cycle.pumps if pump.has(SG_MODE)]
    request = next((r for r in cycle.requests("sg_ready") if r.points), None)
    asked = _asked(cycle, request, [pump for pump in pumps if pump.asset.flexible]) if request else {}
    for pump in pumps:
        state = cycle.setpoints[pump.name].get(SG_MODE)
        if not pump.has(PUMP_POWER) or pump.too_cold or (state and state.value == "HP_LOCKED"):
            continue
        free = pump.name not in owner.taken(cycle)
        options = [(asked[pump.name], Cause.of(request))] if request and pump.name in asked and free else []
        boosted = free and state is not None and not request and pump.name not in cycle.intents.modes
        options += _from_the_grid(cycle, pump, boosted=boosted)
        if options:
            power_w, cause = min(options, key=lambda option: option[0])
            power_w = float(round(clamp(power_w, pump.least_w, pump.most_w)))
            until = min(cycle.now + LEASE_S, max(each.until for _, each in options))
            cycle.setpoints[pump.name][PUMP_POWER] = Setpoint(power_w, cause.text, until)
    if request and asked:
        _judge(cycle, request, asked)


def _asked(cycle: Cycle, request: Request, pumps: list[Pump]) -> dict[str, float]:
    """Each heat pump's part of the requested power, by its rating."""
    total_w = request.number("PowerW")
    if total_w is None or request.points[COMMAND] == "HP_LOCKED" or not pumps:
        return {}
    total_w = ramp.ramped(cycle, request, "power", total_w, sum(pump.power_w or 0 for pump in pumps))
    weights = {pump.name: pump.asset.power_w or 1 for pump in pumps}
    return {name: total_w * weight / sum(weights.values()) for name, weight in weights.items()}


def _from_the_grid(cycle: Cycle, pump: Pump, *, boosted: bool) -> list[tuple[float, Cause]]:
    """The power that an import limit leaves it, or while it is boosted, the surplus."""
    grid, last = cycle.grid(with_requests=pump.asset.flexible), cycle.recall(_Followed, pump.name)
    if cycle.grid_w is None or pump.power_w is None:
        return []
    power_w, cause = pump.power_w + grid.high - cycle.grid_w + cycle.yielding_w(), grid.high_cause
    if power_w >= (pump.most_w if last else pump.power_w - DEADBAND_W):
        power_w = math.inf
    if boosted:
        discharge_w = sum(max(0, -cycle.power_w.get(battery.name, 0)) for battery in cycle.batteries)
        surplus_w = pump.power_w - cycle.grid_w - discharge_w + (2 * DEADBAND_W if cycle.curtailed else 0)
        surplus_w += cycle.diversion.hidden_w
        power_w, cause = min((power_w, cause), (surplus_w, Cause("PV surplus")), key=lambda option: option[0])
    if math.isinf(power_w):
        return []
    if last is None or (cycle.now - last.at >= PACE_S and abs(power_w - last.power_w) >= DEADBAND_W):
        last = _Followed(power_w, cycle.now)
    return [(cycle.remember(pump.name, last).power_w, cause)]


def _judge(cycle: Cycle, request: Request, asked: Mapping[str, float]) -> None:
    for pump in (pump for pump in cycle.pumps if pump.name in asked):
        setpoint = cycle.setpoints[pump.name].get(PUMP_POWER)
        if not pump.has(PUMP_POWER):
            cycle.report(request, Verdict.PARTIAL, f"{pump.name} takes only the state, and no power")
        elif setpoint is None:
            cycle.report(request, Verdict.PARTIAL, f"{pump.name} is locked, too cold or overridden")
        else:
            cycle.depends_on(request, [pump.name], PUMP_POWER)
            given_w = as_number(setpoint.value) or 0
            if abs(given_w - asked[pump.name]) > max(1, TOLERANCE * (pump.asset.power_w or 0)):
                cycle.report(
                    request,
                    Verdict.PARTIAL,
                    f"{pump.name} can run at {given_w:.0f} W of {asked[pump.name]:.0f} W",
                )
