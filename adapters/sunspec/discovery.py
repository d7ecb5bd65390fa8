"""Walk a unit's chain of models."""

from dataclasses import dataclass

from adapters.modbus.connection import Silent
from adapters.modbus.unit import Unit
from adapters.sunspec.model import Model
from cem.errors import DeviceError, Refused

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]
END = 0xFFFF
MAX_MODELS = 256


@dataclass(frozen=True)
class Map:
    base: int
    devices: list[list[Model]]
    """Each further common model begins another device, such as a meter behind an inverter."""
    end: int
    """Where the walk stopped."""
    cut_short: str = ""


async def discover(unit: Unit, base: int | None = None) -> Map:
    base = await _find_base(unit, BASES if base is None else (base,))
    devices: list[list[Model]] = []
    at, trouble = base + 2, ""
    for _ in range(MAX_MODELS):
        try:
            header = await next_header(unit, at)
        except DeviceError as error:
            if not devices:
                raise
            trouble = str(error)
            break
        if header is None:
            break
        if header[0] == 1 or not devices:
            devices.append([])
        devices[-1].append(Model(unit, header[0], at, header[1]))
        at += 2 + header[1]
    if not devices:
        raise Refused(f"the SunSpec map at register {base} has no models")
    return Map(base, devices, at, trouble)


async def next_header(unit: Unit, at: int) -> tuple[int, int] | None:
    """The id and length of the model at this address, or None at the chain's end."""
    if at + 2 > 0x10000:
        return None
    try:
        model_id, length = await unit.read("holding", at, 2)
    except Refused:
        # Some devices have no length after their end marker.
        if await unit.read("holding", at, 1) == [END]:
            return None
        raise
    return None if model_id in (0, END) or at + 2 + length > 0x10000 else (model_id, length)


async def _find_base(unit: Unit, bases: tuple[int, ...]) -> int:
    silences = []
    for base in bases:
        try:
            if await unit.read("holding", base, 2) == MARKER:
                return base
        except Refused:
            continue
        except Silent as silence:
            # Some devices say nothing to an address that they lack.
            silences.append(silence)
    if len(silences) == len(bases):
        raise silences[0]
    places = " or ".join(map(str, bases))
    raise Refused(f"unit {unit.link.unit} has no SunSpec marker at register {places}; check the unit number")
