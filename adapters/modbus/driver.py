"""A device that its profile describes register by register."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from adapters.commands import Unread, read_back, same
from adapters.modbus import codec
from adapters.modbus.binding import Numbers, Register, RegisterBinding, check
from adapters.modbus.link import ModbusLink
from adapters.modbus.sharing import check_together
from adapters.modbus.unit import Span, Table, Unit, Write
from cem.config.device import DeviceConfig
from cem.config.device_profile import Binding
from cem.config.functions import Point
from cem.config.plugins import DriverAdapter
from cem.errors import Refused, Unreachable
from cem.model.points import Value, as_number
from cem.model.reading import Reading
from cem.runtime.ports import Written

# Reading a few unused registers is cheaper than another request. A device that objects gets split blocks.
MAX_GAP = 16
MAX_TIMER_S = 0x7FFF

Tables = Mapping[Table, Mapping[int, int]]


class RegisterDriver:
    def __init__(self, unit: Unit, bindings: Mapping[str, Binding]) -> None:
        self._unit = unit
        self._bound = {
            n: (b.wire, b.point) for n, b in bindings.items() if isinstance(b.wire, RegisterBinding)
        }
        self._spans: dict[Table, list[Span]] = defaultdict(list)
        for wire, _ in self._bound.values():
            for source in wire.sources:
                self._spans[source.table].append(source.span)
            if wire.enable:
                self._spans["holding"].append((wire.enable.address, wire.enable.address + 1))
        self._unread = Unread()
        self.points = frozenset(self._bound)

    async def read(self) -> Reading:
        reading = await self.read_what_there_is()
        readable = [name for name, (wire, _) in self._bound.items() if wire.sources]
        if readable and not reading.values:
            raise Refused(
                "the device refuses every register of its profile; check unit, tables and addresses"
            )
        return replace(reading, values=dict.fromkeys(readable) | dict(reading.values))

    async def read_what_there_is(self) -> Reading:
        try:
            tables = {
                table: await self._unit.read_spans(table, spans, MAX_GAP)
                for table, spans in self._spans.items()
            }
        except Unreachable:
            self._unread.device_lost()
            raise
        values: dict[str, Value | None] = {}
        released = set(self._unread.released)
        for name, (wire, point) in self._bound.items():
            words = [_words_of(source, tables) for source in wire.sources]
            if not words or not all(words):
                continue
            values[name] = _sum(
                [source.decode(w, point) for source, w in zip(wire.sources, words, strict=True)]
            )
            if wire.enable:
                if tables["holding"].get(wire.enable.address, wire.enable.on) != wire.enable.on:
                    values[name] = None
                    released.add(name)
            elif point.direction == "in" and _rests(wire, point, words[0]):
                released.add(name)
        writable = frozenset(name for name, (_, point) in self._bound.items() if point.direction == "in")
        return Reading(values, writable, frozenset(released), foreign=self._unread.doubted)

    async def write(self, point: str, value: Value | None, revert_s: int) -> Written:
        wire, spec = self._bound[point]
        written = await (
            self._release(point, wire, spec) if value is None else self._set(point, value, revert_s)
        )
        if wire.write_only:
            self._unread.written(point, value)
        return written

    async def _set(self, name: str, value: Value, revert_s: int) -> Written:
        wire, point = self._bound[name]
        armed_s = None if wire.timer is None else min(revert_s, MAX_TIMER_S)
        # A timer may count down in place, so it is not compared.
        timer = [] if wire.timer is None else [Write(f"timer of {name}", wire.timer, (armed_s or 0,))]
        enable = [Write(f"enable of {name}", wire.enable.address, (wire.enable.on,))] if wire.enable else []
        await self._unit.write([*timer, Write(name, wire.address, wire.encode(value), wire.table), *enable])
        found = await self._verify(name, wire, point, wire.encode(value, wire.reads))
        await self._unit.verify(enable)
        return Written(found, armed_s, verified=not wire.write_only)

    async def _release(self, name: str, wire: RegisterBinding, point: Point) -> Written:
        if wire.release is not None or not wire.enable:
            if not (words := _resting(wire, point, {})):
                raise Refused(f"{name} has no value that releases it")
            await self._unit.write([Write(name, wire.address, words, wire.table)])
            # What a feedback shows once the device is in control again is up to the device.
            if not (wire.feedback and wire.release is not None):
                await self._verify(name, wire, point, _resting(wire, point, wire.reads))
        if wire.enable:
            await self._unit.write_verified(
                [Write(f"enable of {name}", wire.enable.address, (wire.enable.off,))]
            )
        return Written(None, verified=not wire.write_only)

    async def _verify(
        self, name: str, wire: RegisterBinding, point: Point, words: tuple[int, ...]
    ) -> Value | None:
        """Wait until the device shows these words, or their value in its feedback."""
        wanted, feedback = wire.decode(words, point), wire.feedback
        if feedback is None or wanted is None:
            await self._unit.verify(
                [Write(name, wire.address, words, wire.table, verified=not wire.write_only)]
            )
            return wanted

        async def read() -> Value | None:
            found = await self._unit.read_spans(feedback.table, [feedback.span])
            return feedback.decode(_words_of(feedback, {feedback.table: found}), point) if found else None

        rounding = 0 if feedback.type.startswith("float") else abs(feedback.scale) / 2
        return await read_back(name, wanted, read, rounding, self._unit.link.timeout_s)

    async def close(self) -> None:
        self._unit.close()


def _words_of(register: Register, tables: Tables) -> tuple[int, ...]:
    """Empty if the device has refused any of them."""
    table, addresses = tables[register.table], range(*register.span)
    return tuple(table[at] for at in addresses) if all(at in table for at in addresses) else ()


def _sum(parts: list[Value | None]) -> Value | None:
    if len(parts) == 1:
        return parts[0]
    numbers = [number for part in parts if (number := as_number(part)) is not None]
    return codec.tidy(sum(numbers)) if len(numbers) == len(parts) else None


def _resting(wire: RegisterBinding, point: Point, numbers: dict[str, Numbers]) -> tuple[int, ...]:
    if wire.release is not None:
        return wire.raw(wire.release)
    return () if point.released is None else wire.encode(point.released, numbers)


def _rests(wire: RegisterBinding, point: Point, words: tuple[int, ...]) -> bool:
    resting = _resting(wire, point, wire.reads)
    if wire.feedback and resting:
        return same(wire.feedback.decode(words, point), wire.decode(resting, point))
    return words == resting


def _open(config: DeviceConfig) -> RegisterDriver:
    assert isinstance(config.link, ModbusLink)
    return RegisterDriver(Unit(config.link), config.bindings)


ADAPTER = DriverAdapter(
    "modbus", ModbusLink, lambda _: RegisterBinding, (RegisterBinding,), check, _open, check_together
)
