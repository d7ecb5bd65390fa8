"""How a device profile binds a point to a property of an object."""

import math
import re
from typing import Annotated, Any

from bacpypes3.primitivedata import (
    Atomic,
    Boolean,
    Double,
    Enumerated,
    Integer,
    ObjectType,
    PropertyIdentifier,
    Real,
    Unsigned,
)
from pydantic import AfterValidator, Field

from adapters.bacnet.services import PRESENT_VALUE, PRIORITY_ARRAY, STATUS_FLAGS, Ref
from cem.config.functions import Point
from cem.config.validate import suggest
from cem.errors import Refused
from cem.model.points import Value
from cem.model.schema import SPELT, Number, Scale, Schema

MAX_INSTANCE = 4194302
RESERVED = {1: "manual life safety", 2: "automatic life safety", 6: "minimum on and off times"}
_BOOLEANS = ("false", "true")
# In bacpypes3 a Double is also a Real, so it comes first.
_RANGES: dict[type, tuple[float, float]] = {
    Double: (-1.7e308, 1.7e308),
    Real: (-3.4e38, 3.4e38),
    Boolean: (0, 1),
    Unsigned: (0, 2**32 - 1),
    Enumerated: (0, 2**32 - 1),
    Integer: (-(2**31), 2**31 - 1),
}


def _standard_name(given: str, names: type[Enumerated], most: int, what: str) -> str:
    if re.fullmatch(r"[0-9]{1,7}", given) and int(given) <= most:
        return str(names(int(given)))
    if given not in names._enum_map:
        raise ValueError(f"there is no {what} {given[:60]}; {suggest(given, names._asn1_map.values())}")
    return str(names(given))


def _object(given: str) -> str:
    found = re.fullmatch(r"([\w-]+) *[,:] *([0-9]{1,7})", given)
    if not found or int(found[2]) > MAX_INSTANCE:
        raise ValueError(f'should be a type and an instance up to {MAX_INSTANCE}, as in "analog-input,1"')
    return f"{_standard_name(found[1], ObjectType, 1023, 'object type')},{int(found[2])}"


def _property(given: int | str) -> str:
    name = _standard_name(str(given), PropertyIdentifier, 4194303, "property")
    if name in ("all", "required", "optional", PRIORITY_ARRAY):
        raise ValueError(f"{name} is not one value")
    return name


def _usable(priority: int) -> int:
    if priority in RESERVED:
        raise ValueError(f"{priority} is reserved for {RESERVED[priority]}; choose a free one from 9 to 16")
    return priority


class ObjectBinding(Schema):
    object_name: Annotated[str, AfterValidator(_object)] = Field(alias="object")
    """Type and instance, such as "analog-input,1"."""
    property_name: Annotated[int | str, AfterValidator(_property)] = Field(PRESENT_VALUE, alias="property")
    priority: Annotated[int, Field(ge=1, le=16), SPELT, AfterValidator(_usable)] | None = None
    """The gateway's own slot in a commandable object. Nobody else may use it."""
    scale: Scale = 1
    """The point's value is the property times `scale`, plus `offset`."""
    offset: Number = 0
    values: dict[str, int] = Field(default_factory=dict)
    """The number of each literal, or of true and false."""
    reads: dict[str, int] = Field(default_factory=dict)
    """The same, where the device reads back other numbers than it is given."""
    unknown: tuple[Number, ...] = ()
    """Numbers that the device gives when it has no value."""
    release: Number | None = None
    """For an object that is not commandable, the number that hands control back."""

    @property
    def hands_back(self) -> bool:
        """Whether a release returns the object to another control."""
        return self.priority is not None or self.release is not None

    @property
    def ref(self) -> Ref:
        return Ref(self.object_name, str(self.property_name))

    @property
    def flags_ref(self) -> Ref | None:
        """Status flags and priorities speak only of the present value."""
        return Ref(self.object_name, STATUS_FLAGS) if self.property_name == PRESENT_VALUE else None

    @property
    def slots_ref(self) -> Ref | None:
        return Ref(self.object_name, PRIORITY_ARRAY) if self.property_name == PRESENT_VALUE else None

    def decode(self, raw: object, point: Point) -> Value | None:
        if isinstance(raw, str):
            return raw.partition("\0")[0].strip() or None if point.type == "text" else None
        number = number_in(raw)
        if number is None or number in self.unknown:
            return None
        if self.values:
            literal = next((name for name, n in (self.reads or self.values).items() if n == number), None)
            return literal == "true" if literal and point.type == "boolean" else literal
        if point.type == "boolean":
            return bool(number) if number in (0, 1) else None
        scaled = float(f"{number * self.scale + self.offset:.15g}") + 0.0
        return scaled if point.type != "text" and math.isfinite(scaled) else None

    def encode(self, value: Any) -> float:
        if self.values:
            literal = _BOOLEANS[value] if isinstance(value, bool) else value
            if literal not in self.values:
                raise Refused(f"the device's profile has no number for {literal}")
            return self.values[literal]
        return float(value if isinstance(value, bool) else (value - self.offset) / self.scale)

    def echo(self, number: float) -> float:
        """What the device reads back once it has been given this number."""
        return next((self.reads[name] for name in self.reads if self.values[name] == number), number)

    def resting(self, point: Point) -> float:
        """What releases an object that is not commandable."""
        if self.release is not None:
            return self.release
        if point.released is None:
            raise Refused("add `release`, or `priority` for a commandable object, so that it can be released")
        return self.encode(point.released)


