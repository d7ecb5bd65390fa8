"""What the planner needs to know of the latest control step."""

from dataclasses import replace

from cem.control.cycle import Cycle
from cem.control.devices import Charger
from cem.control.pump_guard import PumpHistory
from cem.model.assets import Asset
from cem.model.points import LIMIT, SG_ENABLED, SG_MODE, STORAGE_POWER, TEMPERATURE
from cem.model.site import Site

# While one of these is in force, it decides what devices do, and not the plan.
TAKING_OVER = ("storage", "sg_ready", "shedding", "dimming")


def adrift(cycle: Cycle) -> frozenset[str]:
    """The devices that cannot be held to a plan now."""
    names = [inverter.name for inverter in cycle.inverters if inverter.power_w is None]
    names += [device.name for device in (*cycle.consumers, *cycle.generators) if not device.steerable]
    names += [
        engine.name
        for engine in cycle.generators
        if engine.asset.store and engine.number(TEMPERATURE) is None
    ]
    for pump in cycle.pumps:
        seen = pump.running is not None and pump.number(TEMPERATURE) is not None
        if not seen or not pump.obeys(SG_MODE) or pump.state.reading.values.get(SG_ENABLED) is False:
            names.append(pump.name)
    return cycle.site.wishes.maintenance.union(names)


def as_reported(cycle: Cycle) -> Site:
    """With the ratings that the devices report. What does not follow is not flexible."""
    changes: dict[str, dict[str, object]] = {name: {"flexible": False} for name in adrift(cycle)}
    for b in cycle.batteries:
        changes[b.name] = {
            "capacity_wh": b.capacity_wh or None,
            "max_charge_w": b.charge_w,
            "max_discharge_w": b.discharge_w,
        }
    for i in cycle.inverters:
        changes[i.name] = {
            "peak_w": i.asset.peak_w or i.rating_w,
            "max_va": i.rating_va,
            "max_var": i.rating_var,
            "flexible": i.asset.flexible and i.obeys(LIMIT) and i.name not in changes and i.rating_w > 0,
        }
    for car in cycle.consumers:
        if isinstance(car, Charger) and car.most_a >= car.asset.min_current_a:
            changes.setdefault(car.name, {}).update(max_current_a=car.most_a, phases=car.phases)
    assets: dict[str, Asset] = {
        name: asset.model_copy(update=changes.get(name)) for name, asset in cycle.site.assets.items()
    }
    return replace(cycle.site, assets=assets)


def locks_left(cycle: Cycle) -> dict[str, int]:
    histories = {pump.name: (pump, cycle.memory.get((PumpHistory, pump.name))) for pump in cycle.pumps}
    return {
        name: max(0, pump.asset.max_locks_per_day - len(history.locks))
        for name, (pump, history) in histories.items()
        if isinstance(history, PumpHistory)
    }


def withheld(cycle: Cycle) -> str:
    """Why no grid power can be promised now."""
    if cycle.grid_w is None:
        return "there is no reading of the grid meter"
    if cycle.site.wishes.overrides:
        return "an override of the owner is in force"
    for battery in cycle.batteries:
        resting = battery.name in cycle.site.wishes.maintenance
        if battery.state.online and (resting or not battery.obeys(STORAGE_POWER)):
            return f"{battery.name} takes no setpoint, and may work against a call"
    requests = [request for function in TAKING_OVER for request in cycle.requests(function)]
    for request in (*requests, *(request for _, request in cycle.demanded_modes)):
        if any(request.points.values()) or "PowerW" in request.points:
            return f"{request.function} is in force"
    return ""
