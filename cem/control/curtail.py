"""Turn export and generation limits into one limit in % for each inverter."""

import math
from dataclasses import dataclass, field, replace

from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Inverter
from cem.control.load import battery_behind
from cem.control.ranges import Cause, Range, clamp
from cem.control.trail import Trail
from cem.model.decision import LEASE_S, Setpoint
from cem.model.points import LIMIT

# Smaller changes of the closed-loop limit are not worth a write.
DEADBAND_PCT = 0.5
# An inverter that gives this share of its limit may be at it, and merely inexact.
NEAR = 0.9


@dataclass(frozen=True)
class _Share:
    """The part of its rating that the export limit leaves each inverter of a group."""

    pct: float


@dataclass(frozen=True)
class _Own:
    """One inverter's share, and the bound on the grid's power that it was for."""

    pct: float
    grid_w: float


@dataclass(frozen=True)
class _Response:
    """How an inverter has answered its limit. Powers here are output, so positive."""

    limits: Trail = field(default_factory=Trail)
    outputs: Trail = field(default_factory=Trail)
    offset_w: float = 0
    """What it gives beyond its limit, for no inverter is exact."""
    held_back: bool = False
    """Whether it is so close to its limit that the limit may be what decides its output, and not the sun."""
    proven: bool = False
    """Whether it has met its limit since it came close."""


def apply_ranges(cycle: Cycle, inverters: list[Inverter]) -> float:
    """Expect each inverter to keep its range. Return the power that curtailing could still take away."""
    steerable = _steerable(inverters)
    for inverter in steerable:
        cycle.power_w[inverter.name] = max(cycle.power_w[inverter.name], cycle.ranges[inverter.name].low)
    return sum(cycle.power_w[inverter.name] for inverter in steerable)


def held_back_rating_w(cycle: Cycle, inverters: list[Inverter]) -> float:
    """The summed rating of the inverters that stand right at the limit that export has given them."""
    return sum(_held_back_w(cycle, tier) for tier in _tiers(inverters))


def _held_back_w(cycle: Cycle, inverters: list[Inverter]) -> float:
    share = cycle.recall(_Share, _group(inverters))
    if share is None:
        return 0
    return sum(
        i.rating_w
        for i in _steerable(inverters)
        if share.pct < _cap_pct(cycle, i)
        and (response := cycle.recall(_Response, i.name))
        and -cycle.power_w[i.name] >= i.rating_w * (share.pct / 100 - TOLERANCE) + response.offset_w
    )


def offset_w(cycle: Cycle, inverter: Inverter) -> float:
    """What the inverter is known to give beyond its limit. More than a little is a fault, not inexactness."""
    most_w = 2 * TOLERANCE * inverter.rating_w
    return clamp((cycle.recall(_Response, inverter.name) or _Response()).offset_w, -most_w, most_w)


def cap_open_loop(cycle: Cycle, inverters: list[Inverter], grid: Range) -> None:
    """Without a meter, PV alone must stay within the export limit."""
    pct, cause = _safe_pct(cycle, inverters, grid), Cause(f"{grid.low_cause.text}, without a grid meter")
    for inverter in inverters:
        _command(cycle, inverter, pct, cause)


def hold_export(cycle: Cycle, inverters: list[Inverter], grid: Range) -> None:
    """References show what the others could give, so they are curtailed only once those are off."""
    references, others = _tiers(inverters)
    if references:
        yielding_w = sum(
            -cycle.power_w[i.name] - _output_w(cycle, i, _response(cycle, i), 0) for i in _steerable(others)
        )
        _hold_tier(cycle, references, grid, yielding_w)
    _hold_tier(cycle, others, grid, 0)


def _tiers(inverters: list[Inverter]) -> tuple[list[Inverter], list[Inverter]]:
    return [i for i in inverters if i.asset.reference], [i for i in inverters if not i.asset.reference]


