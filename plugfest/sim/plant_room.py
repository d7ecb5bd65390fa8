"""The simple things on Modbus: a load behind a relay or dimmer, a CHP unit, contacts and a weather mast."""

from typing import Any

from plugfest.sim.server import Unit

_POWER = {"metering.ActivePower": {"register": 0, "table": "input", "type": "int16"}}
_SWITCH, _SETPOINT = {"register": 0, "table": "coil"}, {"register": 0}


class Machine(Unit):
    """A load, or with a negative rating, a generator."""

    def __init__(
        self, rating_w: float, *, variable: bool = False, phases: tuple[int, ...] = (1, 2, 3)
    ) -> None:
        super().__init__()
        self.rating_w, self.variable, self.phases = rating_w, variable, phases
        self.satisfied = False
        """Its own thermostat has switched it off."""
        self.power_w = 0.0
        self.coils[0] = self.holding[0] = self.inputs[0] = 0

    def advance(self, seconds: float) -> None:
        share = min(1, self.holding[0] / abs(self.rating_w)) if self.variable else self.coils[0]
        self.power_w = 0 if self.satisfied else share * self.rating_w
        self.inputs[0] = round(self.power_w) % 0x10000

    def entry(self) -> dict[str, Any]:
        role, setpoint = ("load", "PowerW") if self.rating_w > 0 else ("generator", "OutputW")
        command = {f"{role}.{setpoint}": _SETPOINT} if self.variable else {f"{role}.On": _SWITCH}
        return {"role": role, "power_w": abs(self.rating_w), "points": command | _POWER}


class ContactBox(Unit):
    """A ripple control receiver on an I/O module."""

    power_w = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.close_only()

    def close_only(self, *inputs: int) -> None:
        self.coils = {number - 1: int(number in inputs) for number in range(1, 5)}

    def advance(self, seconds: float) -> None:
        pass

    def entry(self) -> dict[str, Any]:
        points = {f"contacts.Input{at + 1}": {"register": at, "table": "discrete"} for at in self.coils}
        return {"role": "contacts", "points": points}


class WeatherStation(Unit):
    """A bright, windy day."""

    power_w = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.inputs = {0: 8500, 1: 410, 2: 65}

    def advance(self, seconds: float) -> None:
        pass

    def entry(self) -> dict[str, Any]:
        names = ("irradiance.Irradiance", "irradiance.ModuleTemperature", "wind.Speed")
        points = {name: {"register": at, "table": "input", "scale": 0.1} for at, name in enumerate(names)}
        return {"role": "sensor", "points": points}
