"""Which entities a site has, and their present values."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cem.model import points
from cem.model.assets import Battery, Generator, GridMeter, Pv
from cem.model.reading import DeviceState
from cem.runtime.archive.sample import take_sample
from cem.runtime.ports import GridPort

Json = dict[str, Any]

# Home Assistant refuses a longer state.
MAX_STATE = 255


class Entity(NamedTuple):
    device: str | None
    """None for the site as a whole."""
    key: str
    name: str
    kind: Json
    value: object


def _measured(device_class: str, unit: str, state_class: str = "measurement") -> Json:
    return {"device_class": device_class, "unit_of_measurement": unit, "state_class": state_class}


POWER = _measured("power", "W")
# Home Assistant takes the return to 0 after a restart as a new meter, and goes on counting.
ENERGY = _measured("energy", "kWh", "total_increasing")
TEXT: Json = {}
FLAG = {"platform": "binary_sensor"}
DIAGNOSTIC = {"entity_category": "diagnostic"}

_READINGS = (
    (points.POWER, "power", "Power", POWER, 0),
    (points.REACTIVE_POWER, "reactive", "Reactive power", _measured("reactive_power", "var"), 0),
    (points.VOLTAGES[0], "voltage", "Voltage", _measured("voltage", "V"), 1),
    (points.SOC, "soc", "State of charge", _measured("battery", "%"), 1),
    (points.TEMPERATURE, "temperature", "Temperature", _measured("temperature", "°C"), 1),
)
# What energy is called when it is drawn, and when it is fed.
_ENERGIES: dict[type, tuple[str | None, str | None]] = {
    GridMeter: ("Imported", "Exported"),
    Battery: ("Charged", "Discharged"),
    Pv: (None, "Generated"),
    Generator: (None, "Generated"),
}


def entities(port: GridPort, offer: Mapping[str, Any]) -> Iterator[Entity]:
    """Of a device that is silent, only those that every device has."""
    snapshot, requests = port.snapshot(), [request for request in port.requests() if request.points]
    sample, faults = take_sample(port.config().site, snapshot, None, ()), port.faults.active
    for key, name, kind, value in (
        ("grid", "Grid power", POWER, _rounded(sample.get("grid_w"))),
        ("load", "Consumption", POWER, _rounded(sample.get("load_w"))),
        ("increase", "Flexibility to increase", POWER, offer.get("increase_w")),
        ("decrease", "Flexibility to decrease", POWER, offer.get("decrease_w")),
        ("intervention", "Grid intervention", FLAG, any(request.binding for request in requests)),
        ("requests", "Requests in force", TEXT, _text(", ".join(map(str, requests)))),
        ("problem", "Problem", FLAG | DIAGNOSTIC | {"device_class": "problem"}, bool(faults)),
        ("faults", "Faults", DIAGNOSTIC, _text(", ".join(faults))),
    ):
        yield Entity(None, key, name, kind, value)
    for device in snapshot.keys() & port.config().devices.keys():
        yield from _of_device(port, device, snapshot[device])


def _of_device(port: GridPort, device: str, state: DeviceState) -> Iterator[Entity]:
    connection = FLAG | DIAGNOSTIC | {"device_class": "connectivity"}
    yield Entity(device, "online", "Connection", connection, state.online)
    for point, key, name, kind, digits in _READINGS:
        if (value := state.reading.number(point)) is not None:
            yield Entity(device, key, name, kind, _rounded(value, digits))
    drawn, fed = _ENERGIES.get(type(port.config().site.assets[device]), ("Consumed", None))
    for key, word, counted in (("drawn", drawn, port.counters.drawn_wh), ("fed", fed, port.counters.fed_wh)):
        if word and device in counted:
            yield Entity(device, key, f"{word} energy", ENERGY, round(counted[device] / 1000, 3))
    if cycle := port.cycle():
        if possible := cycle.intents.possible.get(device):
            yield Entity(device, "possible", "Possible feed-in", POWER, _rounded(possible.power_w))
        if state.reading.writable:
            reasons = dict.fromkeys(setpoint.reason for setpoint in cycle.setpoints.get(device, {}).values())
            yield Entity(device, "reason", "Controlled by", TEXT, _text("; ".join(reasons)))


def _rounded(value: float | None, digits: int = 0) -> float | None:
    return None if value is None else round(value, digits or None)


def _text(text: str) -> str:
    return text[:MAX_STATE] or "nothing"
