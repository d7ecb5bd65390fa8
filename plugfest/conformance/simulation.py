"""The default target: the real gateway in a simulated site, built anew for each case."""

import asyncio
import secrets
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Final

from adapters.mqtt.embedded import start_broker, stop_broker
from adapters.mqtt.settings import Mqtt
from cem.model.reading import Reading
from plugfest.conformance import instruments
from plugfest.conformance.cases import Case
from plugfest.conformance.links.eid import fetched_eid
from plugfest.conformance.links.http import http_link
from plugfest.conformance.links.link import Link
from plugfest.conformance.links.mms import mms_link
from plugfest.conformance.links.mqtt import mqtt_link
from plugfest.conformance.sites import SITES, Keys
from plugfest.conformance.station import Station, SteppedClock
from plugfest.conformance.steps import Conditions, Event, Request
from plugfest.conformance.target import Measured, Order, Target, product
from plugfest.conformance.verdicts import Document, Inconclusive, NotApplicable
from plugfest.sim.listener import HOST, free_port

# All that the embedded broker speaks.
PROTOCOL: Final = "3.1.1"
ACTORS = {
    "dso": "all",
    "second": "all",
    "aggregator": ["sg_ready", "storage", "tariff", "power_band", "flex_request", "schedule", "reserve"],
}
# Waits of up to twice this go second by second. Longer ones do so only at their two ends.
FINE_S = 8
WARM_UP_S = 2
# Real time, which only a broken transport uses up.
ARRIVAL_S = 20


class Simulation(Target):
    kind, name, simulated = "simulated", "Simulated site", True
    _link: Link

    def __init__(self) -> None:
        gateway = {"nameplate.Model": "cem", "nameplate.Version": version("sgr-cem")}
        self.products = [product("gateway", gateway, simulated=False)]
        self.stations: list[Station] = []

    @asynccontextmanager
    async def prepared(self, case: Case) -> AsyncIterator[None]:
        self._case, self._layout, self._clock = case, SITES[case.site], SteppedClock()
        self.stations = [Station(f"site-{n}", self._layout, self._clock) for n in range(self._layout.copies)]
        self._port, self._calls = free_port(), list[asyncio.Task[None]]()
        self._tokens = {actor: secrets.token_hex(24) for actor in ACTORS}
        if case.over != "mqtt" and len(self.stations) > 1:
            raise NotApplicable("only MQTT reaches a group")
        async with AsyncExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cem-plugfest-")))
            self._broker = await stack.enter_async_context(AsyncExitStack())
            for station in self.stations:
                stack.push_async_callback(station.close)
                await station.build(self._folder, self._transports())
            self._linked = await stack.enter_async_context(AsyncExitStack())
            await self._boot()
            self._link.check(case)
            await self.wait(WARM_UP_S)
            self._list_products(await self.readings())
            yield

    def now(self) -> float:
        return self._clock.wall()

    async def wait(self, seconds: float) -> None:
        began, end = self._clock.seconds, self._clock.seconds + seconds
        while (left := end - self._clock.seconds) > 1e-9:
            fine = self._clock.seconds - began < FINE_S or left <= FINE_S
            step = min(1, left) if fine else min(self._layout.stride_s, left - FINE_S)
            self._clock.seconds += step
            for station in self.stations:
                await station.advance(step)

    async def send(self, order: Order) -> None:
        if not self._connected:
            raise Inconclusive("no request can be sent after a crash or without the broker")
        addressed = self.stations if order.step.group else self.stations[:1]
        for station in addressed:
            station.arrived.clear()
        self._calls.append(call := asyncio.create_task(self._link.send(order)))
        try:
            async with asyncio.timeout(ARRIVAL_S):
                # A refusal at the door is answered without ever reaching the gateway.
                while not (order.answers or all(station.arrived.is_set() for station in addressed)):
                    await asyncio.sleep(0.002)
                    if call.done():
                        call.result()
        except TimeoutError:
            raise Inconclusive(f"the request for {order.step.request} never arrived") from None
        # An order may take several calls, and only the last may have to wait for time to pass.
        await asyncio.wait([call], timeout=self._link.calls_s)
        for station in addressed:
            await station.settle()

    async def measure(self) -> Measured:
        return instruments.measure([station.house for station in self.stations])

    async def impose(self, conditions: Conditions) -> None:
        for station in self.stations:
            station.impose(conditions)

    async def suffer(self, event: Event) -> None:
        if event.event == "lose_broker" and self._case.over != "mqtt":
            raise NotApplicable("only MQTT has a broker")
        await self._linked.aclose()
        for station in self.stations:
            if event.event == "crash":
                await station.crash()
            elif event.event == "restart":
                await station.halt()
        # In a restart too, so that no retained document can stand in for what the gateway has kept.
        await self._broker.aclose()
        if event.event == "restart":
            await self._boot()

    async def document(self, name: str) -> Document:
        if not self._connected:
            raise Inconclusive(f"the {name} cannot be read after a crash or without the broker")
        return await self._link.document(name)

    async def readings(self) -> Mapping[str, Reading]:
        gateway = self.stations[0].gateway
        return {name: w.state().reading for name, w in gateway.workers.items()} if gateway else {}

    def _transports(self) -> Keys:
        for actor, token in self._tokens.items():
            (self._folder / actor).write_text(token)
        actors = {name: {"functions": ACTORS[name], "token": f"${{file:{name}}}"} for name in ACTORS}
        address = {"host": HOST, "port": self._port}
        if self._case.over == "mms":
            # All clients of an MMS server are one actor.
            actor = next((step.actor for step in self._case.each(Request) if step.actor in ACTORS), "dso")
            return {"actors": actors, "iec61850": address | {"control": True, "actor": actor}}
        if self._case.over == "mqtt":
            return {"actors": actors, "mqtt": address | {"protocol": PROTOCOL}}
        return {"actors": actors, "http": address}

    async def _boot(self) -> None:
        self._link = await (self._boot_on_broker() if self._case.over == "mqtt" else self._boot_as_server())
        self._connected = True
        self._linked.push_async_callback(self._hang_up)

    async def _boot_on_broker(self) -> Link:
        self._broker.push_async_callback(stop_broker, await start_broker(HOST, self._port))
        broker, enter = Mqtt(host=HOST, port=self._port, protocol=PROTOCOL), self._linked.enter_async_context
        links = [await enter(mqtt_link(broker, station.name)) for station in self.stations]
        # One by one, since the embedded broker drops a client that connects while another subscribes.
        for station, link in zip(self.stations, links, strict=True):
            await station.boot()
            await link.first_word()
        return links[0]

    async def _boot_as_server(self) -> Link:
        enter, url = self._linked.enter_async_context, f"http://{HOST}:{self._port}"
        await self.stations[0].boot()
        if self._case.over == "mms":
            return await enter(mms_link(HOST, self._port))
        if self._case.over == "eid":
            return await enter(fetched_eid(url, self._folder / "dso"))
        return await enter(http_link(url, self._tokens))

    async def _hang_up(self) -> None:
        self._connected = False
        for call in self._calls:
            call.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)

    def _list_products(self, readings: Mapping[str, Reading]) -> None:
        for name, reading in readings.items():
            if (found := product(name, reading.values, simulated=True)) not in self.products:
                self.products.append(found)
