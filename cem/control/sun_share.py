"""What PV leaves to the chargers and loads that live on it."""

import math
from dataclasses import dataclass, replace

from cem.control import curtail
from cem.control.cycle import Cycle
from cem.control.devices import Charger, Consumer
from cem.control.follow_plan import PLAN
from cem.control.needs import Need, last_grant
from cem.control.ranges import clamp
from cem.control.sharing import Claim, top_up
from cem.control.surplus import runs_on_surplus
from cem.control.trail import SETTLE_S
from cem.model.points import STORAGE_POWER

# Consumers above this priority get surplus before the batteries do.
BATTERY_PRIORITY = 50
# How much more is tried while PV is curtailed. It is more than an ampere on three phases.
PROBE_W = 1000
# A car's steps never match the sun, so after reaching too far it stays below for this long.
PROBE_PAUSE_S = 300
CUSHION_W = 150


@dataclass(frozen=True)
class _Probe:
    reached_at: float = -math.inf
    paused_until: float = -math.inf


def lives_on_surplus(cycle: Cycle, consumer: Consumer) -> bool:
    draw = cycle.intents.draws.get(consumer.name)
    return draw.surplus if draw else consumer.asset.mode in ("surplus", "minimum")


def planned_w(cycle: Cycle, consumer: Consumer) -> float:
    """What it gets whatever the sun does. A car's current is rounded up, or it would fall behind its plan."""
    draw = cycle.intents.draws.get(consumer.name)
    if not draw or not draw.power_w or not isinstance(consumer, Charger):
        return draw.power_w if draw else 0
    step_w = consumer.asset.current_step_a * cycle.voltage_v * len(consumer.phases)
    # Under a commitment, the nearest current leaves the least to make up for.
    return (
        math.ceil(draw.power_w / step_w - (0.05 if cycle.intents.grid_w is None else 0.5)) + 0.25
    ) * step_w


def fit_to_surplus(
    cycle: Cycle, consumers: list[Consumer], wants: dict[str, Need], reasons: dict[str, str]
) -> None:
    """Cut their needs down to their share, and strike those for which there is too little."""
    solar = [c for c in consumers if lives_on_surplus(cycle, c) and c.name in wants]
    if cycle.grid_w is None:
        for consumer in solar:
            if not isinstance(consumer, Charger):
                del wants[consumer.name]
        return
    # What batteries and generators give is no surplus.
    apart = (*solar, *cycle.batteries, *(generator for generator in cycle.generators if generator.steerable))
    spare_w = sum(cycle.power_w.get(device.name, 0) for device in apart) - cycle.grid_w
    spare_w += cycle.held_for_reserve_w()
    curtailed = (
        curtail.held_back_rating_w(cycle, [i for i in cycle.inverters if i.asset.flexible and i.has_limit])
        > 0
    )
    probe_w = _probe_w(cycle, curtailed and any(last_grant(cycle, c).value for c in solar))
    for first in (True, False):
        group = [c for c in solar if (c.asset.priority > BATTERY_PRIORITY) is first]
        spare_w -= 0 if first else _kept_by_batteries_w(cycle)
        running = _starters(cycle, group, wants, spare_w, curtailed)
        for consumer in group:
            sun = "PV surplus" if consumer in running else "too little PV surplus"
            reasons[consumer.name] = PLAN.text if planned_w(cycle, consumer) else sun
            if consumer not in running:
                del wants[consumer.name]
        spare_w -= _share(cycle, running, wants, spare_w + probe_w)


def _probe_w(cycle: Cycle, useful: bool) -> float:
    probe = cycle.recall(_Probe, "site") or _Probe()
    if useful and cycle.now >= probe.paused_until:
        cycle.remember("site", _Probe(reached_at=cycle.now))
        return PROBE_W
    if cycle.now - probe.reached_at <= SETTLE_S:
        probe = _Probe(paused_until=cycle.now + PROBE_PAUSE_S)
    cycle.remember("site", probe)
    # Curtailment leaves exactly what is drawn, and rounding that down would lose a step each time.
    return CUSHION_W if useful else 0


def _starters(
    cycle: Cycle, group: list[Consumer], wants: dict[str, Need], spare_w: float, curtailed: bool
) -> list[Consumer]:
    running = []
    for consumer in sorted(group, key=lambda consumer: -consumer.asset.priority):
        last, least_w = last_grant(cycle, consumer), wants[consumer.name].least_w
        # A boiler that its thermostat has switched off will want all its power again.
        needs_w = least_w if isinstance(consumer, Charger) else max(consumer.least_w, least_w, 100)
        sunny = runs_on_surplus(
            cycle, consumer.name, spare_w, needs_w, curtailed=curtailed and spare_w > -PROBE_W
        )
        young = last.value and cycle.now < last.switched_at + 60 * consumer.asset.min_on_min
        if sunny or young or planned_w(cycle, consumer) or consumer.asset.mode == "minimum":
            running.append(consumer)
            spare_w -= least_w
    return running


def _share(cycle: Cycle, running: list[Consumer], wants: dict[str, Need], spare_w: float) -> float:
    """Return what has been given."""
    needs = {consumer.name: wants[consumer.name] for consumer in running}
    shares = {
        c.name: clamp(planned_w(cycle, c), needs[c.name].least_w, needs[c.name].most_w) for c in running
    }
    rooms = {"sun": spare_w - sum(shares.values())}
    for priority in sorted({consumer.asset.priority for consumer in running}, reverse=True):
        equals = {c.name: needs[c.name] for c in running if c.asset.priority == priority}
        claims = [
            Claim(name, priority, n.least_w, n.wanted_w, len(n.phases), {"sun": 1})
            for name, n in equals.items()
        ]
        top_up(claims, shares, rooms)
    wants |= {
        name: replace(needs[name], wanted_w=power_w, most_w=power_w) for name, power_w in shares.items()
    }
    return sum(shares.values())


def _kept_by_batteries_w(cycle: Cycle) -> float:
    def kept_w(name: str, steered: bool) -> float:
        if name in cycle.wishes:
            return cycle.wishes[name][0]
        return cycle.ranges[name].high if steered else cycle.power_w.get(name, 0)

    return sum(max(0, kept_w(battery.name, battery.obeys(STORAGE_POWER))) for battery in cycle.batteries)
