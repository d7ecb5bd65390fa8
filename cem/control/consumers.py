"""Chargers and loads, fed by priority within the import limits and the fuse."""

from dataclasses import replace

from cem.control import curtail, needs, owner, ramp
from cem.control.cycle import Cycle, Limit
from cem.control.devices import PHASES, TOLERANCE, Consumer
from cem.control.follow_plan import PLAN
from cem.control.load import on_phase
from cem.control.needs import Grant, Need, last_grant
from cem.control.ranges import Cause, clamp
from cem.control.sharing import Claim, share_out, top_up
from cem.control.sun_share import fit_to_surplus, lives_on_surplus, planned_w
from cem.model.decision import Verdict
from cem.model.points import STORAGE_POWER

FUSE = Cause("the fuse")
# One that draws more than its share for this long is counted as a fixed load.
DISOBEYS_S = 15


def feed(cycle: Cycle) -> None:
    consumers = [consumer for consumer in cycle.consumers if consumer.has(consumer.command)]
    blocks = _blocks(cycle, consumers)
    if consumers:
        # An inverter that a generation limit is about to curb must not be counted on.
        curtail.apply_ranges(cycle, cycle.inverters)
        active = [consumer for consumer in consumers if _follows(cycle, consumer)]
        _allocate(cycle, active, blocks)
        for consumer in consumers:
            if consumer not in active:
                # A lost link has switched nothing, so it begins no pause.
                power_w = 0 if consumer.state.online else last_grant(cycle, consumer).power_w
                needs.command(cycle, consumer, power_w, "it does not follow", limited=True)
    _guard_the_fuse(cycle)


def _blocks(cycle: Cycle, consumers: list[Consumer]) -> dict[str, Cause]:
    """`shedding`: the consumers that a request keeps off."""
    blocked, flexible = {}, [consumer for consumer in consumers if consumer.asset.flexible]
    for request in cycle.requests("shedding"):
        if not flexible and request.points:
            cycle.report(request, Verdict.IMPOSSIBLE, "this site has no flexible load or charger")
        below = ramp.ramped(cycle, request, "priority", request.number("BelowPriority") or 0, 0)
        for consumer in flexible:
            cycle.depends_on(request, [consumer.name], consumer.command)
            if consumer.asset.priority < below:
                blocked[consumer.name] = Cause.of(request)
    return blocked


def _follows(cycle: Cycle, consumer: Consumer) -> bool:
    last = cycle.recall(Grant, consumer.name)
    over = last is not None and cycle.power_w.get(consumer.name, 0) > 1.1 * last.power_w + 300
    return not cycle.lasted(f"{consumer.name}/over", over, DISOBEYS_S) and consumer.steerable


def _allocate(cycle: Cycle, consumers: list[Consumer], blocks: dict[str, Cause]) -> None:
    wants = {c.name: need for c in consumers if c.name not in blocks and (need := needs.need_of(cycle, c))}
    # Those that run keep their place before equals that want to start.
    consumers = sorted(consumers, key=lambda consumer: not last_grant(cycle, consumer).value)
    reasons = {c.name: blocks[c.name].text if c.name in blocks else "nothing to supply" for c in consumers}
    reasons |= dict.fromkeys(wants, "the default program" if cycle.load_w is not None else "no grid meter")
    _fit_to_plan(cycle, wants, reasons)
    fit_to_surplus(cycle, consumers, wants, reasons)
    for consumer in consumers:
        last = last_grant(cycle, consumer)
        resting = not last.value and cycle.now < last.switched_at + 60 * consumer.asset.min_off_min
        if resting and consumer.name in wants:
            del wants[consumer.name]
            reasons[consumer.name] = f"a pause lasts at least {consumer.asset.min_off_min:g} min"

    rooms, causes = _rooms(cycle, consumers)
    claims = {c.name: _claim(cycle, c, wants[c.name]) for c in consumers if c.name in wants}
    fixed = [claims[c.name] for c in consumers if c.name in claims and not c.asset.flexible]
    # Requests do not bind an inflexible consumer, but the others have to make up for it.
    shares = share_out(fixed, {room: left for room, left in rooms.items() if not causes[room].request})
    for room in rooms:
        rooms[room] -= sum(claims[name].uses[room] * share_w for name, share_w in shares.items())
    shares |= share_out([claim for claim in claims.values() if claim not in fixed], rooms)
    # What nobody uses is handed out all the same, so that a limit need not follow each car's draw.
    top_up([replace(claims[name], most_w=wants[name].most_w) for name in shares], shares, rooms)

    for consumer in consumers:
        name, share_w = consumer.name, shares.get(consumer.name, 0)
        if short := name in wants and share_w < wants[name].most_w - 1:
            lefts = {room: left / use for room, left in rooms.items() if (use := claims[name].uses[room])}
            reasons[name] = causes[min(lefts, key=lefts.__getitem__)].text
            if not lives_on_surplus(cycle, consumer):
                cycle.unserved_w += max(0, wants[name].wanted_w - share_w)
        limited = short or name in blocks or cycle.load_w is None
        needs.command(cycle, consumer, share_w, reasons[name], limited=limited)
        # More is only an offer, which the device may leave. Less is certain.
        cycle.power_w[name] = min(cycle.power_w[name], cycle.granted_w[name] * (1 + TOLERANCE))


