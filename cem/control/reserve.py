"""`reserve`: keep headroom free, and follow a call as a difference from the baseline.

It only wishes a power of the batteries and narrows the range of the PV. `balance` still holds every limit.
"""

from dataclasses import dataclass, replace

from cem.control import curtail, headroom, owner, trend
from cem.control.cycle import Cap, Cycle, Diversion
from cem.control.devices import TOLERANCE, Inverter
from cem.control.headroom import Room
from cem.control.ranges import Cause, clamp
from cem.control.storage import share
from cem.model.decision import LEASE_S, Outcome, Verdict
from cem.model.points import LIMIT, STORAGE_POWER
from cem.model.request import Request
from cem.model.reserve import FUNCTION, Headroom, Order, Reserve

# The transmission operators want a reaction within this time.
REACTS_S = 30
LEAST_TOLERANCE_W = 50
# Smaller changes of a limit, as a share of the rating, are not worth a write.
DEADBAND = 0.001
# A limit acts about this long after the reading that it was worked out from.
LEAD_S = 1


@dataclass(frozen=True)
class _Steering:
    """From `hold` to `curtail_sources`, within one step."""

    room: Room
    target_w: float
    cause: Cause


def hold(cycle: Cycle) -> None:
    """Find the baseline and the target, and wish of the batteries what brings the grid there."""
    request = cycle.leading(FUNCTION)
    if not request and not cycle.site.has_reserve:
        return
    if why := headroom.obstacle(cycle):
        cycle.reserve = Reserve(request, cycle.grid_w, cycle.grid_w)
        if request:
            cycle.add(request, Outcome(Verdict.PARTIAL, f"nothing of it for now: {why}", urgent=True))
        return
    room = headroom.survey(cycle)
    cycle.reserve = _placed(cycle, room, request)
    if request and (target_w := cycle.reserve.target_w) is not None:
        # The lease does not follow `RvrtTms`, or each call would have to rewrite the devices' timers.
        cause = Cause(str(request), expires=cycle.now + LEASE_S)
        cycle.remember(FUNCTION, _Steering(room, target_w, cause))
        if abs(target_w - room.unpriced_w) > 1:
            # Batteries take more before PV is curtailed, and give more only once it is free.
            wanted_w = min(
                room.battery_w + max(0, target_w - room.natural_w), target_w - room.rest_w + room.sources_w
            )
            ranges = {battery.name: cycle.ranges[battery.name] for battery in room.batteries}
            for name, power_w in share(wanted_w, ranges).items():
                cycle.wishes[name] = (power_w, owner.cause_for(cycle, name) or cause)
            cycle.diversion = Diversion(grid_w=target_w - room.natural_w)


def _placed(cycle: Cycle, room: Room, request: Request | None) -> Reserve:
    order, lasting = Order.of(request), room.lasting
    span_w = lasting.high - lasting.low
    most_increase_w = clamp(lasting.high - room.resting.low, 0, span_w)
    most_decrease_w = clamp(room.resting.high - lasting.low, 0, span_w)
    increase_w, decrease_w = (
        min(order.hold_increase_w, most_increase_w),
        min(order.hold_decrease_w, most_decrease_w),
    )
    part = min(1, span_w / max(1, increase_w + decrease_w))
    baseline_w = room.natural_w
    if decrease_w:
        baseline_w = max(baseline_w, lasting.low + part * decrease_w)
    if increase_w:
        baseline_w = min(baseline_w, lasting.high - part * increase_w)
    baseline_w = room.resting.clamp(baseline_w)
    # A running call goes on to the batteries' last energy.
    target_w = room.reach.clamp(baseline_w + order.call_w)
    sizes = Headroom(
        max(0, max(lasting.high, target_w) - baseline_w),
        max(0, baseline_w - min(lasting.low, target_w)),
        most_increase_w,
        most_decrease_w,
        span_w,
    )
    rated_w = sum(source.rating_w for source in room.sources)
    rated_w += sum(b.rating_w for b in room.batteries if not owner.cause_for(cycle, b.name))
    costs = _costs(cycle, room, baseline_w)
    return Reserve(request, baseline_w, target_w, sizes, rated_w, room.plausible, room.limited, *costs)


def _costs(cycle: Cycle, room: Room, baseline_w: float) -> tuple[float, float]:
    """Of the first kWh each way. A battery only shifts energy, at its wear and losses. PV loses it."""
    price = cycle.intents.buy_per_kwh if baseline_w > 1 else cycle.intents.sell_per_kwh
    assets = [battery.asset for battery in room.batteries]
    shifting = max(
        (a.wear_per_kwh + abs(price) * (1 - a.charge_efficiency * a.discharge_efficiency) for a in assets),
        default=0,
    )
    spare_w = sum(cycle.ranges[b.name].high for b in room.batteries)
    spare_w -= baseline_w - room.rest_w + room.sources_w
    return shifting if spare_w > 1 else price, -price if spare_w < -1 or not assets else shifting


