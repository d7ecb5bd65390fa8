"""How far batteries and PV could move the grid power, from where it would be without any reserve."""

from collections.abc import Mapping
from dataclasses import dataclass

from cem.control import follow_plan, owner
from cem.control.commitment import cause as commitment_cause
from cem.control.commitment import corridor_w
from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Inverter, Store
from cem.control.ranges import RATING, Cause, Range, clamp
from cem.model.points import LIMIT, STORAGE_POWER

# A battery offers what its energy lasts for this long, which is the shortest product.
LASTS_S = 900
# Below this share of its rating an inverter may switch off, and take minutes to return.
FLOOR = 0.03


@dataclass(frozen=True)
class Room:
    """All ranges are of the grid power, and within every limit."""

    batteries: list[Store]
    sources: list[Inverter]
    """The inverters that the reserve may curtail."""
    sun_w: Mapping[str, float]
    """What each inverter could give within its own limits."""
    rest_w: float
    """The grid power with these batteries at rest, and those sources off."""
    battery_w: float
    """What the batteries would do without the reserve."""
    natural_w: float
    """The grid power without the reserve."""
    unpriced_w: float
    """The same without the curtailment that a negative price asks for."""
    reach: Range
    """For a moment."""
    lasting: Range
    """For `LASTS_S`."""
    resting: Range
    """Where the baseline may lie. No battery is cycled just to make headroom."""
    plausible: bool
    limited: bool

    @property
    def sources_w(self) -> float:
        return sum(self.sun_w[source.name] for source in self.sources)


def obstacle(cycle: Cycle) -> str:
    """Why the site has no reserve at all now."""
    if cycle.load_w is None:
        return "there is no reading of the grid meter"
    if cycle.intents.grid_w is not None:
        return "a commitment is being delivered"
    for battery in cycle.batteries:
        if battery.state.online and not battery.obeys(STORAGE_POWER):
            return f"{battery.name} takes no setpoint, and may work against a call"
        if battery.state.online and battery.state.spent:
            return f"{battery.name} has used up its write budget"
    return ""


def survey(cycle: Cycle) -> Room:
    """Only for a site without an `obstacle`."""
    batteries = [b for b in cycle.batteries if b.asset.flexible and b.obeys(STORAGE_POWER)]
    inverters = [i for i in cycle.inverters if i.name in cycle.power_w]
    sources, grid = _sources(cycle, batteries), cycle.grid()
    sun_w = {inverter.name: _sun_w(cycle, inverter) for inverter in inverters}
    sources_w = sum(sun_w[source.name] for source in sources)
    floor_w = sum(min(sun_w[source.name], FLOOR * source.rating_w) for source in sources)
    bare_w = (cycle.grid_w or 0) - sum(cycle.power_w[device.name] for device in (*batteries, *inverters))
    sunny_w = bare_w - sum(sun_w.values())
    rest_w = sunny_w + sources_w

    ranges = {battery.name: _allowed(cycle, battery, sun_w) for battery in batteries}
    corridor = corridor_w(cycle, batteries, cycle.intents.corridor) if batteries else Range()

    def bank(of: Mapping[str, Range], *, sunny: bool = True) -> Range:
        allowed = _together(batteries, of, sunny_w if sunny else rest_w)
        cause = commitment_cause(cycle)
        return allowed.at_most(corridor.high, cause).at_least(corridor.low, cause)

    def span(of: Mapping[str, Range]) -> Range:
        # A battery that takes only surplus can do so while the sources make up for it.
        most_w = max(rest_w + bank(of, sunny=False).high, sunny_w + bank(of).high)
        return Range(sunny_w + bank(of).low, most_w)

    priced = grid if cycle.intents.export else grid.at_least(0, RATING)
    battery_w = bank(ranges).clamp(_wished_w(cycle, batteries, sunny_w, priced))
    unpriced_w = grid.clamp(sunny_w + battery_w)
    reach = span(ranges)
    # An export limit also curtails the PV that takes no part. A limit that cannot be kept moves nothing.
    others_w = sum(sun_w[i.name] for i in inverters if i.obeys(LIMIT) and i not in sources)
    reach_within = _within(grid, Range(reach.low, clamp(grid.low, reach.high, reach.high + others_w)))
    priced_w = priced.clamp(sunny_w + battery_w if cycle.intents.generate else rest_w + battery_w)
    natural_w = max(unpriced_w, min(priced_w, rest_w + battery_w))
    resting = Range(sunny_w + min(0, battery_w), rest_w + max(0, battery_w) - floor_w)
    return Room(
        batteries,
        sources,
        sun_w,
        rest_w,
        battery_w,
        reach_within.clamp(natural_w),
        reach_within.clamp(unpriced_w),
        reach_within,
        _within(span({b.name: _lasting(b, ranges[b.name]) for b in batteries}), reach_within),
        _within(Range(min(resting.low, natural_w), max(resting.high, natural_w)), reach_within),
        plausible=all(_is_known(cycle, i, taking_part=i in sources) for i in inverters),
        limited=_is_limited(cycle, inverters, reach),
    )


