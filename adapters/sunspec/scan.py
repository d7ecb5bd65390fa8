"""What `cem scan` and `cem init` find: every model and point as the standard defines it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from adapters.modbus.connection import Lost, Silent
from adapters.modbus.link import ModbusLink
from adapters.modbus.unit import Unit
from adapters.sunspec import vendors
from adapters.sunspec.definitions import FAMILIES, definition
from adapters.sunspec.discovery import BASES, discover
from adapters.sunspec.model import Model
from cem.config.validate import describe
from cem.errors import BadInput, DeviceError, Refused, Unreachable

_MEASURING = (*FAMILIES["inverter"], 701)
# Chained inverters count from 1. Kostal is at 71, SMA at 126, and Fronius' meters count from 200 or 240.
USUAL_UNITS = (1, 2, 3, 71, 126, 200, 201, 240, 241)


async def scan(host: str | None, port: int | None, unit_id: int, **line: str | int) -> dict[str, Any]:
    """`line` has further keys of a link. With `serial` among them, there is no host and no port."""
    keys = ({"host": host, "port": port} if host else {}) | line | {"unit": unit_id}
    unit = Unit(_link(keys))
    try:
        return await _scan(unit, keys)
    finally:
        unit.close()


async def survey(address: Mapping[str, str | int], unit_ids: Sequence[int] = ()) -> dict[str, Any]:
    """The devices at all these units of one address, or at the usual ones. `address` is a link's keys."""
    devices: dict[object, dict[str, Any]] = {}
    notes: list[str] = []
    hangups: list[Lost] = []
    links = [_link({**address, "unit": unit_id}) for unit_id in unit_ids or USUAL_UNITS]
    unit = Unit(links[0])
    try:
        for link in links:
            # The next unit joins before the last leaves, since some devices are slow to take a new session.
            last, unit = unit, Unit(link)
            last.close()
            try:
                if not unit_ids and link is not links[0]:
                    await _knock(unit)
                found = await _scan(unit, {**address, "unit": link.unit})
            except Lost as error:
                hangups.append(error)
            except DeviceError as error:
                if not _is_vacant(error, link):
                    raise
            else:
                notes += [f"unit {link.unit}: {note}" for note in found["notes"]]
                for index, device in enumerate(found["devices"]):
                    devices.setdefault((index, _identity(device)), device)
    finally:
        unit.close()
    if len(hangups) == len(links):
        raise Unreachable(f"{hangups[0]}; it may take one connection only, or be no Modbus device")
    return {"devices": list(devices.values()), "notes": notes, "units": [link.unit for link in links]}


async def _knock(unit: Unit) -> None:
    """Spares a silent unit the wait at each further base."""
    with suppress(Refused):
        await unit.read("holding", BASES[0], 2)


def _is_vacant(error: DeviceError, link: ModbusLink) -> bool:
    """Whether only this unit has failed, and not the connection."""
    return isinstance(error, Refused | Silent) or str(error).startswith(f"unit {link.unit} ")


def _identity(device: Mapping[str, Any]) -> object:
    """Many devices answer at every unit."""
    return device["manufacturer"], device["model"], device["serial"] or device["points"].get("1.DA")


async def _scan(unit: Unit, keys: Mapping[str, object]) -> dict[str, Any]:
    found = await discover(unit)
    notes = [f"the chain of models ends early: {found.cut_short}"] if found.cut_short else []
    devices = [await _describe(models, notes) for models in found.devices]
    for index, device in enumerate(devices):
        link = {**keys, "index": index} if len(devices) > 1 else keys
        device["entries"] = [entry | {"modbus": link} for entry in _entries(device, devices[0])]
    return {"base": found.base, "devices": devices, "notes": notes}


def _link(keys: Mapping[str, object]) -> ModbusLink:
    try:
        return ModbusLink.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise BadInput(": ".join([*map(str, error["loc"]), describe(ModbusLink, error)])) from None


async def _describe(models: list[Model], notes: list[str]) -> dict[str, Any]:
    values: dict[str, float | str | None] = {}
    for model in filter(lambda model: definition(model.id), models):
        try:
            frame = await model.read()
        except DeviceError as error:
            notes.append(f"model {model.id} could not be read: {error}")
            continue
        for name in frame.fields:
            if name not in ("ID", "L"):
                values.setdefault(f"{model.id}.{name}", frame.value(name))
    return {
        "manufacturer": values.get("1.Mn"),
        "model": values.get("1.Md"),
        "version": values.get("1.Vr"),
        "serial": values.get("1.SN"),
        "models": [model.id for model in models],
        "points": values,
    }


def _entries(device: Mapping[str, Any], first: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The roles that this device can take in a site file. `first` is the device that serves the map."""
    models, values = set(device["models"]), device["points"]
    # Inverters list storage models that they do not fill.
    stores = any(
        values.get(name) for name in ("124.WChaMax", "124.ChaState", "713.WHRtg", "713.SoC", "802.SoC")
    )
    generates = not stores or 160 in models or values.get("120.DERTyp") == 82
    suited = {
        "pv": models & set(_MEASURING) and generates,
        "battery": stores,
        "grid_meter": models & set(FAMILIES["meter"]),
    }
    # A meter behind an inverter has the habits of that inverter's firmware, whoever made it.
    named = first if first["manufacturer"] else device
    label = f"{named['manufacturer']} {named['model']}"
    entries = []
    for role in filter(suited.get, suited):
        profile = vendors.profile_for(role, label, stores=stores)
        entries.append({"role": role, "profile": profile, "ratings": vendors.ratings(role, profile, values)})
    return entries
