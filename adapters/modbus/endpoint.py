"""One connection per serial port, or per host and port, shared by every unit behind it."""

import asyncio
import math
import time
from collections import defaultdict
from typing import ClassVar

from pymodbus.pdu import ModbusPDU

from adapters.modbus.connection import Answer, Connection, Lost, Silent
from adapters.modbus.link import ModbusLink
from adapters.modbus.rtu import RtuConnection
from adapters.modbus.sharing import disagreement
from adapters.modbus.tcp import TcpConnection
from adapters.modbus.turns import Pace, Turns
from cem.errors import Unreachable

# Lost frames are common on RTU lines, and a late answer is best heard on the connection that asked for it.
SILENCES_PER_USER = {"tcp": 1, "rtu": 3}


class Endpoint:
    _shared: ClassVar[dict[tuple[object, str], "Endpoint"]] = {}

    @classmethod
    def join(cls, link: ModbusLink) -> "Endpoint":
        key = (asyncio.get_running_loop(), link.line)
        endpoint = cls._shared.get(key) or cls._shared.setdefault(key, cls(key, link))
        endpoint._users.append(link)
        return endpoint

    def __init__(self, key: tuple[object, str], link: ModbusLink) -> None:
        self._key, self.name = key, link.line
        self._users: list[ModbusLink] = []
        self._opened_as, self._connection = link, _connection_for(link)
        self._turns = Turns()
        self._paces: dict[int, Pace] = defaultdict(Pace)
        self._silences = 0
        self._long_silence_at = -math.inf

    def leave(self, link: ModbusLink) -> None:
        self._users.remove(link)
        if not self._users:
            self._connection.close()
            del self._shared[self._key]

    async def ask(self, link: ModbusLink, request: ModbusPDU) -> ModbusPDU:
        pace = self._paces[link.unit]
        async with self._turns.take(pace.silences):
            self._agree_on_settings(link)
            shared = len({user.unit for user in self._users}) > 1
            began, wait_s = time.monotonic(), link.timeout_s
            if shared:
                wait_s = min(wait_s, pace.wait_s(request.function_code > 4, began, self._long_silence_at))
            try:
                answer = await self._exchange(request, wait_s, link.timeout_s)
            except Silent:
                pace.silent(wait_s == link.timeout_s, began)
                self._note_silence(shared, long=wait_s > pace.brief_s)
                raise
            self._silences = 0
            pace.answered(answer.took_s)
            return answer.pdu

    def _agree_on_settings(self, link: ModbusLink) -> None:
        """The first user's settings hold until it has left."""
        if all(user.settings != self._opened_as.settings for user in self._users):
            self._connection.close()
            self._opened_as, self._connection = self._users[0], _connection_for(self._users[0])
        if problem := disagreement(link, self._opened_as, "another device"):
            raise Unreachable(problem)

    async def _exchange(self, request: ModbusPDU, wait_s: float, connect_s: float) -> Answer:
        if self._connection.connected:
            try:
                return await self._connection.exchange(request, wait_s)
            except Lost:
                # Devices close idle connections, and the close may cross with this request.
                pass
        self._silences = 0
        await self._connection.connect(connect_s)
        return await self._connection.exchange(request, wait_s)

    def _note_silence(self, shared: bool, long: bool) -> None:
        if shared:
            self._turns.hold_back_the_silent()
        if long:
            self._long_silence_at = time.monotonic()
        self._silences += 1
        # When no unit answers any more, the connection itself may be dead.
        if self._silences >= len(self._users) * SILENCES_PER_USER[self._opened_as.framing]:
            self._connection.close()


def _connection_for(link: ModbusLink) -> Connection:
    return RtuConnection(link) if link.framing == "rtu" else TcpConnection(link.host or "", link.port)
