"""What real devices mean by numbers that are correct only to the letter of the standard."""

from adapters.modbus.codec import tidy
from adapters.sunspec.binding import SunSpecBinding
from adapters.sunspec.definitions import FAMILIES
from adapters.sunspec.frame import Frame
from cem.config.functions import Point
from cem.model.points import Value

_MEASURED = ("W", "Hz", "PhVphA", "VL1", "WH", "TotWhImp", "TotWhInj")
_STATES = ("St", "InvSt")
# Read with every frame, to tell a dead one from a quiet one.
WITNESSES = (*_MEASURED, *_STATES)


def interpret(frame: Frame, name: str, wire: SunSpecBinding, point: Point) -> tuple[Value | None, bool]:
    """The value, and whether it is plausible."""
    if point.type == "text":
        return frame.text(name), True
    raw, factor = frame.raw(name, wire.word_order), frame.factor(name)
    if raw is None or factor is None:
        return None, True
    field, plausible = frame.fields[name], not _is_dead(frame)
    if point.counter and field.type.startswith(("acc", "uint")) and raw >= 2 ** (16 * field.size - 1):
        # A negative number in an unsigned counter.
        raw, plausible = (2 ** (16 * field.size) - raw, plausible) if wire.signed else (raw, False)
    if (taken_off := frame.number(wire.minus, wire.word_order) if wire.minus else 0) is None:
        return None, True
    number = (raw * 10.0**factor - taken_off) * wire.scale
    if wire.percent_or_fraction and abs(number) > 1:
        number /= 100
    return tidy(number), plausible and point.in_range(tidy(number))


def _is_dead(frame: Frame) -> bool:
    """A frame of zeros, from an inverter in its fault state or a meter that has lost its measuring chip."""
    if frame.raw("Hz") != 0:
        return False
    faulty = frame.model_id in FAMILIES["meter"] or any(frame.text(state) == "FAULT" for state in _STATES)
    return faulty and not any(frame.raw(name) for name in _MEASURED)