def _fit_to_plan(cycle: Cycle, wants: dict[str, Need], reasons: dict[str, str]) -> None:
    named = {consumer.name: consumer for consumer in cycle.consumers}
    for name, draw in cycle.intents.draws.items():
        if name in wants and named[name].modulates and draw.only_w:
            wants[name] = Need(draw.only_w, draw.only_w, draw.only_w, wants[name].phases)
        if name in wants and not draw.surplus:
            need, reasons[name] = wants.pop(name), (owner.cause_for(cycle, name) or PLAN).text
            if draw.power_w:
                power_w = clamp(planned_w(cycle, named[name]), need.least_w, need.most_w)
                wants[name] = replace(need, wanted_w=min(need.wanted_w, power_w), most_w=power_w)


def _rooms(cycle: Cycle, consumers: list[Consumer]) -> tuple[dict[str, float], dict[str, Cause]]:
    """What each import limit and each phase leaves to these consumers, and whose limit it is."""
    theirs = {consumer.name for consumer in consumers}
    steered = {battery.name for battery in cycle.batteries if battery.obeys(STORAGE_POWER)}
    others = [name for name in cycle.power_w if name not in theirs | steered]
    rest_w = exempt_w = 0.0
    if cycle.load_w is not None:
        rest_w = cycle.load_w + sum(cycle.power_w[name] for name in others)
        # A battery helps with all that it has, unless a request wants something else of it.
        for name in steered:
            rest_w += min(0, cycle.wishes[name][0]) if name in cycle.wishes else cycle.ranges[name].low
        exempt_w = sum(cycle.power_w[c.name] for c in consumers if not c.asset.controllable)
    rooms, causes = {}, {}
    for place, limit in enumerate(cycle.limits):
        if limit.kind == "import":
            room = f"{'controllable' if limit.only_controllable else 'import'} {place}"
            rooms[room] = limit.value - rest_w - exempt_w * limit.only_controllable
            causes[room] = limit.cause
    for phase in PHASES if cycle.site.fuse_a else ():
        room_w = (cycle.site.fuse_a or 0) * cycle.voltage_v
        if phase in cycle.phase_load_w:
            room_w -= cycle.phase_load_w[phase] + sum(on_phase(cycle, name, phase) for name in others)
        rooms[f"L{phase}"], causes[f"L{phase}"] = room_w, FUSE
    return rooms, causes


def _claim(cycle: Cycle, consumer: Consumer, need: Need) -> Claim:
    uses = {f"L{phase}": (phase in need.phases) / len(need.phases) for phase in PHASES}
    for place in range(len(cycle.limits)):
        uses |= {f"import {place}": 1, f"controllable {place}": float(consumer.asset.controllable)}
    return Claim(consumer.name, consumer.asset.priority, need.least_w, need.wanted_w, len(need.phases), uses)


def _guard_the_fuse(cycle: Cycle) -> None:
    """Batteries and heat pumps load all phases alike, so for them the fuse is one more import limit."""
    if cycle.site.fuse_a and cycle.phase_load_w and cycle.grid_w is not None:
        fullest_w = max(
            load_w + sum(on_phase(cycle, name, phase) for name in cycle.power_w)
            for phase, load_w in cycle.phase_load_w.items()
        )
        spare_w = cycle.site.fuse_a * cycle.voltage_v - fullest_w
        cycle.limits.append(Limit("import", max(0, cycle.grid_w + len(PHASES) * spare_w), FUSE))
