"""`sg_ready`: the state of each heat pump, from limits, requests or PV surplus, within its protections."""

import math
from dataclasses import dataclass, replace
from typing import cast

from cem.control import commitment, owner
from cem.control.cycle import Cycle
from cem.control.devices import TOLERANCE, Pump
from cem.control.follow_plan import PLAN
from cem.control.pump_guard import ORDER, PumpHistory, forbids, free_at
from cem.control.ranges import Cause
from cem.control.surplus import STEADY_S, runs_on_surplus
from cem.model.decision import LEASE_S, Setpoint, Verdict
from cem.model.points import PUMP_POWER, SG_MODE, Mode
from cem.model.request import Request

# Locks are few and starts wear the compressor, so a kettle or a cloud must not cause one.
SHED_AFTER_S = 10
# One that takes a power setpoint gets this long to follow it first.
WEAKEN_S = 60
DEFAULT = Cause("the default program")
SURPLUS = Cause("PV surplus")


@dataclass(frozen=True)
class _Wish:
    mode: Mode
    cause: Cause
    firm: bool = False


@dataclass(frozen=True)
class _Shed:
    """A heat pump that an import limit keeps off, with the power that it will want back."""

    power_w: float


def switch_pumps(cycle: Cycle) -> None:
    pumps = [pump for pump in cycle.pumps if pump.has(SG_MODE)]
    flexible = [pump for pump in pumps if pump.asset.flexible]
    asked = sorted(cycle.demanded_modes, key=lambda demand: ORDER.index(demand[0]))
    if leading := cycle.leading("sg_ready"):
        asked.append((cast(Mode, leading.points["SGReadyOpModeCmd"]), leading))

    refusals: dict[int, list[str]] = {request.key: [] for _, request in asked}
    grid_w = cycle.grid_w
    for pump in pumps:
        history = (cycle.recall(PumpHistory, pump.name) or PumpHistory()).observed(pump, cycle.now)
        mine = asked if pump.asset.flexible else []
        due = [(mode, r) for mode, r in mine if cycle.now >= _turn(r, pump, flexible)]
        wishes = [*_shed(cycle, pump, grid_w), *(_Wish(m, Cause.of(r), True) for m, r in due if r.binding)]
        wishes += [_Wish(*own) for own in [owner.pump_wish(cycle, pump, history)] if own]
        wishes += _committed(cycle, pump, history)
        wishes += [_Wish(m, Cause.of(r)) for m, r in due if not r.binding]
        wishes += (
            _planned(cycle, pump, history)
            if pump.name in cycle.intents.modes
            else _boost(cycle, pump, grid_w)
        )
        wish = next((w for w in wishes if not _forbids(cycle, pump, history, w)), _Wish("HP_NORMAL", DEFAULT))
        after = _switch(cycle, pump, history, wish)
        grid_w = None if grid_w is None else grid_w + _change_w(pump, wish.mode)
        for mode, request in mine:
            own = _Wish(mode, Cause.of(request))
            if refusal := _forbids(cycle, pump, history, own):
                refusals[request.key].append(f"{pump.name}: {refusal}")
            else:
                _judge(cycle, pump, after, request, own, wish, _turn(request, pump, flexible))
        _judge_releases(cycle, pump, after, wish)

    for _, request in asked:
        refused = refusals[request.key]
        if len(refused) == len(flexible) and not request.binding:
            cycle.report(
                request, Verdict.IMPOSSIBLE, "; ".join(refused) or "this site has no flexible heat pump"
            )
        elif refused:
            cycle.report(request, Verdict.PARTIAL, "; ".join(refused))


def _turn(request: Request, pump: Pump, pumps: list[Pump]) -> float:
    """A state cannot ramp, so several heat pumps take turns across the ramp time."""
    return request.starts_at + request.ramp_s * pumps.index(pump) / len(pumps)


def _forbids(cycle: Cycle, pump: Pump, history: PumpHistory, wish: _Wish) -> str:
    request = wish.cause.request
    if request and not request.binding and request.key == history.spent:
        return "its lock is over"
    return forbids(pump, history, wish.mode, cycle.now)


def _switch(cycle: Cycle, pump: Pump, history: PumpHistory, wish: _Wish) -> PumpHistory:
    """Move to the wished mode if the protections allow it, and leave a forbidden one at once."""
    reason, mode = wish.cause.text, _as_supported(pump, wish.mode)
    if forbidden := forbids(pump, history, history.mode, cycle.now):
        lockers = [
            r.key for r in cycle.requests("sg_ready") if r.points.get("SGReadyOpModeCmd") == "HP_LOCKED"
        ]
        spent = lockers[0] if lockers and history.mode == "HP_LOCKED" else history.spent
        history, reason = replace(history.switched("HP_NORMAL", pump, cycle.now), spent=spent), forbidden
    elif mode != history.mode:
        if SG_MODE in pump.state.failing and pump.state.reading.values.get(SG_MODE) != history.mode:
            history = history.never_began(cycle.now)
        at, why = free_at(pump, history, mode)
        if at > cycle.now:
            reason = why
        elif mode != history.mode and (pump.state.online or mode == "HP_NORMAL"):
            history = history.switched(mode, pump, cycle.now)
    if history.mode != "HP_NORMAL":
        # If the gateway dies, the state outlasts its request only as far as the protections demand.
        ends_at = max(wish.cause.until, free_at(pump, history, "HP_NORMAL")[0])
        until = min(cycle.now + LEASE_S, ends_at if history.mode == mode else math.inf)
        cycle.setpoints[pump.name][SG_MODE] = Setpoint(history.mode, reason, until, wish.firm)
    return cycle.remember(pump.name, history)


