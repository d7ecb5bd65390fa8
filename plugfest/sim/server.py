"""A Modbus TCP server with the bad habits of real ones."""

import asyncio
import struct
from contextlib import suppress
from dataclasses import dataclass, field

from plugfest.sim.listener import Listener

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11


class Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class Habits:
    """Switches of one unit."""

    silent: bool = False
    garbled: bool = False
    delay_s: float = 0
    deaf: bool = False
    """Acknowledge writes and ignore them."""
    half_deaf: bool = False
    """Keep only the first register of a longer write."""
    never_reverts: bool = False
    """Its revert timers and watchdogs stand still."""
    refused_codes: set[int] = field(default_factory=set)
    longest_read: int = 125
    silent_on_bad_address: bool = False


class Unit:
    """Registers by address. What is not in a table does not exist."""

    def __init__(self) -> None:
        self.holding: dict[int, int] = {}
        self.inputs: dict[int, int] = {}
        self.coils: dict[int, int] = {}
        self.read_only: set[int] = set()
        self.habits = Habits()
        self.reads: list[tuple[int, int]] = []
        self.writes: list[tuple[int, int]] = []
        self.recording = True

    def before_read(self) -> None:
        pass

    def before_write(self, address: int, word: int) -> None:
        """May raise a Refusal."""

    def after_write(self, address: int) -> None:
        pass

    async def reply(self, request: bytes) -> bytes | None:
        """The answer as the habits shape it, in any framing."""
        if self.habits.delay_s:
            await asyncio.sleep(self.habits.delay_s)
        if self.habits.silent:
            return None
        if self.habits.garbled:
            return request[:1] + b"\xfa\x13\x37"
        try:
            return self.answer(request)
        except Refusal as refusal:
            mute = self.habits.silent_on_bad_address and refusal.code == ILLEGAL_ADDRESS
            return None if mute else bytes([request[0] | 0x80, refusal.code])

    def answer(self, request: bytes) -> bytes:
        code = request[0]
        if code in self.habits.refused_codes or code not in (1, 2, 3, 4, 5, 6, 16):
            raise Refusal(ILLEGAL_FUNCTION)
        start, count = struct.unpack_from(">HH", request, 1)
        if code <= 4:
            return self._read(code, start, count)
        if code == 5:
            self._write(self.coils, start, [int(count != 0)])
        else:
            self._write(
                self.holding,
                start,
                [count] if code == 6 else list(struct.unpack_from(f">{count}H", request, 6)),
            )
        return request[:5]

    def _read(self, code: int, start: int, count: int) -> bytes:
        self.before_read()
        if self.recording:
            self.reads.append((start, count))
        table = {3: self.holding, 4: self.inputs}.get(code, self.coils)
        if not 1 <= count <= self.habits.longest_read:
            raise Refusal(ILLEGAL_VALUE)
        if any(address not in table for address in range(start, start + count)):
            raise Refusal(ILLEGAL_ADDRESS)
        words = [table[address] for address in range(start, start + count)]
        if code >= 3:
            return struct.pack(f">BB{count}H", code, 2 * count, *words)
        packed = sum(bit << place for place, bit in enumerate(words)).to_bytes((count + 7) // 8, "little")
        return bytes([code, len(packed)]) + packed

    def _write(self, table: dict[int, int], start: int, words: list[int]) -> None:
        if any(
            address not in table or address in self.read_only for address in range(start, start + len(words))
        ):
            raise Refusal(ILLEGAL_ADDRESS)
        for address, word in enumerate(words, start):
            self.before_write(address, word)
            if self.recording:
                self.writes.append((address, word))
            if not self.habits.deaf and not (self.habits.half_deaf and address > start):
                table[address] = word
                self.after_write(address)


class Server(Listener):
    """Serves its units on loopback."""

    def __init__(
        self, units: dict[int, Unit], *, one_session: bool = False, idle_close_s: float | None = None
    ) -> None:
        super().__init__()
        self.units, self.one_session, self.idle_close_s = units, one_session, idle_close_s

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        turned_away = self.one_session and len(self._sessions) > 1
        with suppress(asyncio.IncompleteReadError, OSError, struct.error, IndexError, ValueError):
            while not turned_away:
                async with asyncio.timeout(self.idle_close_s):
                    transaction, _, length, unit_id = struct.unpack(">HHHB", await reader.readexactly(7))
                if reply := await self._reply(self.units.get(unit_id), await reader.readexactly(length - 1)):
                    writer.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit_id) + reply)

    async def _reply(self, unit: Unit | None, request: bytes) -> bytes | None:
        if unit is None:
            return bytes([request[0] | 0x80, NO_SUCH_UNIT])
        return await unit.reply(request)
