"""The control step. It is pure: the same inputs give the same decision, and nothing else happens."""

from collections.abc import Sequence
from dataclasses import replace

from cem.control import (
    balance,
    commitment,
    consumers,
    dimming,
    follow_plan,
    generator,
    grid_phase,
    inverter_functions,
    load,
    owner,
    power_limit,
    pump_power,
    reserve,
    sg_ready,
    storage,
)
from cem.control.cycle import Cycle, Memory, Since
from cem.control.generator import EngineHistory
from cem.control.needs import Grant
from cem.control.pump_guard import PumpHistory
from cem.control.surplus import SurplusRun
from cem.model.assets import GridMeter
from cem.model.decision import Setpoint
from cem.model.intents import NO_INTENTS, Intents
from cem.model.points import CHARGER_LIMIT, CHARGER_SAFE_A, CHARGER_WATCHDOG, LIMIT, LOAD_COMMANDS
from cem.model.reading import Snapshot
from cem.model.request import Request
from cem.model.site import Site

# By priority. Each rule works within what the earlier ones have left.
RULES = (
    load.measure,
    storage.protect,
    balance.heed_batteries,
    power_limit.limit_by_contract,
    power_limit.limit_on_request,
    grid_phase.limit_by_phase,
    dimming.limit_controllable,
    follow_plan.limit_by_price,
    power_limit.limit_generation,
    *inverter_functions.RULES,
    owner.hand_back,
    storage.wish,
    owner.wish,
    commitment.hold_consumers,
    consumers.feed,
    generator.run_generators,
    owner.pin_batteries,
    reserve.hold,
    balance.balance,
    sg_ready.switch_pumps,
    pump_power.set_power,
    power_limit.judge,
    reserve.judge,
    storage.judge,
    load.announce,
)
# What still means something after minutes. The rest of the memory is about the last few seconds.
SLOW_MEMORY = (PumpHistory, EngineHistory, Grant, SurplusRun, Since)
# For functions whose requests may leave points open.
COMPLETIONS = {
    **inverter_functions.COMPLETIONS,
    "sg_ready": pump_power.complete,
    "tariff": follow_plan.complete,
    "power_band": follow_plan.complete,
}
# The setpoints that are safe to leave in a device that nobody watches.
LASTING = (*inverter_functions.LASTING, *LOAD_COMMANDS, CHARGER_SAFE_A, CHARGER_WATCHDOG)


def step(
    site: Site,
    memory: Memory,
    snapshot: Snapshot,
    requests: Sequence[Request],
    now: float,
    intents: Intents = NO_INTENTS,
) -> Cycle:
    """Decide every setpoint, and how far each request in force can be met."""
    cycle = Cycle(site, memory, snapshot, requests, now, intents)
    for rule in RULES:
        rule(cycle)
    return cycle


def parting_setpoints(
    site: Site, snapshot: Snapshot, requests: Sequence[Request], now: float, intents: Intents = NO_INTENTS
) -> dict[str, dict[str, Setpoint]]:
    """What stays in the devices when the gateway stops: curves, and limits that are safe unattended."""
    blind = replace(site, assets={n: a for n, a in site.assets.items() if not isinstance(a, GridMeter)})
    final = [replace(request, ramp_s=0) for request in requests]
    cycle = step(blind, {}, snapshot, final, now, intents)
    limited = any(limit.kind != "import" for limit in cycle.limits)
    lasting = [point for point in (*LASTING, CHARGER_LIMIT) if limited or point != LIMIT]
    return {
        name: {
            point: setpoint for point, setpoint in cycle.setpoints.get(name, {}).items() if point in lasting
        }
        for name in site.assets
    }