def _sources(cycle: Cycle, batteries: list[Store]) -> list[Inverter]:
    """PV whose possible feed-in would be a guess takes part only where no battery does."""
    has_battery = any(not owner.cause_for(cycle, battery.name) for battery in batteries)
    return [
        inverter
        for inverter in cycle.inverters
        if inverter.asset.flexible and not inverter.asset.reference and inverter.rating_w
        if inverter.obeys(LIMIT) and not inverter.state.spent and not owner.cause_for(cycle, inverter.name)
        if (possible := cycle.intents.possible.get(inverter.name)) and inverter.name in cycle.power_w
        if possible.provable or not has_battery
    ]


def _sun_w(cycle: Cycle, inverter: Inverter) -> float:
    possible, output_w = cycle.intents.possible.get(inverter.name), -cycle.measured_w[inverter.name]
    if possible is None or not inverter.obeys(LIMIT) or not inverter.rating_w:
        return output_w if possible is None else min(possible.power_w, output_w)
    allowed = cycle.ranges[inverter.name]
    return possible.power_w if allowed.low_cause is RATING else min(possible.power_w, -allowed.low)


def _allowed(cycle: Cycle, battery: Store, sun_w: Mapping[str, float]) -> Range:
    """Behind a hybrid inverter, a battery gets only what the PV leaves of the AC side."""
    allowed, host = cycle.ranges[battery.name], cycle.site.hybrids.get(battery.name)
    if host and host in sun_w and (shared := cycle.ranges[host]).low:
        return allowed.at_least(min(0, shared.low + sun_w[host]), shared.low_cause)
    return allowed


def _lasting(battery: Store, allowed: Range) -> Range:
    per_h, asset = 3600 / LASTS_S, battery.asset
    charge_w = max(0, battery.room_wh(charging=True)) * per_h / asset.charge_efficiency
    discharge_w = max(0, battery.room_wh(charging=False)) * per_h * asset.discharge_efficiency
    energy = Cause("its energy")
    return allowed.at_most(charge_w, energy).at_least(-discharge_w, energy)


def _together(batteries: list[Store], ranges: Mapping[str, Range], rest_w: float) -> Range:
    """`rest_w` is the grid power without them, which bounds those that may not exchange with the grid."""
    low_w = sum(ranges[b.name].low for b in batteries if b.asset.grid_discharge)
    high_w = sum(ranges[b.name].high for b in batteries if b.asset.grid_charge)
    least_w, most_w = (sum(getattr(r, end) for r in ranges.values()) for end in ("low", "high"))
    return Range(max(least_w, min(low_w, -rest_w)), min(most_w, max(high_w, -rest_w)))


def _wished_w(cycle: Cycle, batteries: list[Store], sunny_w: float, grid: Range) -> float:
    """As `balance` would choose, if it knew how much the sun has."""
    absorbing_w = grid.low - sunny_w
    if wishes := [cycle.wishes[b.name][0] for b in batteries if b.name in cycle.wishes]:
        wished_w = sum(wishes)
    else:
        planned_w = follow_plan.planned_total_w(cycle, batteries, -sunny_w, absorbing_w)
        wished_w = -sunny_w if planned_w is None else planned_w
    return min(max(wished_w, min(0, absorbing_w)), grid.high - sunny_w)


def _within(wanted: Range, allowed: Range) -> Range:
    return Range(allowed.clamp(wanted.low), allowed.clamp(wanted.high))


def _is_known(cycle: Cycle, inverter: Inverter, *, taking_part: bool) -> bool:
    """Whether what it adds to the baseline is measured or soundly estimated, also under a call."""
    possible = cycle.intents.possible.get(inverter.name)
    if possible is None or not inverter.obeys(LIMIT):
        return True
    slack_w, allowed = TOLERANCE * inverter.rating_w, cycle.ranges[inverter.name]
    if taking_part:
        return possible.provable or possible.power_w <= slack_w
    return possible.sound or cycle.measured_w[inverter.name] <= allowed.low + slack_w


def _is_limited(cycle: Cycle, inverters: list[Inverter], reach: Range) -> bool:
    """The site's own limits do not count, for they never come as a surprise."""
    grid = cycle.grid()
    for inverter in inverters:
        allowed, possible = cycle.ranges[inverter.name], cycle.intents.possible.get(inverter.name)
        output_w = possible.power_w if possible else -cycle.measured_w[inverter.name]
        imposed = allowed.low_cause is not RATING and allowed.low_cause.text != follow_plan.PRICE
        if imposed and output_w >= clamp(-allowed.low - TOLERANCE * inverter.rating_w, 1, inverter.rating_w):
            return True
    return any(cause and cause.request for cause in (grid.obstacle(reach.low), grid.obstacle(reach.high)))
