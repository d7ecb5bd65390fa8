"""A KNXnet/IP tunnelling server on loopback, over UDP and TCP."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from plugfest.sim import knx_frames as frames
from plugfest.sim.knx_bus import Installation
from plugfest.sim.knx_frames import Telegram, frame
from plugfest.sim.listener import HOST

Reply = Callable[[bytes], None]


@dataclass
class Tunnel:
    reply: Reply
    over_tcp: bool
    sent: int = 0
    expected: int = 0
    """The sequence counters of both directions."""


class KnxGateway(asyncio.DatagramProtocol):
    def __init__(self, bus: Installation, slots: int = 1) -> None:
        self.bus, self.port = bus, 0
        self.tunnels: dict[int, Tunnel] = {}
        self.connection_requests = 0
        self.slots = slots
        """With 0, it has no free tunnel."""
        self.silent = False
        self.confirms = True
        """Whether it tells what became of a telegram."""
        self.lost_requests = 0
        """This many of the next telegrams from clients vanish on the network."""
        self.lost_acks = 0
        """This many arrive, but their acknowledgement vanishes."""
        self.repeats = False
        """It sends everything twice, as if its clients' acknowledgements were lost."""
        self._channels = count()
        self._streams: set[asyncio.StreamWriter] = set()
        bus.listeners.append(self._indicate)

    async def start(self) -> None:
        """On the same port as before, if it has run before."""
        loop = asyncio.get_running_loop()
        while True:
            self._tcp = await asyncio.start_server(self._serve, HOST, self.port)
            port = self._tcp.sockets[0].getsockname()[1]
            try:
                self._udp, _ = await loop.create_datagram_endpoint(lambda: self, (HOST, port))
            except OSError:
                self._tcp.close()
                if self.port:
                    raise
            else:
                self.port = port
                return

    async def stop(self) -> None:
        self.reboot()
        self._udp.close()
        self._tcp.close()
        await self._tcp.wait_closed()
        # Sockets close on the loop's next turn.
        await asyncio.sleep(0)

    def reboot(self) -> None:
        """Forget every tunnel without a word."""
        self.tunnels.clear()
        for stream in self._streams:
            stream.close()

    def disconnect_all(self) -> None:
        for channel, tunnel in self.tunnels.items():
            tunnel.reply(frame(frames.DISCONNECT, bytes([channel, 0]) + self._endpoint(tunnel.over_tcp)))
        self.tunnels.clear()

    def skip_sequence(self, steps: int = 5) -> None:
        for tunnel in self.tunnels.values():
            tunnel.sent += steps

    def send_cemi(self, cemi: bytes) -> None:
        for channel in self.tunnels:
            self._send(channel, cemi)

    def datagram_received(self, data: bytes, addr: tuple[str | Any, int]) -> None:
        self._handle(data, lambda packet: self._udp.sendto(packet, addr), over_tcp=False)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._streams.add(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                header = await reader.readexactly(6)
                body = await reader.readexactly(max(0, int.from_bytes(header[4:]) - 6))
                self._handle(header + body, writer.write, over_tcp=True)
        self.tunnels = {n: tunnel for n, tunnel in self.tunnels.items() if tunnel.reply != writer.write}
        self._streams.discard(writer)
        writer.close()

    def _handle(self, packet: bytes, reply: Reply, over_tcp: bool) -> None:
        service, body = frames.unframe(packet)
        self.connection_requests += service == frames.CONNECT
        if self.silent or len(body) < 2:
            return
        if service == frames.CONNECT:
            reply(frame(service + 1, self._connect(Tunnel(reply, over_tcp))))
        elif service in (frames.STATE, frames.DISCONNECT):
            status = frames.NO_ERROR if body[0] in self.tunnels else frames.UNKNOWN_CHANNEL
            if service == frames.DISCONNECT:
                self.tunnels.pop(body[0], None)
            reply(frame(service + 1, bytes([body[0], status])))
        elif service == frames.TUNNELLING and body[1] in self.tunnels and self._accept(body[1], body[2]):
            self._put_on_bus(body[1], frames.from_cemi(body[4:]))

    def _connect(self, tunnel: Tunnel) -> bytes:
        if len(self.tunnels) >= self.slots:
            return bytes([0, frames.NO_MORE_CONNECTIONS])
        channel = next(self._channels) % 255 + 1
        self.tunnels[channel] = tunnel
        return bytes([channel, frames.NO_ERROR]) + self._endpoint(tunnel.over_tcp) + bytes([4, 4, 0x11, 0xFA])

    def _endpoint(self, over_tcp: bool) -> bytes:
        return bytes([8, 2]) + bytes(6) if over_tcp else bytes([8, 1, 127, 0, 0, 1]) + self.port.to_bytes(2)

    def _accept(self, channel: int, sequence: int) -> bool:
        """Over UDP, a repetition is acknowledged and dropped, and any other number is ignored."""
        tunnel = self.tunnels[channel]
        if tunnel.over_tcp:
            return True
        if self.lost_requests:
            self.lost_requests -= 1
            return False
        is_new = sequence == tunnel.expected
        tunnel.expected = (tunnel.expected + is_new) % 256
        if self.lost_acks:
            self.lost_acks -= 1
        elif sequence == (tunnel.expected - 1) % 256:
            tunnel.reply(frame(frames.TUNNELLING + 1, bytes([4, channel, sequence, frames.NO_ERROR])))
        return is_new

    def _put_on_bus(self, channel: int, telegram: Telegram) -> None:
        if self.confirms:
            failed = not self.bus.acknowledges(telegram.address)
            self._send(channel, frames.to_cemi(frames.CONFIRMATION, telegram, failed=failed))
        for other in self.tunnels.keys() - {channel}:
            self._send(other, frames.to_cemi(frames.INDICATION, telegram))
        self.bus.receive(telegram)

    def _indicate(self, telegram: Telegram) -> None:
        if not self.silent:
            self.send_cemi(frames.to_cemi(frames.INDICATION, telegram))

    def _send(self, channel: int, cemi: bytes) -> None:
        tunnel = self.tunnels[channel]
        for _ in range(2 if self.repeats and not tunnel.over_tcp else 1):
            tunnel.reply(frame(frames.TUNNELLING, bytes([4, channel, tunnel.sent % 256, 0]) + cemi))
        tunnel.sent += 1