def curtail_sources(cycle: Cycle) -> None:
    """Leave the sources what the target has room for, now that the batteries are set."""
    steering = cycle.memory.pop((_Steering, FUNCTION), None)
    if not isinstance(steering, _Steering):
        return
    room = steering.room
    without_w = (cycle.grid_w or 0) - sum(cycle.power_w[source.name] for source in room.sources)
    excess_w = room.sources_w - (without_w - steering.target_w)
    # What the batteries' deadband leaves is not worth a limit.
    slack_w = 1 + 3 * DEADBAND * sum(battery.rating_w for battery in room.batteries)
    if abs(steering.target_w - room.unpriced_w) <= 1 or excess_w <= slack_w:
        excess_w = 0
    ahead_w = _ahead_w(cycle, steering)
    pct = _share_pct(room, room.sources_w - excess_w + ahead_w) if excess_w else 100
    for source in room.sources:
        _cap(cycle, source, pct, room.sun_w[source.name], steering.cause)
    if cycle.diversion.grid_w or excess_w:
        battery_w = sum(cycle.power_w[battery.name] for battery in room.batteries)
        cycle.diversion = replace(
            cycle.diversion,
            pv_w=min(excess_w, room.sources_w),
            discharge_w=min(0, room.battery_w) - min(0, battery_w),
        )
        cycle.remember(FUNCTION, cycle.diversion)


def _ahead_w(cycle: Cycle, steering: _Steering) -> float:
    """How much more the sources will have to give by the time their limit acts, within all limits."""
    room, target_w = steering.room, steering.target_w
    if not room.sources or target_w >= room.reach.high:
        return 0
    read_at = max(source.state.read_at for source in room.sources)
    slope = trend.slope(cycle, FUNCTION, room.rest_w - (cycle.reserve.baseline_w or 0), read_at)
    return target_w - cycle.grid().clamp(target_w - LEAD_S * slope)


def _share_pct(room: Room, allowed_w: float) -> float:
    """The one share of their ratings at which the sources give this much."""
    rating_w = sum(source.rating_w for source in room.sources)
    for source in sorted(room.sources, key=lambda source: room.sun_w[source.name] / source.rating_w):
        if room.sun_w[source.name] / source.rating_w >= allowed_w / rating_w:
            return max(0, 100 * allowed_w / rating_w)
        allowed_w, rating_w = allowed_w - room.sun_w[source.name], rating_w - source.rating_w
    return 100


def _cap(cycle: Cycle, source: Inverter, pct: float, sun_w: float, cause: Cause) -> None:
    name, output_w = source.name, min(sun_w, source.rating_w * pct / 100)
    if 0 < pct < 100:
        pct = clamp(pct - 100 * curtail.offset_w(cycle, source) / source.rating_w, 0, 100)
        last = cycle.recall(Cap, name)
        pct = last.pct if last and abs(pct - last.pct) < 100 * DEADBAND else round(pct, 2)
    ceiling_pct = -100 * cycle.ranges[name].low / source.rating_w
    # Even at 100 % the limit stays the gateway's, so that calls do not take and release it in turns.
    cycle.reserve_caps[name] = cycle.remember(name, Cap(pct, cause, ceiling_pct))
    if pct < 100:
        cycle.ranges[name] = cycle.ranges[name].at_least(-source.rating_w * pct / 100, cause)
        cycle.power_w[name] = max(cycle.power_w[name], -output_w)


def judge(cycle: Cycle) -> None:
    batteries = [b.name for b in cycle.batteries if b.asset.flexible and b.has(STORAGE_POWER)]
    inverters = [
        i.name for i in cycle.inverters if i.asset.flexible and i.has(LIMIT) and not i.asset.reference
    ]
    for request in cycle.requests(FUNCTION):
        if request.points and cycle.meter is None:
            cycle.report(request, Verdict.IMPOSSIBLE, "without a grid meter, no delivery can be proved")
        elif request.points and not (batteries or inverters):
            cycle.report(request, Verdict.IMPOSSIBLE, "no battery or inverter of this site takes a setpoint")
        elif request is cycle.reserve.request or not request.points:
            cycle.depends_on(request, batteries, STORAGE_POWER)
            cycle.depends_on(request, inverters, LIMIT)
    if (leading := cycle.reserve.request) and not headroom.obstacle(cycle):
        if shortfalls := _shortfalls(cycle):
            why = "a grid operator's limit comes first" if cycle.reserve.limited else "there is no more room"
            reason = f"{' and '.join(shortfalls)}, as {why}"
            cycle.add(leading, Outcome(Verdict.PARTIAL, reason, urgent=cycle.reserve.limited))
        _judge_meter(cycle, leading)


def _shortfalls(cycle: Cycle) -> list[str]:
    reserve, order = cycle.reserve, cycle.reserve.order
    parts = (
        ("held for increase", reserve.headroom.increase_w, order.hold_increase_w),
        ("held for decrease", reserve.headroom.decrease_w, order.hold_decrease_w),
        ("delivered", abs((reserve.target_w or 0) - (reserve.baseline_w or 0)), abs(order.call_w)),
    )
    return [
        f"{given_w:.0f} W of {asked_w:.0f} W are {what}"
        for what, given_w, asked_w in parts
        if given_w < asked_w - max(1, TOLERANCE * asked_w)
    ]


def _judge_meter(cycle: Cycle, request: Request) -> None:
    """Devices may confirm a setpoint and still not follow it."""
    reserve, grid_w = cycle.reserve, cycle.meter.power_w if cycle.meter else None
    if grid_w is None or reserve.target_w is None or reserve.baseline_w is None:
        return
    astray = abs(grid_w - reserve.target_w) > max(LEAST_TOLERANCE_W, TOLERANCE * reserve.rated_w)
    if cycle.lasted(f"{FUNCTION}/astray", astray, REACTS_S):
        shown = f"{grid_w - reserve.baseline_w:.0f} W for a call of {reserve.order.call_w:.0f} W"
        cycle.report(request, Verdict.PARTIAL, f"the grid meter shows {shown}")
