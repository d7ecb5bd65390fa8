"""Devices behind one grid connection, on a feeder whose voltage answers to P and Q."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from plugfest.sim.battery import Battery
from plugfest.sim.charger import Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.inverter import NOMINAL_V, Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import ContactBox, Machine, WeatherStation
from plugfest.sim.server import Server, Unit

PHASES = (1, 2, 3)


class OnAnotherBus(Protocol):
    """A device that brings its own server."""

    @property
    def power_w(self) -> float: ...

    async def start(self) -> None: ...

    async def stop(self) -> None: ...

    def advance(self, seconds: float) -> None: ...

    def site_entry(self) -> dict[str, Any]: ...


SelfDescribed = Machine | ContactBox | WeatherStation
Device = Inverter | Battery | HeatPump | Meter | Charger | SelfDescribed | OnAnotherBus
_ENTRIES: dict[type, dict[str, Any]] = {
    Meter: {"role": "grid_meter", "profile": "sunspec-meter"},
    Inverter: {"role": "pv", "profile": "sunspec-inverter"},
    Battery: {"role": "battery", "profile": "sunspec-storage"},
    HeatPump: {"role": "heat_pump", "profile": "simulated-heat-pump"},
    Charger: {"role": "ev_charger", "profile": "simulated-charger"},
}
# The physics runs in steps no longer than this, so that the inverters' own loops stay stable.
STEP_S = 0.25
MAX_LAG_S = 10


@dataclass
class Feeder:
    """A long low-voltage line, per phase."""

    source_v: float = NOMINAL_V
    resistance_ohm: float = 0.5
    reactance_ohm: float = 0.35

    def voltage_v(self, import_w: float, injected_var: float) -> float:
        rise = self.reactance_ohm * injected_var - self.resistance_ohm * import_w
        return self.source_v + rise / (3 * self.source_v)


class House:
    def __init__(self, devices: Mapping[str, Device], load_w: float = 500, sun: float = 1) -> None:
        self.devices, self.load_w = devices, load_w
        self.sun = dict.fromkeys((name for name, d in devices.items() if isinstance(d, Inverter)), sun)
        """The share of its rating that each inverter could give."""
        self.feeder = Feeder()
        self.servers = {name: Server({1: d}) if isinstance(d, Unit) else d for name, d in devices.items()}
        self.uneven_w = dict.fromkeys(PHASES, 0.0)
        """Single-phase loads, beside `load_w`."""
        self.load_power_factor = 1.0
        """Of `load_w`. Below 1, it absorbs vars."""
        self.grid_w, self.injected_var, self.voltage_v = 0.0, 0.0, self.feeder.source_v
        self.currents_a = dict.fromkeys(PHASES, 0.0)
        self._past: list[tuple[float, dict[int, float]]] = [(0, dict.fromkeys(PHASES, 0.0))]
        self._step(0)

    @property
    def cable_a(self) -> float:
        """What heats the feeder: the active and reactive current of the most loaded phase."""
        return math.hypot(max(map(abs, self.currents_a.values())), self.injected_var / 3 / self.voltage_v)

    async def start(self) -> None:
        for server in self.servers.values():
            await server.start()

    async def stop(self) -> None:
        for server in self.servers.values():
            await server.stop()

    def site_entries(self) -> dict[str, dict[str, Any]]:
        """The `devices:` of a site file for this house."""
        entries = {}
        for name, device in self.devices.items():
            if isinstance(server := self.servers[name], Server):
                entry = device.entry() if isinstance(device, SelfDescribed) else _ENTRIES[type(device)]
                entries[name] = entry | {"modbus": {"host": "127.0.0.1", "port": server.port}}
            else:
                entries[name] = server.site_entry()
        return entries

    def advance(self, seconds: float) -> None:
        curves = any(isinstance(device, Inverter) and device.curve() for device in self.devices.values())
        steps = max(1, round(seconds / STEP_S)) if curves else 1
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, seconds: float) -> None:
        phases_w = {phase: self.load_w / 3 + self.uneven_w[phase] for phase in PHASES}
        injected_var = 0.0 - self.load_w * math.tan(math.acos(self.load_power_factor))
        for name, device in self.devices.items():
            if isinstance(device, Meter):
                continue
            if isinstance(device, Inverter):
                device.available_w = device.rating_w * self.sun[name]
            device.advance(seconds)
            injected_var += device.output_var if isinstance(device, Inverter) else 0
            power_w = -device.output_w if isinstance(device, Inverter) else device.power_w
            loaded = device.phases if isinstance(device, Charger | Machine) else PHASES
            phases_w |= {phase: phases_w[phase] + power_w / len(loaded) for phase in loaded}
        self.grid_w, self.injected_var = round(sum(phases_w.values()), 6), injected_var
        self.voltage_v = self.feeder.voltage_v(self.grid_w, injected_var)
        self.currents_a = {phase: power_w / self.voltage_v for phase, power_w in phases_w.items()}
        now = self._past[-1][0] + seconds
        self._past = [*(past for past in self._past if past[0] >= now - MAX_LAG_S), (now, phases_w)]
        for device in self.devices.values():
            if isinstance(device, Meter):
                device.measure(self.grid_w, -injected_var, self.voltage_v, seconds)
                shown = next(
                    powers
                    for at, powers in reversed(self._past)
                    if at <= max(self._past[0][0], now - device.quirks.lag_s + 1e-9)
                )
                _show_phases(device, shown, injected_var, self.voltage_v)
            elif isinstance(device, Inverter):
                device.sense(self.voltage_v)
            elif isinstance(device, Charger):
                device.voltage_v = self.voltage_v


def _show_phases(meter: Meter, powers_w: Mapping[int, float], injected_var: float, voltage_v: float) -> None:
    model = next(name for name in meter.cells if name.endswith(".TotWhImp")).partition(".")[0]
    sign = -1 if meter.quirks.export_is_positive else 1
    phase_var = injected_var / 3 if meter.quirks.currents_include_vars else 0
    for letter, power_w in zip("ABC", powers_w.values(), strict=True):
        current_a = math.hypot(power_w, phase_var) / voltage_v
        meter.put_all(model, **{f"Wph{letter}": sign * power_w, f"Aph{letter}": current_a})
