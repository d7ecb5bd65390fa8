"""The `now` part of the flexibility indicator: what the site can change at once and hold for 15 minutes."""

import math
from dataclasses import dataclass

from cem.control import owner
from cem.control.cycle import Cycle
from cem.control.devices import Charger, Consumer, Engine, Inverter, Pump, Store
from cem.control.generator import EngineHistory
from cem.control.pump_guard import PumpHistory, forbids, free_at
from cem.model.points import LIMIT, PUMP_MOST_W, PUMP_POWER, SG_MODE, SOC, STORAGE_POWER, TEMPERATURE, Mode

HOLD_MIN = 15
# A heat pump this close to its highest temperature would stop before the time is up.
BOOST_MARGIN_C = 5


@dataclass(frozen=True)
class Offer:
    """Sizes of more and of less net import."""

    increase_w: float = 0
    decrease_w: float = 0


def offers_now(cycle: Cycle) -> tuple[Offer, dict[str, Offer]]:
    """The site's offer within its connection limits, and what each device alone could do."""
    if cycle.intents.grid_w is not None or cycle.reserve.request:
        return Offer(), {}
    smooth = {i.name: _inverter(cycle, i) for i in cycle.inverters if i.asset.flexible and i.obeys(LIMIT)}
    smooth |= {
        b.name: _battery(cycle, b) for b in cycle.batteries if b.asset.flexible and b.obeys(STORAGE_POWER)
    }
    stepped = {p.name: _pump(cycle, p) for p in cycle.pumps if p.asset.flexible and p.obeys(SG_MODE)}

    for device in (*cycle.consumers, *cycle.generators):
        if device.asset.flexible and device.steerable:
            offer = _generator(cycle, device) if isinstance(device, Engine) else _consumer(cycle, device)
            (smooth if device.modulates and not isinstance(device, Charger) else stepped)[device.name] = offer

    for name in owner.taken(cycle):
        smooth.pop(name, None)
        stepped.pop(name, None)

    grid, grid_w = cycle.grid(), cycle.grid_w
    if grid_w is None:
        up_w, down_w = (0 if math.isfinite(bound) else math.inf for bound in (grid.high, grid.low))
    else:
        up_w, down_w = max(0, grid.high - grid_w), max(0, grid_w - grid.low)
    site = Offer(
        _within(up_w, [o.increase_w for o in smooth.values()], [o.increase_w for o in stepped.values()]),
        _within(down_w, [o.decrease_w for o in smooth.values()], [o.decrease_w for o in stepped.values()]),
    )
    return site, smooth | stepped


def _within(room_w: float, smooth: list[float], steps: list[float]) -> float:
    """What is switched counts whole or not at all."""
    taken_w = 0.0
    for step_w in sorted(steps, reverse=True):
        if taken_w + step_w <= room_w:
            taken_w += step_w
    return min(room_w, taken_w + sum(smooth))


def _inverter(cycle: Cycle, inverter: Inverter) -> Offer:
    if inverter.power_w is None:
        return Offer()
    output_w = max(0, -cycle.power_w[inverter.name])
    most_w = min(_possible_w(cycle, inverter.name), -cycle.ranges[inverter.name].low)
    return Offer(output_w, max(0, most_w - output_w))


def _possible_w(cycle: Cycle, name: str) -> float:
    """A guess is not offered."""
    possible = cycle.intents.possible.get(name)
    return possible.power_w if possible and possible.sound else 0


def _battery(cycle: Cycle, battery: Store) -> Offer:
    soc, asset = battery.number(SOC), battery.asset
    if soc is None or battery.name in cycle.wishes:
        return Offer()
    per_pct_w = battery.capacity_wh / 100 * 60 / HOLD_MIN
    charge_w = max(0, asset.soc_max_pct - soc) * per_pct_w / asset.charge_efficiency
    discharge_w = max(0, soc - asset.soc_min_pct) * per_pct_w * asset.discharge_efficiency
    if not asset.grid_charge:
        # Its surplus is the PV that is already offered for curtailment.
        charge_w = 0
    allowed, power_w = cycle.ranges[battery.name], cycle.power_w[battery.name]
    return Offer(
        max(0, min(allowed.high, charge_w) - power_w), max(0, power_w - max(allowed.low, -discharge_w))
    )


def _consumer(cycle: Cycle, consumer: Consumer) -> Offer:
    """Only what is measured can be shed for certain."""
    drawn_w = consumer.drawn_w(cycle.voltage_v)
    return Offer() if drawn_w is None else Offer(decrease_w=max(0, cycle.power_w[consumer.name]))


def _generator(cycle: Cycle, engine: Engine) -> Offer:
    history = cycle.memory.get((EngineHistory, engine.name))
    ready = isinstance(history, EngineHistory) and (history.running or history.free(engine, cycle.now))
    capped = any(limit.kind == "generation" for limit in cycle.limits)
    if not ready or capped or engine.too_hot or engine.power_w is None or cycle.grid_w is None:
        return Offer()
    most_w = _possible_w(cycle, engine.name) if engine.asset.curve else engine.rating_w
    return Offer(decrease_w=max(0, most_w + engine.power_w))


def _pump(cycle: Cycle, pump: Pump) -> Offer:
    history = cycle.memory.get((PumpHistory, pump.name))
    committed = (
        cycle.demanded_modes
        or cycle.intents.committed_modes
        or any(request.points for request in cycle.requests("sg_ready"))
    )
    if not isinstance(history, PumpHistory) or history.mode == "HP_LOCKED" or committed:
        return Offer()

    def can(mode: Mode) -> bool:
        return not forbids(pump, history, mode, cycle.now) and free_at(pump, history, mode)[0] <= cycle.now

    if pump.running:
        # Under version 1.1 a lock only limits the power, to a level that the gateway does not know.
        long_enough = history.lock_left_s(pump, cycle.now) >= 60 * HOLD_MIN
        stops = pump.asset.sg_ready_version == "1.0" and long_enough and can("HP_LOCKED")
        power_w, steers = pump.power_w or 0, pump.obeys(PUMP_POWER) and not pump.too_cold
        more_w = max(0, pump.most_w - power_w) if steers and pump.number(PUMP_MOST_W) is not None else 0
        less_w = max(0, power_w - pump.least_w) if steers and pump.least_w > 1 else 0
        return Offer(more_w, power_w if stops else less_w)
    temperature, most = pump.number(TEMPERATURE), pump.highest_c
    has_room = temperature is not None and most is not None and temperature <= most - BOOST_MARGIN_C
    # Only the forced state makes a heat pump start for certain.
    if pump.running is False and has_room and pump.asset.sg_ready_version == "1.0" and can("HP_FORCED"):
        return Offer(increase_w=max(0, (pump.asset.power_w or 0) - (pump.power_w or 0)))
    return Offer()