def _hold_tier(cycle: Cycle, inverters: list[Inverter], grid: Range, yielding_w: float) -> None:
    """Give all inverters the same share of their rating, as large as the export limit allows."""
    steerable = _steerable(inverters)
    responses = {inverter.name: _response(cycle, inverter) for inverter in steerable}
    if not steerable or math.isinf(grid.low):
        pct = _safe_pct(cycle, inverters, grid)
    else:
        allowed_w = (cycle.grid_w or 0) - sum(cycle.power_w[i.name] for i in steerable) - grid.low
        allowed_w += yielding_w
        pct = cycle.remember(
            _group(inverters), _Share(_share_pct(cycle, inverters, responses, allowed_w))
        ).pct
    for inverter in inverters:
        _command(cycle, inverter, *_sparing(cycle, inverter, pct, grid))
    for inverter in steerable:
        response, cap_pct = responses[inverter.name], _cap_pct(cycle, inverter)
        limit_w = inverter.rating_w * min(pct, cap_pct) / 100
        cycle.remember(inverter.name, replace(response, limits=response.limits.then(cycle.now, limit_w)))
        cycle.curtailed |= response.held_back and pct < cap_pct
        # A limit that opens wide promises nothing, for the sun may give no more.
        if response.held_back and pct < cap_pct:
            cycle.power_w[inverter.name] = -_output_w(cycle, inverter, response, pct)
        elif response.held_back and inverter.asset.reference and limit_w > response.limits.low:
            # The others must make room for all that it may give once it is free.
            cycle.power_w[inverter.name] = min(cycle.power_w[inverter.name], -limit_w)
        else:
            cycle.power_w[inverter.name] = max(cycle.power_w[inverter.name], -limit_w - response.offset_w)


def _sparing(cycle: Cycle, inverter: Inverter, pct: float, grid: Range) -> tuple[float, Cause]:
    """Each rise of the share brings on another fall, which no write budget may delay. So the rise waits."""
    last, cause = cycle.recall(_Own, inverter.name), grid.low_cause
    if last and inverter.state.spent and last.pct < pct and last.grid_w <= grid.low:
        pct, cause = last.pct, replace(cause, text=f"{cause.text}, until its write budget recovers")
    return cycle.remember(inverter.name, _Own(pct, grid.low)).pct, cause


def _share_pct(
    cycle: Cycle, inverters: list[Inverter], responses: dict[str, _Response], allowed_w: float
) -> float:
    steerable, last = _steerable(inverters), cycle.recall(_Share, _group(inverters))
    rating_w = sum(inverter.rating_w for inverter in steerable)

    def output_w(pct: float) -> float:
        return sum(_output_w(cycle, i, responses[i.name], pct) for i in steerable)

    # The deadband only spares rewrites. A first limit is exact.
    slack_w = rating_w * DEADBAND_PCT / 100 if last else 0
    present_w = -sum(cycle.power_w[inverter.name] for inverter in steerable)
    if output_w(100) <= allowed_w + slack_w:
        if allowed_w >= rating_w or any(response.held_back for response in responses.values()):
            return 100
        # Nothing is held back, so the limit need not follow the load and wear out the inverters.
        fullest = max(-cycle.power_w[inverter.name] / inverter.rating_w for inverter in steerable)
        return last.pct if last else min(100, 100 * max(allowed_w / rating_w, fullest))
    low, high = 0.0, 100.0
    while high - low > 0.0005:
        middle = (low + high) / 2
        low, high = (middle, high) if output_w(middle) <= allowed_w else (low, middle)
    if last and low > 0 and abs(low - last.pct) < DEADBAND_PCT:
        return last.pct
    # What another limit has held back until now would jump to a share that nothing has needed so far.
    for inverter in steerable:
        response, next_pct = responses[inverter.name], min(last.pct if last else 0, _cap_pct(cycle, inverter))
        if response.held_back and 100 * response.limits.last / inverter.rating_w < next_pct - DEADBAND_PCT:
            return low
    # Drawing the limit down onto an output that is allowed would make that output look held back.
    return last.pct if last and low < last.pct and present_w <= allowed_w + slack_w else low


def _output_w(cycle: Cycle, inverter: Inverter, response: _Response, pct: float) -> float:
    """What the inverter will give at this limit."""
    limit_w, present_w = (
        inverter.rating_w * min(pct, _cap_pct(cycle, inverter)) / 100,
        -cycle.power_w[inverter.name],
    )
    if not response.held_back:
        return min(limit_w, present_w)
    # If it is the sun that keeps it short of its limit, a slightly lower one changes nothing.
    return max(limit_w + response.offset_w, 0 if response.proven else min(limit_w, present_w))


def _response(cycle: Cycle, inverter: Inverter) -> _Response:
    last = cycle.recall(_Response, inverter.name) or _Response()
    powers_w = cycle.measured_w if inverter.name in cycle.reserve_caps else cycle.power_w
    output_w, slack_w = -powers_w[inverter.name], TOLERANCE * inverter.rating_w
    outputs, limits = last.outputs.then(cycle.now, output_w), last.limits
    if not limits.steps or limits.low >= inverter.rating_w or output_w < NEAR * limits.low - slack_w:
        return _Response(limits, outputs)
    offset_w = clamp(last.offset_w, output_w - limits.high, output_w - limits.low)
    # An inverter that is still on its way to the limit is slow, not inexact.
    steady = limits.settled(cycle.now) and outputs.high - outputs.low <= slack_w
    if not steady and abs(offset_w) > abs(last.offset_w):
        offset_w = last.offset_w
    proven = last.proven or outputs.high >= limits.low - slack_w
    return _Response(limits, outputs, offset_w, held_back=True, proven=proven)


