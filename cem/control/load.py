"""The load: what the grid meter sees beside the devices that the gateway sets.

Meter and devices are never read in the same instant, and each lags in its own way. Their plain
difference would show every move of a battery as a change of load, and the loop would chase it. So
the estimate moves only as far as no recent power of those devices can explain the meter.
"""

import math
from dataclasses import dataclass, field, replace

from cem.control.cycle import Cycle
from cem.control.devices import PHASES
from cem.control.ranges import clamp
from cem.control.trail import SETTLE_S, Trail
from cem.model.points import CURRENTS, LIMIT, PHASE_POWERS, POWER, STORAGE_POWER, as_number

# One bad frame from the meter is bridged; more is a lost meter.
BRIDGE_S = 4


@dataclass(frozen=True)
class _Load:
    load_w: float
    metered_at: float
    members: frozenset[str]
    measured: Trail = field(default_factory=Trail)
    announced: tuple[tuple[float, float], ...] = ()
    """Powers that recent setpoints will bring, which the meter may show before the devices do."""


@dataclass(frozen=True)
class _Assumed:
    """The last setpoint in W, which stands in for a power that the device does not report."""

    power_w: float


def measure(cycle: Cycle) -> None:
    for battery in cycle.batteries:
        # A hybrid inverter reports one AC power for both, which says nothing of the battery.
        reported = None if battery.name in cycle.site.hybrids else battery.power_w
        if battery.state.online:
            cycle.power_w[battery.name] = _assumed(cycle, battery.name, 0) if reported is None else reported
    for inverter in cycle.inverters:
        if inverter.power_w is not None:
            cycle.power_w[inverter.name] = inverter.power_w - battery_behind(cycle, inverter.name)
        elif inverter.obeys(LIMIT):
            cycle.power_w[inverter.name] = _assumed(cycle, inverter.name, -inverter.rating_w)
    for device in (*cycle.consumers, *cycle.generators):
        if (power_w := device.drawn_w(cycle.voltage_v)) is not None:
            cycle.power_w[device.name] = power_w
        elif device.steerable:
            # One that reports nonsense is not trusted to follow, so all that it draws counts as load.
            doubted = POWER in device.state.reading.implausible
            cycle.power_w[device.name] = 0 if doubted else _assumed(cycle, device.name, 0)
    cycle.measured_w = dict(cycle.power_w)
    if cycle.meter:
        cycle.load_w = _estimate(cycle, 0, cycle.meter.power_w)
        if cycle.site.fuse_a:
            loads = {phase: _estimate(cycle, phase, _metered_w(cycle, phase)) for phase in PHASES}
            cycle.phase_load_w = {phase: load_w for phase, load_w in loads.items() if load_w is not None}


def battery_behind(cycle: Cycle, inverter: str) -> float:
    """The power of the batteries on this inverter's DC side."""
    return sum(cycle.power_w.get(name, 0) for name, host in cycle.site.hybrids.items() if host == inverter)


def on_phase(cycle: Cycle, name: str, phase: int) -> float:
    """A device's part of one phase, or with phase 0, all of it. Only consumers are known to be uneven."""
    phases = next((consumer.phases for consumer in cycle.consumers if consumer.name == name), PHASES)
    return cycle.power_w[name] * ((phase in phases) / len(phases) if phase else 1)


def announce(cycle: Cycle) -> None:
    """Note the new setpoints, so that the next estimate is not surprised by their effect."""
    wanted = {b.name: _setpoint(cycle, b.name, STORAGE_POWER, 0) for b in cycle.batteries}
    wanted |= {i.name: -i.rating_w * _setpoint(cycle, i.name, LIMIT, 100) / 100 for i in cycle.inverters}
    wanted |= cycle.granted_w
    changed = [name for name, power_w in wanted.items() if cycle.recall(_Assumed, name) != _Assumed(power_w)]
    for name, power_w in wanted.items():
        cycle.remember(name, _Assumed(power_w))
    for phase in (0, *PHASES) if changed else ():
        estimate = cycle.memory.get((_Load, str(phase)))
        if isinstance(estimate, _Load):
            expected_w = sum(on_phase(cycle, name, phase) for name in cycle.power_w)
            cycle.remember(
                str(phase), replace(estimate, announced=(*estimate.announced, (cycle.now, expected_w)))
            )


def _metered_w(cycle: Cycle, phase: int) -> float | None:
    """A fuse feels the current, so that counts, as watts with the sign of the power."""
    assert cycle.meter
    current_a, power_w = cycle.meter.number(CURRENTS[phase - 1]), cycle.meter.number(PHASE_POWERS[phase - 1])
    if current_a is None:
        return power_w
    return math.copysign(current_a, power_w or 1) * cycle.voltage_v


def _estimate(cycle: Cycle, phase: int, grid_w: float | None) -> float | None:
    assert cycle.meter
    last, read_at = cycle.recall(_Load, str(phase)), cycle.meter.state.read_at
    members, total_w = frozenset(cycle.power_w), sum(on_phase(cycle, name, phase) for name in cycle.power_w)
    if last is None or last.members != members:
        if grid_w is None:
            return None
        return cycle.remember(
            str(phase), _Load(grid_w - total_w, read_at, members, Trail().then(cycle.now, total_w))
        ).load_w
    if grid_w is None and cycle.now - last.metered_at > BRIDGE_S:
        return None
    measured = last.measured.then(cycle.now, total_w)
    announced = tuple((at, power_w) for at, power_w in last.announced if at > cycle.now - SETTLE_S)
    estimate = replace(last, measured=measured, announced=announced)
    if grid_w is not None and read_at != last.metered_at:
        possible = [measured.low, measured.high, *(power_w for _, power_w in announced)]
        load_w = clamp(last.load_w, grid_w - max(possible), grid_w - min(possible))
        estimate = replace(estimate, load_w=load_w, metered_at=read_at)
    return cycle.remember(str(phase), estimate).load_w


def _assumed(cycle: Cycle, name: str, default_w: float) -> float:
    assumed = cycle.recall(_Assumed, name)
    return assumed.power_w if assumed else default_w


def _setpoint(cycle: Cycle, name: str, point: str, released: float) -> float:
    setpoint = cycle.setpoints[name].get(point)
    value = as_number(setpoint.value) if setpoint else None
    return released if value is None else value
