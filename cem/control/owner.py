"""The owner's wishes. They rank below every limit, and above commitments, voluntary requests and the plan."""

from dataclasses import dataclass, replace
from typing import TypeVar

from cem.control.cycle import Cycle
from cem.control.devices import Device, Pump, Store
from cem.control.pump_guard import PumpHistory
from cem.control.ranges import Cause, Range
from cem.model.assets import Asset
from cem.model.intents import Draw
from cem.model.owner import comfort_swing_k
from cem.model.points import LIMIT, STORAGE_POWER, TEMPERATURE, Mode

D = TypeVar("D", bound=Device[Asset])

OVERRIDE = Cause("the owner's override")
MAINTENANCE = Cause("maintenance")
COMFORT = Cause("the owner's comfort limit")


@dataclass(frozen=True)
class _Cold:
    """A heat pump that is on its way back above the comfort limit."""


def cause_for(cycle: Cycle, name: str) -> Cause | None:
    """Why the owner, and not the plan, decides what this device does."""
    wishes = cycle.site.wishes
    return MAINTENANCE if name in wishes.maintenance else OVERRIDE if name in wishes.overrides else None


def taken(cycle: Cycle) -> frozenset[str]:
    """The devices that are not on offer now."""
    cold = (pump.name for pump in cycle.pumps if (_Cold, pump.name) in cycle.memory)
    return cycle.site.wishes.maintenance.union(cycle.site.wishes.overrides, cold)


def hand_back(cycle: Cycle) -> None:
    """Batteries and generators in maintenance get no setpoint, unless the grid operator's limit needs one."""
    names = cycle.site.wishes.maintenance
    if not names:
        return
    cycle.generators = [_unsteered(g) if g.name in names else g for g in cycle.generators]
    if not any(limit.cause.request and limit.kind != "generation" for limit in cycle.limits):
        cycle.batteries = [_unsteered(b) if b.name in names else b for b in cycle.batteries]


def wish(cycle: Cycle) -> None:
    """Put the owner's wishes in the place of the plan's."""
    if not (cycle.site.wishes.overrides or cycle.site.wishes.maintenance):
        return
    draws, outputs_w = dict(cycle.intents.draws), dict(cycle.intents.outputs_w)
    for consumer in cycle.consumers:
        if cause_for(cycle, consumer.name):
            on = _action(cycle, consumer.name) != "off"
            draws[consumer.name] = Draw(consumer.peak_w(cycle.voltage_v) * on, due=True)
    for engine in cycle.generators:
        if cause_for(cycle, engine.name):
            outputs_w[engine.name] = engine.rating_w * (_action(cycle, engine.name) == "on")
    cycle.intents = replace(cycle.intents, draws=draws, outputs_w=outputs_w)
    for battery in cycle.batteries:
        if (cause := cause_for(cycle, battery.name)) and battery.has(STORAGE_POWER):
            cycle.wishes[battery.name] = (_wished_w(cycle, battery), cause)


def pin_batteries(cycle: Cycle) -> None:
    """Leave each only its wished power, or the nearest that the connection's limits allow."""
    for battery in cycle.batteries:
        cause = cause_for(cycle, battery.name)
        if cause and cycle.grid_w is not None and battery.obeys(STORAGE_POWER):
            allowed = _within_limits(cycle, battery, cycle.grid_w - cycle.power_w[battery.name])
            power_w = _wished_w(cycle, battery)
            cycle.ranges[battery.name] = allowed.at_most(power_w, cause).at_least(power_w, cause)


def pump_wish(cycle: Cycle, pump: Pump, history: PumpHistory) -> tuple[Mode, Cause] | None:
    cause, action = cause_for(cycle, pump.name), _action(cycle, pump.name)
    if cause is None:
        return ("HP_INTENSIFIED", COMFORT) if _is_cold(cycle, pump) else None
    if action == "off" and history.has_spare_lock(pump):
        return "HP_LOCKED", cause
    return "HP_INTENSIFIED" if action == "on" else "HP_NORMAL", cause


def _action(cycle: Cycle, name: str) -> str | None:
    wishes = cycle.site.wishes
    return wishes.overrides[name].action if cause_for(cycle, name) is OVERRIDE else None


def _wished_w(cycle: Cycle, battery: Store) -> float:
    if (action := _action(cycle, battery.name)) not in ("charge", "discharge"):
        return 0
    stated_w = cycle.site.wishes.overrides[battery.name].power_w
    return (stated_w or battery.charge_w) if action == "charge" else -(stated_w or battery.discharge_w)


def _within_limits(cycle: Cycle, battery: Store, rest_w: float) -> Range:
    allowed, grid = cycle.ranges[battery.name], cycle.grid()
    if not battery.asset.grid_charge:
        allowed = allowed.at_most(max(0, -rest_w), Cause("grid_charge: false"))
    if not battery.asset.grid_discharge:
        allowed = allowed.at_least(min(0, -rest_w), Cause("grid_discharge: false"))
    # Discharging ends before PV is curtailed, and charging is forced only when no PV is left to curtail.
    pv_w = sum(cycle.power_w[i.name] for i in cycle.inverters if i.asset.flexible and i.obeys(LIMIT))
    least_w = max(min(0, grid.low - rest_w), grid.low - rest_w + pv_w)
    return allowed.at_most(grid.high - rest_w, grid.high_cause).at_least(least_w, grid.low_cause)


def _is_cold(cycle: Cycle, pump: Pump) -> bool:
    floor_c, found_c = cycle.site.wishes.floors_c.get(pump.name), pump.number(TEMPERATURE)
    if floor_c is None or found_c is None:
        return False
    cold = found_c < floor_c + comfort_swing_k(pump.asset) * bool(cycle.recall(_Cold, pump.name))
    if cold:
        cycle.remember(pump.name, _Cold())
    return cold


def _unsteered(device: D) -> D:
    reading = replace(device.state.reading, writable=frozenset())
    return replace(device, state=replace(device.state, reading=reading))
