"""Set batteries and PV so that the connection point stays in its range. Self-consumption is the default."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from cem.control import commitment, curtail, reserve
from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Inverter, Store
from cem.control.follow_plan import PLAN, planned_total_w
from cem.control.ranges import Cause, Range, clamp
from cem.control.storage import share
from cem.control.trail import Trail
from cem.model.decision import LEASE_S, Setpoint
from cem.model.points import LIMIT, STORAGE_POWER

CELLS = Cause("what its cells manage")
SELF_CONSUMPTION = Cause("self-consumption")
# Curtailed PV hides how much more it has, so batteries feel their way up by this share of it per step.
PROBE = 0.1
# Smaller changes of a battery's power, as a share of its rating, are not worth a write.
DEADBAND, COMMITTED_DEADBAND = 0.01, 0.002

Split = Callable[[float, Mapping[str, Range]], dict[str, float]]


@dataclass(frozen=True)
class _Commands:
    trail: Trail


def balance(cycle: Cycle) -> None:
    """Flexible devices answer to every limit. The others follow, and answer to the site's own only."""
    for flexible in (True, False):
        batteries = [b for b in cycle.batteries if b.asset.flexible is flexible and b.has(STORAGE_POWER)]
        inverters = [i for i in cycle.inverters if i.asset.flexible is flexible and i.has(LIMIT)]
        grid = cycle.grid(with_requests=flexible)
        if cycle.load_w is None:
            _hold_open_loop(cycle, batteries, grid)
            curtail.cap_open_loop(cycle, inverters, grid)
        else:
            grid = commitment.promised(cycle, grid) if flexible else grid
            _drive(cycle, batteries, inverters, grid)
            reserve.curtail_sources(cycle)
            curtail.hold_export(cycle, inverters, grid)


def _hold_open_loop(cycle: Cycle, batteries: list[Store], grid: Range) -> None:
    """Without a meter, a battery moves only on request, and only where that can break no limit."""
    blind = Cause("the lack of a grid meter")
    for battery in batteries:
        allowed = cycle.ranges[battery.name]
        if math.isfinite(grid.high) or not battery.asset.grid_charge:
            allowed = allowed.at_most(0, blind)
        if math.isfinite(grid.low) or not battery.asset.grid_discharge:
            allowed = allowed.at_least(0, blind)
        cycle.ranges[battery.name] = allowed
        if battery.name in cycle.wishes or cycle.meter or grid.bounded:
            _command(cycle, battery, *cycle.wishes.get(battery.name, (0, blind)))


def _drive(cycle: Cycle, batteries: list[Store], inverters: list[Inverter], grid: Range) -> None:
    for battery in batteries:
        if not battery.obeys(STORAGE_POWER):
            _command(
                cycle, battery, *cycle.wishes.get(battery.name, (0, Cause("at rest until it follows again")))
            )
    batteries = [battery for battery in batteries if battery.obeys(STORAGE_POWER)]
    if not batteries:
        return
    names = [battery.name for battery in batteries]
    pv_w = curtail.apply_ranges(cycle, inverters)
    # What the grid would see if these batteries stood still.
    rest_w = (cycle.grid_w or 0) - sum(cycle.power_w[name] for name in names)
    probe_w = PROBE * curtail.held_back_rating_w(cycle, inverters)

    taking = {battery.name: _taking(cycle, battery) for battery in batteries}
    _narrow(
        cycle,
        [b.name for b in batteries if not b.asset.grid_charge],
        high_w=max(0, probe_w - rest_w),
        cause=Cause("grid_charge: false"),
    )
    _narrow(
        cycle,
        [b.name for b in batteries if not b.asset.grid_discharge],
        low_w=min(0, -rest_w),
        cause=Cause("grid_discharge: false"),
    )
    holding = cycle.intents.grid_w is not None and batteries[0].asset.flexible
    bound = holding or (cycle.intents.corridor is not None and batteries[0].asset.flexible)
    several = bound and len(batteries) > 1
    split: Split = partial(commitment.share_by_energy, batteries=batteries) if several else share
    # Discharging ends before PV is curtailed, and charging is forced only when no PV is left to curtail.
    export_w = grid.low - rest_w + probe_w
    # Under a commitment, PV that is held back can make room for more than the meter shows.
    _narrow(cycle, names, grid.high_cause, high_w=grid.high - rest_w + probe_w * holding, split=split)
    _narrow(cycle, names, grid.low_cause, low_w=grid.low - rest_w + pv_w, split=split)
    corridors = [([b], cycle.intents.own_corridors.get(b.name)) for b in batteries if not holding]
    for members, corridor in (*corridors, (batteries, cycle.intents.corridor)) if bound else ():
        needed, among = (
            commitment.corridor_w(cycle, members, corridor),
            split if members is batteries else share,
        )
        _narrow(cycle, [b.name for b in members], commitment.cause(cycle), needed.low, needed.high, among)
    _narrow(cycle, names, grid.low_cause, low_w=min(0, export_w), split=split)

    wishes = [cycle.wishes[name] for name in names if name in cycle.wishes]
    # A battery that is not flexible comes after the reserve, and must not undo it.
    following_w = probe_w - rest_w + cycle.diversion.grid_w
    total_w, cause = (sum(w for w, _ in wishes), wishes[0][1]) if wishes else (following_w, SELF_CONSUMPTION)
    if not wishes and (planned_w := planned_total_w(cycle, batteries, total_w, export_w)) is not None:
        total_w, cause = planned_w, PLAN
    if holding:
        total_w, cause = export_w, commitment.cause(cycle)
    shares = split(total_w, {name: cycle.ranges[name] for name in names})
    missing_w = total_w - sum(shares.values())
    for battery in batteries:
        # Passing on what is missing lets the range name the obstacle.
        _command(cycle, battery, shares[battery.name] + (missing_w if abs(missing_w) > 1 else 0), cause)
        if (taken_w := taking[battery.name]) is not None:
            cycle.power_w[battery.name] = clamp(cycle.power_w[battery.name], min(0, taken_w), max(0, taken_w))


