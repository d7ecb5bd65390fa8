"""One Modbus unit: reads in blocks, and writes that are read back."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from adapters.modbus.endpoint import Endpoint
from adapters.modbus.link import ModbusLink
from cem.errors import Refused, Unreachable

Table = Literal["holding", "input", "coil", "discrete"]
Span = tuple[int, int]
"""The first address, and the one after the last."""

MAX_READ, MAX_WRITE = 125, 123
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_ABSENCES = {
    5: "is still working",
    6: "is busy",
    10: "has no path from its gateway",
    11: "does not answer its gateway",
}
_READS: dict[Table, type[ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}


@dataclass(frozen=True)
class Write:
    label: str
    address: int
    words: tuple[int, ...]
    table: Table = "holding"
    essential: bool = True
    """If false, the device may refuse or ignore it."""
    verified: bool = True
    """False for a register that does not read back what was written."""


class Unit:
    def __init__(self, link: ModbusLink) -> None:
        self.link = link
        self._endpoint = Endpoint.join(link)
        self._cuts: dict[Table, set[int]] = defaultdict(set)
        self._single_writes = False

    def close(self) -> None:
        self._endpoint.leave(self.link)

    async def read(self, table: Table, start: int, count: int) -> list[int]:
        response = await self._ask(_READS[table](address=start, count=count))
        bits = table in ("coil", "discrete")
        words = [int(bit) for bit in response.bits[:count]] if bits else list(response.registers)
        if len(words) != count:
            raise Unreachable(f"{self._endpoint.name} answered {len(words)} values where {count} were asked")
        return words

    def blocks(self, table: Table, spans: Iterable[Span], max_gap: int) -> list[list[Span]]:
        """Group spans into as few requests as the device takes. No span is cut."""
        blocks: list[list[Span]] = []
        start = end = 0
        for span in sorted(set(spans)):
            if (
                blocks
                and span[0] - end <= max_gap
                and span[1] - start <= MAX_READ
                and span[0] not in self._cuts[table]
            ):
                blocks[-1].append(span)
                end = max(end, span[1])
            else:
                blocks.append([span])
                start, end = span
        return blocks

    def fits_one_request(self, table: Table, spans: Sequence[Span]) -> bool:
        if not self._cuts[table] and max(end for _, end in spans) - min(spans)[0] <= MAX_READ:
            return True
        return len(self.blocks(table, spans, MAX_READ)) == 1

    async def read_spans(self, table: Table, spans: Iterable[Span], max_gap: int = 0) -> dict[int, int]:
        """Words by address. What the device refuses is left out."""
        words: dict[int, int] = {}
        for block in self.blocks(table, spans, max_gap):
            words |= await self._read_block(table, block)
        return words

    async def _read_block(self, table: Table, block: list[Span]) -> dict[int, int]:
        start, end = block[0][0], max(end for _, end in block)
        try:
            return dict(enumerate(await self.read(table, start, end - start), start))
        except Refused:
            if len(block) == 1:
                return {}
        middle = len(block) // 2
        words = await self._read_block(table, block[:middle]) | await self._read_block(table, block[middle:])
        # A device that refuses every part has not objected to the size.
        if words:
            self._cuts[table].add(block[middle][0])
        return words

    async def write_verified(self, writes: Sequence[Write]) -> None:
        """Write in this order, and return once the device reads it all back."""
        await self.write(writes)
        await self.verify(writes)

    async def write(self, writes: Sequence[Write]) -> None:
        for write in writes:
            try:
                await self._write(write)
            except Refused as refusal:
                if write.essential:
                    raise Refused(f"{write.label}: {refusal}") from None

    async def verify(self, writes: Sequence[Write]) -> None:
        checked = [write for write in writes if write.essential and write.verified]
        waited_s, pause_s = 0.0, 0.02
        while wrong := await self._first_mismatch(checked):
            if waited_s >= self.link.timeout_s:
                raise Refused(wrong)
            await asyncio.sleep(pause_s)
            waited_s, pause_s = waited_s + pause_s, min(0.4, 2 * pause_s)

    async def _first_mismatch(self, writes: Sequence[Write]) -> str:
        for table in {write.table for write in writes}:
            mine = [write for write in writes if write.table == table]
            found = await self.read_spans(table, [(w.address, w.address + len(w.words)) for w in mine])
            for write in mine:
                for address, word in enumerate(write.words, write.address):
                    if found.get(address) != word:
                        read = found.get(address, "nothing")
                        return f"{write.label}: wrote {word} to register {address}, but it reads {read}"
        return ""

    async def _write(self, write: Write) -> None:
        address, words = write.address, list(write.words)
        if write.table == "coil":
            await self._ask(WriteSingleCoilRequest(address=address, bits=[bool(words[0])]))
            return
        # Some devices take only function code 16 and some only 6. The one that worked last is tried first.
        ways = (self._write_singly, self._write_together)
        first, second = ways if self._single_writes else reversed(ways)
        try:
            await first(address, words)
        except Refused as refusal:
            try:
                await second(address, words)
            except Refused:
                raise refusal from None
            self._single_writes = not self._single_writes

    async def _write_together(self, address: int, words: list[int]) -> None:
        await self._ask(WriteMultipleRegistersRequest(address=address, registers=words))

    async def _write_singly(self, address: int, words: list[int]) -> None:
        for offset, word in enumerate(words):
            await self._ask(WriteSingleRegisterRequest(address=address + offset, registers=[word]))

    async def _ask(self, request: ModbusPDU) -> ModbusPDU:
        request.dev_id = self.link.unit
        response = await self._endpoint.ask(self.link, request)
        if not response.isError():
            return response
        if response.exception_code in _ABSENCES:
            raise Unreachable(
                f"unit {self.link.unit} at {self._endpoint.name} {_ABSENCES[response.exception_code]}"
            )
        cause = _REFUSALS.get(response.exception_code, f"exception {response.exception_code}")
        raise Refused(f"the device refused register {request.address} ({cause})")