def _safe_pct(cycle: Cycle, inverters: list[Inverter], grid: Range) -> float:
    rating_w = sum(inverter.rating_w for inverter in inverters)
    if math.isinf(grid.low) or not rating_w:
        return 100
    standing = grid.low_cause.request is None
    # Under the site's own limit, the other group is capped as well and takes its share.
    peers_w = sum(i.rating_w for i in cycle.inverters if i.has(LIMIT)) if standing else rating_w
    loose_w = sum(inverter.rating_w for inverter in cycle.inverters) - peers_w
    return clamp(math.floor(1000 * (-grid.low - loose_w) / peers_w) / 10, 0, 100)


def _command(cycle: Cycle, inverter: Inverter, share_pct: float, cause: Cause) -> None:
    limits = [
        limit
        for limit in cycle.limits
        if limit.kind != "import" and (inverter.asset.flexible or not limit.cause.request)
    ]
    options = [(limit.value, limit.cause) for limit in limits if limit.kind == "generation"]
    if inverter.rating_w and share_pct < 100:
        # A hybrid inverter's limit is on its AC side, behind which the battery has taken its part.
        behind_pct = 100 * battery_behind(cycle, inverter.name) / inverter.rating_w
        options.append((clamp(round(share_pct - behind_pct, 3), 0, 100), cause))
    plant_w = sum(i.rating_w for i in cycle.inverters)
    if options or any(limit.value < plant_w for limit in limits):
        # If the gateway dies, the limit stays as long as any of its causes would have.
        until = max((limit.cause.until for limit in limits), default=cycle.now + LEASE_S)
    else:
        # Only a loop in the gateway can need a limit here, and without the gateway none would lift it.
        until = min(cycle.now + LEASE_S, cycle.ranges[inverter.name].low_cause.until)
    tightest_pct = min((pct for pct, _ in options), default=100)
    allowed = cycle.ranges[inverter.name]
    if inverter.rating_w and (cap_pct := _cap_pct(cycle, inverter)) < tightest_pct - DEADBAND_PCT:
        options.append((round(cap_pct, 1), allowed.low_cause))
    if options:
        pct, why = min(options, key=lambda option: option[0])
        cycle.setpoints[inverter.name][LIMIT] = Setpoint(pct, why.text, until, bounds=(0, pct))
    if inverter.name in cycle.reserve_caps:
        _command_for_reserve(cycle, inverter, options, until)


def _command_for_reserve(
    cycle: Cycle, inverter: Inverter, options: list[tuple[float, Cause]], until: float
) -> None:
    """Unlike a limit, the reserve waits for the write budget, unless it stands in the way of one."""
    cap = cycle.reserve_caps[inverter.name]
    pct, cause = cap.pct, cap.cause
    if pct < 100:
        pct = clamp(round(pct - 100 * battery_behind(cycle, inverter.name) / inverter.rating_w, 2), 0, 100)
    limits = [(limit_pct, why) for limit_pct, why in options if why != cause]
    tightest_pct, why = min(limits, key=lambda limit: limit[0], default=(math.inf, cause))
    if pct < tightest_pct:
        grid, metered_w = cycle.grid(), (cycle.meter.power_w if cycle.meter else None) or 0
        most_pct = min(tightest_pct, cap.ceiling_pct) if cap.ceiling_pct < 100 else tightest_pct
        bounds = (pct if metered_w > grid.high else 0, pct if metered_w < grid.low else most_pct)
        setpoint = Setpoint(pct, cause.text, until, bounds=bounds, tracking=True)
    else:
        setpoint = Setpoint(tightest_pct, why.text, until, bounds=(0, tightest_pct))
    cycle.setpoints[inverter.name][LIMIT] = setpoint


def _cap_pct(cycle: Cycle, inverter: Inverter) -> float:
    return -100 * cycle.ranges[inverter.name].low / inverter.rating_w


def _steerable(inverters: list[Inverter]) -> list[Inverter]:
    return [inverter for inverter in inverters if inverter.obeys(LIMIT) and inverter.rating_w]


def _group(inverters: list[Inverter]) -> str:
    return ",".join(inverter.name for inverter in inverters)
