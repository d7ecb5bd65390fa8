"""`storage`: what each battery may do, and what a request wants of it."""

from collections.abc import Mapping

from cem.control import ramp
from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Store
from cem.control.ranges import Cause, Range, clamp
from cem.model.decision import Verdict
from cem.model.points import SOC, STORAGE_POWER
from cem.model.request import Request


def protect(cycle: Cycle) -> None:
    """Keep each battery within its ratings and its state of charge."""
    for battery in cycle.batteries:
        cycle.ranges[battery.name] = _protected(battery)


def _protected(battery: Store) -> Range:
    allowed, soc = Range(-battery.discharge_w, battery.charge_w), battery.number(SOC)
    if soc is None:
        unknown = Cause("its unknown state of charge")
        return allowed.at_least(0, unknown).at_most(0, unknown)
    if soc >= battery.asset.soc_max_pct:
        allowed = allowed.at_most(0, Cause("soc_max_pct"))
    if soc <= battery.asset.soc_min_pct:
        allowed = allowed.at_least(0, Cause("soc_min_pct"))
    return allowed


def wish(cycle: Cycle) -> None:
    """Share the requested power among the batteries."""
    batteries = [b.name for b in _flexible(cycle)]
    request = cycle.leading("storage")
    for each in cycle.requests("storage"):
        if each is request or not each.points:
            cycle.depends_on(each, batteries, STORAGE_POWER)
    present_w = sum(cycle.power_w.get(name, 0) for name in batteries)
    if request:
        target_w = request.number("PowerW") or 0
    elif request := next((r for r in cycle.requests("storage") if ramp.fading(cycle, r, "power")), None):
        target_w = 0 if cycle.grid_w is None else present_w - cycle.grid_w
    else:
        return
    total_w = ramp.ramped(cycle, request, "power", target_w, present_w)
    for name, power_w in share(total_w, {name: cycle.ranges[name] for name in batteries}).items():
        cycle.wishes[name] = (power_w, Cause.of(request))


def share(total_w: float, ranges: Mapping[str, Range]) -> dict[str, float]:
    """Split a power in proportion to what each range can take in that direction."""
    least = {name: allowed.clamp(0) for name, allowed in ranges.items()}
    rest_w = total_w - sum(least.values())
    room = {name: (r.high if rest_w > 0 else r.low) - least[name] for name, r in ranges.items()}
    whole = sum(room.values())
    part = clamp(rest_w / whole, 0, 1) if whole else 0
    return {name: least[name] + part * room[name] for name in ranges}


def judge(cycle: Cycle) -> None:
    request = next((r for r in cycle.requests("storage") if r.points), None)
    if request is None:
        return
    batteries = _flexible(cycle)
    if not batteries:
        cycle.report(request, Verdict.IMPOSSIBLE, "no battery of this site takes a power setpoint")
    elif ramp.progress(request, cycle.now) == 1 and any(b.state.online for b in batteries):
        _judge_power(cycle, request, batteries)


def _judge_power(cycle: Cycle, request: Request, batteries: list[Store]) -> None:
    wanted_w = request.number("PowerW") or 0
    given_w = sum(cycle.power_w.get(battery.name, 0) for battery in batteries)
    if abs(given_w - wanted_w) > TOLERANCE * sum(battery.rating_w for battery in batteries):
        obstacles = [
            f"{b.name} is limited by {cause.text}"
            for b in batteries
            if (
                cause := cycle.ranges[b.name].obstacle(wanted_w) if b.state.online else Cause("being offline")
            )
        ]
        if cycle.diversion.grid_w:
            obstacles.append(f"{cycle.reserve.request} comes first")
        reason = f"{given_w:.0f} W of {wanted_w:.0f} W ({'; '.join(obstacles) or 'their ratings'})"
        cycle.report(request, Verdict.PARTIAL, reason)


def _flexible(cycle: Cycle) -> list[Store]:
    return [battery for battery in cycle.batteries if battery.asset.flexible and battery.has(STORAGE_POWER)]
