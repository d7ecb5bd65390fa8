"""How a device profile binds a point to group addresses."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator
from xknx.exceptions import CouldNotParseAddress
from xknx.telegram import GroupAddress

from adapters.knx import dpt as dpts
from adapters.knx.dpt import Dpt, Payload
from adapters.knx.link import Period
from cem.config.functions import Point
from cem.config.validate import shown, suggest
from cem.model.points import Value
from cem.model.schema import SPELT, Number, Scale, Schema, Size


def group_address(given: object) -> str:
    """In three levels, from any of the three styles of ETS."""
    try:
        address = GroupAddress(re.sub(r"\s*/\s*", "/", str(given).strip()))
    except (CouldNotParseAddress, ValueError):
        raise ValueError(f"{shown(given)} is not a group address from 0/0/1 to 31/7/255") from None
    if not address.raw:
        raise ValueError("0/0/0 is the broadcast address, and no group address")
    return str(address)


Address = Annotated[str, BeforeValidator(group_address, json_schema_input_type=str | int)]
DptName = Annotated[
    str, BeforeValidator(lambda given: dpts.find(given).dpt_number_str(), json_schema_input_type=str | float)
]


class GroupBinding(Schema):
    write: Address | None = None
    """Where commands go."""
    state: Address | None = None
    """Where the device reports. Without it, a command cannot be verified."""
    dpt: DptName
    """The datapoint type, such as "9.001"."""
    field: str | None = None
    """The part of a composite type that holds the value."""
    other_fields: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """What a command puts into the remaining parts."""
    scale: Scale | None = None
    """The point's value is the bus's times `scale`, plus `offset`. Without both, units are converted."""
    offset: Number | None = None
    invert: bool = False
    """For a boolean that is true when the bus says 0."""
    values: dict[str, int] = Field(default_factory=dict)
    """The number of each literal."""
    reads: dict[str, int] = Field(default_factory=dict)
    """The same, where the device reports other numbers than it is given."""
    unknown: tuple[Number, ...] = ()
    """Numbers that the device sends when it has no value."""
    release: Number | None = None
    """The number on the bus that hands control back to the device."""
    tolerance: Size = 0
    """How far the state may be from a command, in the point's unit, beyond the type's own rounding."""
    settle_s: Annotated[float, Field(ge=0.05, le=20), SPELT] = 3
    """How long the state may take to follow a command."""
    refresh_s: Period | None = None
    """Replaces the connection's value for this point."""
    cyclic_s: Period | None = None
    """For a state that cannot be asked for, but is sent this often."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        parts = dpts.fields(self.type)
        if parts and not self.field:
            raise ValueError(f"DPT {self.dpt} has several parts; add `field:` with one of {', '.join(parts)}")
        for field in filter(None, (self.field, *self.other_fields)):
            if field not in parts:
                raise ValueError(f"DPT {self.dpt} has no field {shown(field)}; {suggest(field, parts)}")
        if self.cyclic_s and (self.refresh_s or not self.state):
            raise ValueError("`cyclic_s` needs `state`, and takes the place of `refresh_s`")
        return self

    @property
    def type(self) -> Dpt:
        return dpts.find(self.dpt)


class Codec:
    """Between the values of one point and the payloads on its addresses."""

    def __init__(self, wire: GroupBinding, point: Point) -> None:
        self._wire, self._point, self._dpt = wire, point, wire.type
        self._scale, self._offset = dpts.conversion(self._dpt, point.unit)
        if wire.scale is not None or wire.offset is not None:
            self._scale, self._offset = wire.scale or 1, wire.offset or 0

    def decode(self, payload: Payload | None) -> Value | None:
        raw = self._raw(payload)
        if raw is None or isinstance(raw, str):
            return raw
        if raw in self._wire.unknown:
            return None
        if numbers := self._wire.reads or self._wire.values:
            return next((literal for literal, number in numbers.items() if number == raw), None)
        if self._point.type == "boolean":
            return bool(raw) != self._wire.invert
        number = float(f"{raw * self._scale + self._offset:.12g}")
        return round(number) if self._point.type == "integer" else number

    def command(self, value: Value | None) -> Payload:
        """What to send. None releases. Raises ValueError for what cannot be sent."""
        return self._payload(value, self._wire.values)

    def expected(self, value: Value | None) -> Payload:
        """What the device reports once it follows."""
        return self._payload(value, self._wire.reads or self._wire.values)

    def follows(self, state: Payload | None, value: Value | None) -> bool:
        found, wanted = self._raw(state), self._raw(self.expected(value))
        if self._point.type == "boolean" and isinstance(found, float) and self._wire.release is None:
            return self.decode(state) == self.decode(self.expected(value))
        if self._point.type != "number" or not isinstance(found, float) or not isinstance(wanted, float):
            return found is not None and found == wanted
        allowed = dpts.slack(self._dpt, wanted) + self._wire.tolerance / abs(self._scale)
        return abs(found - wanted) <= allowed + 1e-9

    def is_released(self, state: Payload | None) -> bool:
        """Without tolerance, since a limit of 99 % is still a limit."""
        if self._point.type == "boolean":
            return self.follows(state, None)
        return state is not None and self._raw(state) == self._raw(self.expected(None))

    def _raw(self, payload: Payload | None) -> float | str | None:
        return None if payload is None else dpts.decode(self._dpt, payload, self._wire.field)

    def _payload(self, value: Any, numbers: dict[str, int]) -> Payload:
        wire = self._wire
        if value is None and wire.release is not None:
            literal = next((name for name, number in wire.values.items() if number == wire.release), None)
            raw: float | str = wire.release if literal is None else numbers[literal]
        else:
            raw = self._on_the_bus(self._point.released if value is None else value, numbers)
        return dpts.encode(self._dpt, raw, wire.field, wire.other_fields)

    def _on_the_bus(self, value: Any, numbers: dict[str, int]) -> float | str:
        if value is None:
            raise ValueError("add `release`, so that the point can be released")
        if numbers:
            if value not in numbers:
                raise ValueError(f"`values` has no number for {value}")
            return numbers[value]
        if self._point.type == "boolean":
            # A dimmer or a valve is on at 100 %, and not at 1 %.
            return (bool(value) != self._wire.invert) * (100 if self._dpt.unit == "%" else 1)
        return value if isinstance(value, str) else (float(value) - self._offset) / self._scale


def check(wire: GroupBinding, point: Point) -> None:
    _check_type(wire, point)
    _check_literals(wire, point)
    if point.direction == "in":
        _check_command(wire, point)
    elif wire.write or wire.release is not None or wire.other_fields:
        raise ValueError("write, release and other_fields are for commands, and this point is only read")
    elif not wire.state:
        raise ValueError("add `state:` with the group address on which the device reports this")


def _check_type(wire: GroupBinding, point: Point) -> None:
    if point.type == "curve":
        raise ValueError("a group address cannot hold a curve; bind reactive_power.VArSet instead")
    is_number = point.type in ("number", "integer")
    is_switch = wire.type.dpt_main_number == 1
    scaled = wire.scale is not None or wire.offset is not None
    if (point.type == "text") != dpts.is_text(wire.type, wire.field):
        raise ValueError(f"DPT {wire.dpt} does not suit a {point.type} point")
    if is_number and is_switch and not scaled:
        raise ValueError(f"DPT {wire.dpt} is one bit; for a number, add `scale` to say what a 1 stands for")
    if scaled and not is_number:
        raise ValueError("scale and offset are for numbers")
    if wire.invert and point.type != "boolean":
        raise ValueError("`invert` is for booleans; a number takes a negative `scale`")
    factor, _ = dpts.conversion(wire.type, point.unit)
    if scaled and factor != 1 and abs(wire.scale or 1) == 1:
        raise ValueError(
            f"DPT {wire.dpt} is in {wire.type.unit} and the point in {point.unit}, "
            f"so write `scale: {factor * (wire.scale or 1):g}`"
        )


def _check_literals(wire: GroupBinding, point: Point) -> None:
    if point.type == "enum" and not wire.values:
        raise ValueError(f"add `values:` with the number of each of {', '.join(point.values)}")
    if point.type != "enum" and wire.values:
        raise ValueError(f"`values` is for enums, and this is a {point.type} point")
    for literal in wire.values:
        if literal not in point.values:
            raise ValueError(f"{literal} is not a value of this point; {suggest(literal, point.values)}")
    if wire.reads and (wire.reads.keys() != wire.values.keys() or not wire.state):
        raise ValueError("`reads` needs `state`, and the same literals as `values`")


def _check_command(wire: GroupBinding, point: Point) -> None:
    if not wire.write:
        raise ValueError("this point is a command; add `write:` with its group address")
    codec = Codec(wire, point)
    for value in (*wire.values, None):
        codec.command(value)
        codec.expected(value)