def _narrow(
    cycle: Cycle,
    names: list[str],
    cause: Cause,
    low_w: float = -math.inf,
    high_w: float = math.inf,
    split: Split = share,
) -> None:
    """Bound the sum of these batteries."""
    ranges = {name: cycle.ranges[name] for name in names}
    if high_w < sum(allowed.high for allowed in ranges.values()):
        for name, part_w in split(high_w, ranges).items():
            cycle.ranges[name] = cycle.ranges[name].at_most(part_w, cause)
    if low_w > sum(allowed.low for allowed in ranges.values()):
        for name, part_w in split(low_w, ranges).items():
            cycle.ranges[name] = cycle.ranges[name].at_least(part_w, cause)


def _taking(cycle: Cycle, battery: Store) -> float | None:
    """The power of a battery that has had time to follow and stays short, as one does when nearly full."""
    commands = cycle.recall(_Commands, battery.name)
    if commands is None or not commands.trail.settled(cycle.now):
        return None
    trail, power_w, slack_w = commands.trail, cycle.power_w[battery.name], TOLERANCE * battery.rating_w
    short = (trail.low > 0 and power_w < trail.low - slack_w) or (
        trail.high < 0 and power_w > trail.high + slack_w
    )
    return power_w if short else None


def heed_batteries(cycle: Cycle) -> None:
    """Count on a battery that stays short for little more than it takes, so that others do the rest."""
    for battery in cycle.batteries:
        commands = cycle.recall(_Commands, battery.name)
        if commands and battery.obeys(STORAGE_POWER) and (taken_w := _taking(cycle, battery)) is not None:
            allowed, more_w = cycle.ranges[battery.name], PROBE * battery.rating_w
            if commands.trail.last > 0:
                cycle.ranges[battery.name] = allowed.at_most(max(0, taken_w) + more_w, CELLS)
            else:
                cycle.ranges[battery.name] = allowed.at_least(min(0, taken_w) - more_w, CELLS)


def _command(cycle: Cycle, battery: Store, wanted_w: float, cause: Cause) -> None:
    allowed = cycle.ranges[battery.name]
    power_w = float(round(allowed.clamp(wanted_w)))
    obstacle = allowed.obstacle(wanted_w)
    trail = (cycle.recall(_Commands, battery.name) or _Commands(Trail())).trail
    promised = cycle.intents.grid_w is not None or cycle.diversion.grid_w != 0
    slack_w = battery.rating_w * (COMMITTED_DEADBAND if promised else DEADBAND)
    exact = power_w == 0 or (cause.request is not None and obstacle is None)
    if trail.steps and not exact and abs(power_w - trail.last) < slack_w:
        power_w = trail.last
    cycle.remember(battery.name, _Commands(trail.then(cycle.now, power_w)))
    cycle.setpoints[battery.name][STORAGE_POWER] = Setpoint(
        power_w,
        f"{cause.text}, limited by {obstacle.text}" if obstacle else cause.text,
        # Only the gateway watches charge and connection limits, so no battery stays forced without it.
        until=min(cycle.now + LEASE_S, cause.until),
        bounds=(allowed.low - slack_w, allowed.high + slack_w),
        tracking=cycle.reserve.request is not None,
    )
    if battery.obeys(STORAGE_POWER):
        cycle.power_w[battery.name] = power_w
