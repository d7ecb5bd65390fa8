"""How a device profile binds a point to registers."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from adapters import texts
from adapters.modbus import codec
from adapters.modbus.unit import MAX_READ, Span, Table
from cem.config.functions import Point
from cem.config.validate import suggest
from cem.errors import Refused
from cem.model.points import Value
from cem.model.schema import SPELT, Number, Scale, Schema

Word = Annotated[int, Field(ge=0, le=0xFFFF), SPELT]


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Mask = Annotated[int, Field(ge=1, lt=2**64)]
Numbers = Annotated[
    tuple[int, ...], Field(min_length=1), BeforeValidator(_listed, json_schema_input_type=int | list[int])
]


class Enable(Schema):
    """A holding register that puts a setpoint in force. It is written after the value."""

    address: Word = Field(alias="register")
    on: Word = 1
    off: Word = 0


class Register(Schema):
    """Where a value is, and how it is coded."""

    address: Word = Field(alias="register")
    """As on the wire, counted from 0."""
    table: Table = "holding"
    type: codec.NumberType | Literal["text"] = "uint16"
    length: Annotated[int, Field(ge=1, le=MAX_READ), SPELT] | None = None
    """Registers of a text."""
    word_order: codec.AnyWordOrder = "big"
    byte_order: Literal["big", "little"] = "big"
    """Within each register."""
    scale: Scale = 1
    """The point's value is the register times `scale`, plus `offset`."""
    offset: Number = 0
    bit: Annotated[int, Field(ge=0, le=63), SPELT] | None = None
    """For a boolean that is one bit of a register, counted from the lowest."""
    mask: Mask | None = None
    """The bits that count. They are not shifted."""
    on: int | None = None
    """The number that means true, where it is not just any but 0."""
    off: int | None = None
    values: dict[str, Numbers] = Field(default_factory=dict)
    """The number of each literal. Of several, the first is written."""
    flags: dict[str, Mask] = Field(default_factory=dict)
    """The mask of each flag. The value names those that are set, separated by commas."""
    format: Literal["digits", "time"] | None = None
    """Makes text of a number: its digits, or the time that many seconds after 1970."""
    unknown: tuple[int, ...] = ()
    """Numbers that the device gives when it has no value."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        whole = not self.type.startswith(("float", "text"))
        if (self.type == "text") != (self.length is not None):
            raise ValueError("`type: text` and `length` go together")
        if self.table in ("coil", "discrete") and self.type != "uint16":
            raise ValueError("coils and discrete inputs are single bits and take no type")
        if self.span[1] > 0x10000:
            raise ValueError("it reaches past the last register")
        if self.bit is not None and (not whole or self.bit >= 16 * (self.span[1] - self.address)):
            raise ValueError(f"{self.type} has no bit {self.bit}")
        if (self.mask or self.flags) and not whole:
            raise ValueError("`mask` and `flags` need a whole number")
        return self

    @property
    def span(self) -> Span:
        return self.address, self.address + (self.length or codec.size_of(self.type))

    @property
    def numbers_read(self) -> dict[str, Numbers]:
        return self.values

    def decode(self, words: Sequence[int], point: Point) -> Value | None:
        if self.type == "text":
            return codec.decode_text(self._swapped(words))
        raw = codec.decode(self.type, self._swapped(words), self.word_order)
        if raw in self.unknown or not math.isfinite(raw):
            return None
        raw = int(raw) & self.mask if self.mask else raw
        if self.values:
            return next((literal for literal, numbers in self.numbers_read.items() if raw in numbers), None)
        if self.flags:
            return texts.flags_set(int(raw), self.flags)
        if point.type == "boolean":
            return self._truth(raw)
        number = codec.tidy(float(codec.tidy(raw, self.type) * self.scale + self.offset))
        if self.format:
            return texts.time_of(number) if self.format == "time" else str(raw)
        return number

    def encode(self, value: Any, numbers: dict[str, Numbers] | None = None) -> tuple[int, ...]:
        if self.length:
            return self._swapped(codec.encode_text(value, self.length))
        if self.values:
            if value not in self.values:
                raise Refused(f"the device's profile has no number for {value}")
            return self.raw((numbers or self.values)[value][0])
        if self.flags:
            # The highest flag of a signed type is its sign, so the bits are packed without one.
            unsigned = f"uint{16 * codec.size_of(self.type)}"
            return self._swapped(codec.encode(unsigned, texts.flags_word(value, self.flags), self.word_order))
        if isinstance(value, bool):
            number, other = (self.on, self.off) if value else (self.off, self.on)
            return self.raw(number if number is not None else value if other != value else not value)
        return self.raw((value - self.offset) / self.scale)

    def raw(self, number: float) -> tuple[int, ...]:
        return self._swapped(codec.encode(self.type, number, self.word_order))

    def _swapped(self, words: Sequence[int]) -> tuple[int, ...]:
        bits = self.table in ("coil", "discrete")
        return tuple(words) if bits or self.byte_order == "big" else codec.swap_bytes(words)

    def _truth(self, raw: float) -> bool | None:
        if self.bit is not None:
            return bool(int(raw) >> self.bit & 1)
        if self.on is None:
            return raw != (self.off or 0)
        return raw == self.on if self.off is None or raw in (self.on, self.off) else None


class RegisterBinding(Register):
    plus: tuple[Register, ...] = ()
    """Further numbers that are added, each with its own scale."""
    reads: dict[str, Numbers] = Field(default_factory=dict)
    """As `values`, where the device reads back other numbers than it is given."""
    feedback: Register | None = None
    """Where a command is read back, if not where it is written."""
    write_only: bool = False
    """For a command that cannot be read back at all."""
    enable: Enable | None = None
    release: int | None = None
    """The number that hands control back to the device."""
    timer: Word | None = None
    """A holding register with the seconds after which the device falls back by itself."""

    @property
    def numbers_read(self) -> dict[str, Numbers]:
        return self.reads or self.values

    @property
    def has_timer(self) -> bool:
        return self.timer is not None

    @property
    def hands_back(self) -> bool:
        """Whether a release returns the device to its own control."""
        return self.enable is not None or self.release is not None

    @property
    def sources(self) -> tuple[Register, ...]:
        """What is polled."""
        return () if self.write_only else (self.feedback or self, *self.plus)


def check(binding: RegisterBinding, point: Point) -> None:
    check_coding(binding, point)
    if point.direction == "in" and not binding.enable and binding.release is None and point.released is None:
        raise ValueError("add `enable` or `release`, so that the point can be released")


def check_coding(binding: RegisterBinding, point: Point) -> None:
    """All that matters for a point that is only read and written by hand."""
    for register in (binding, *binding.sources):
        _check_type(register, point)
    if binding.reads and binding.reads.keys() != binding.values.keys():
        raise ValueError("`reads` needs the same literals as `values`")
    if binding.bit is not None and (point.type != "boolean" or point.direction == "in"):
        raise ValueError("`bit` is for booleans that are only read")
    if binding.plus and (point.type not in ("number", "integer") or point.direction == "in"):
        raise ValueError("`plus` is for numbers that are only read")
    if point.direction == "in":
        _check_command(binding, point)
    elif binding.enable or binding.timer is not None or binding.release is not None:
        raise ValueError("enable, release and timer are for commands, and this point is only read")
    elif binding.feedback or binding.write_only:
        raise ValueError("feedback and write_only are for commands, and this point is only read")


def _check_type(register: Register, point: Point) -> None:
    if point.type == "curve":
        raise ValueError("plain registers cannot hold a curve; bind reactive_power.VArSet instead")
    if point.type == "enum" and not register.values:
        raise ValueError(f"add `values:` with the number of each of {', '.join(point.values)}")
    if (point.type in ("enum", "text")) != bool(
        register.values or register.flags or register.format or register.length
    ):
        raise ValueError(
            f"this is a {point.type} point; text and enums, and only they, need `values` or `type: text`"
        )
    for literal in register.values:
        if point.values and literal not in point.values:
            raise ValueError(f"{literal} is not a value of this point; {suggest(literal, point.values)}")
    if (register.on is not None or register.off is not None) and point.type != "boolean":
        raise ValueError("`on` and `off` are for booleans")


def _check_command(binding: RegisterBinding, point: Point) -> None:
    if binding.table in ("input", "discrete") or binding.format:
        raise ValueError("a command needs a number in the holding or coil table")
    if binding.mask:
        raise ValueError("a command writes its whole register, so it takes no `mask`")
    if binding.feedback and binding.write_only:
        raise ValueError("a command with `feedback` is not `write_only`")
    try:
        for numbers in (*binding.values.values(), *binding.reads.values()):
            binding.raw(numbers[0])
        for number in (binding.release, binding.on, binding.off):
            if number is not None:
                binding.raw(number)
        if not binding.enable and binding.release is None and point.released is not None:
            binding.encode(point.released)
    except Refused as error:
        raise ValueError(str(error)) from None