def number_in(raw: object) -> float | None:
    if not isinstance(raw, int | float) or not math.isfinite(raw):
        return None
    # A REAL has seven digits, and the rest is noise.
    return float(f"{float(raw):.7g}") if type(raw) is Real else float(raw)


def typed_like(example: object, number: float) -> Atomic:
    """A device takes a property only in the type in which it gives it."""
    for kind, (low, high) in _RANGES.items():
        if isinstance(example, kind):
            if not low <= number <= high:
                raise Refused(f"{number:g} does not fit the type {kind.__name__}")
            typed: Atomic = kind(float(number) if issubclass(kind, float) else round(number))
            return typed
    raise Refused("it does not hold a number or a state")


def check(binding: ObjectBinding, point: Point) -> None:
    if point.type == "curve":
        raise ValueError("an object cannot hold a curve; bind reactive_power.VArSet instead")
    if point.type in ("number", "integer"):
        if binding.values or binding.reads:
            raise ValueError("this point is a number, and takes no `values` or `reads`")
    else:
        _check_states(binding, point)
    if point.direction == "in":
        _check_command(binding, point)
    elif binding.priority or binding.release is not None:
        raise ValueError("priority and release are for commands, and this point is only read")


def _check_states(binding: ObjectBinding, point: Point) -> None:
    literals = _BOOLEANS if point.type == "boolean" else point.values
    # A multi-state object counts from 1, so it has no number that plainly means false.
    counted = point.type == "boolean" and binding.object_name.startswith("multi-state") and binding.flags_ref
    if (point.type == "enum" or counted) and not binding.values:
        raise ValueError(f"add `values:` with the number of each of {', '.join(literals)}")
    for literal in binding.values:
        if literals and literal not in literals:
            raise ValueError(f"{literal} is not a value of this point; {suggest(literal, literals)}")
    if binding.reads and binding.reads.keys() != binding.values.keys():
        raise ValueError("`reads` needs the same literals as `values`")
    if (binding.scale, binding.offset) != (1, 0):
        raise ValueError(f"scale and offset are for numbers, and this is a {point.type} point")


def _check_command(binding: ObjectBinding, point: Point) -> None:
    kind = binding.object_name.partition(",")[0]
    if kind.startswith("life-safety"):
        raise ValueError("the gateway does not command life-safety objects")
    if kind.endswith("-input") and binding.slots_ref:
        raise ValueError(f"{kind} objects are only read; a command needs an output or a value")
    if kind.endswith("-output") and binding.slots_ref and not binding.priority:
        raise ValueError("an output is commandable, so add `priority:` with a slot that nobody else uses")
    if binding.priority and not binding.slots_ref:
        raise ValueError(f"only {PRESENT_VALUE} takes a priority")
    if point.type == "text" and not binding.values:
        raise ValueError("a command is a number or a state, so add `values:`")
    if not binding.priority:
        try:
            binding.resting(point)
        except Refused as error:
            raise ValueError(str(error)) from None