def _as_supported(pump: Pump, mode: Mode) -> Mode:
    return "HP_INTENSIFIED" if mode == "HP_FORCED" and pump.asset.sg_ready_version == "1.1" else mode


def _judge(
    cycle: Cycle, pump: Pump, history: PumpHistory, request: Request, own: _Wish, chosen: _Wish, turn: float
) -> None:
    mode = _as_supported(pump, own.mode)
    at, why = free_at(pump, history, mode)
    if turn > cycle.now:
        cycle.report(request, Verdict.WAITING, "the heat pumps switch one after the other", turn)
    elif chosen.mode != own.mode:
        cycle.report(
            request, Verdict.PARTIAL, f"{pump.name} is {chosen.mode}: {chosen.cause.text} outranks it"
        )
    elif at >= request.ends_at:
        verdict = Verdict.PARTIAL if request.binding else Verdict.IMPOSSIBLE
        cycle.report(request, verdict, f"{pump.name} cannot switch before RvrtTms has run out: {why}")
    elif at > cycle.now:
        cycle.report(request, Verdict.WAITING, f"{pump.name} must wait: {why}", at)
    else:
        cycle.depends_on(request, [pump.name], SG_MODE)
        if mode != own.mode:
            cycle.report(request, Verdict.PARTIAL, f"{pump.name} is {mode}: SG-Ready 1.1 has no {own.mode}")


def _judge_releases(cycle: Cycle, pump: Pump, history: PumpHistory, chosen: _Wish) -> None:
    at, why = free_at(pump, history, _as_supported(pump, chosen.mode))
    for request in cycle.requests("sg_ready"):
        if not request.points and pump.asset.flexible:
            cycle.depends_on(request, [pump.name], SG_MODE)
            if at > cycle.now and chosen.cause.request is None:
                cycle.report(request, Verdict.WAITING, f"{pump.name} must wait: {why}", at)


def _shed(cycle: Cycle, pump: Pump, grid_w: float | None) -> list[_Wish]:
    """Lock a heat pump while an import limit cannot be held otherwise."""
    grid = cycle.grid(with_requests=pump.asset.flexible)
    shed = cycle.recall(_Shed, pump.name)
    if math.isinf(grid.high):
        return []
    # Without a meter, the lock stays as it is.
    if grid_w is not None and shed is None:
        over = grid_w > grid.high + max(50, TOLERANCE * grid.high) and pump.running is not False
        if cycle.lasted(f"{pump.name}/over", over, WEAKEN_S if pump.has(PUMP_POWER) else SHED_AFTER_S):
            shed = _Shed(pump.power_w or pump.asset.power_w or 0)
    elif grid_w is not None and shed is not None:
        back_w = 0 if pump.running else shed.power_w
        if cycle.lasted(f"{pump.name}/room", grid_w + back_w - cycle.yielding_w() <= grid.high, STEADY_S):
            shed = None
    if shed is None:
        return []
    cycle.remember(pump.name, shed)
    return [_Wish("HP_LOCKED", grid.high_cause, firm=True)]


def _planned(cycle: Cycle, pump: Pump, history: PumpHistory) -> list[_Wish]:
    mode = cycle.intents.modes[pump.name]
    return [_Wish(mode, PLAN)] if mode != "HP_LOCKED" or history.has_spare_lock(pump) else []


def _committed(cycle: Cycle, pump: Pump, history: PumpHistory) -> list[_Wish]:
    """A pause that outlasts its lock goes on without a second one, as long as the heat pump rests."""
    mode = cycle.intents.committed_modes.get(pump.name)
    lately = any(at > cycle.now - 120 * pump.asset.max_lock_min for at in history.locks)
    if mode == "HP_LOCKED" and history.mode == "HP_NORMAL" and lately and pump.running is False:
        mode = "HP_NORMAL"
    return [_Wish(mode, commitment.cause(cycle), firm=True)] if mode else []


def _boost(cycle: Cycle, pump: Pump, grid_w: float | None) -> list[_Wish]:
    """Store as heat what the batteries leave over, before it is exported or curtailed."""
    if grid_w is None or pump.asset.power_w is None or cycle.intents.grid_w is not None:
        return []
    needs_w = max(pump.least_w, pump.asset.power_w / 4) if pump.has(PUMP_POWER) else pump.asset.power_w
    # What batteries and generators give is no surplus.
    helpers = (*cycle.batteries, *(generator for generator in cycle.generators if generator.steerable))
    helped_w = sum(min(0, cycle.power_w.get(device.name, 0)) for device in helpers)
    boosted = (cycle.recall(PumpHistory, pump.name) or PumpHistory()).mode == "HP_INTENSIFIED"
    own_w = needs_w * boosted if pump.power_w is None else pump.power_w
    spare_w = own_w - grid_w + helped_w + cycle.diversion.hidden_w
    sunny = runs_on_surplus(cycle, pump.name, spare_w, needs_w, curtailed=cycle.curtailed)
    return [_Wish("HP_INTENSIFIED", SURPLUS)] if sunny else []


def _change_w(pump: Pump, mode: Mode) -> float:
    """What this mode will still do to the grid power, so that the next heat pump counts it."""
    if mode == "HP_LOCKED":
        return -(pump.power_w or 0)
    if mode != "HP_NORMAL" and pump.running is False:
        return pump.asset.power_w or 0
    return 0
