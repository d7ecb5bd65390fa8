"""The dashboard's demo panel: it sends grid requests, moves the weather, and breaks devices."""

import json
from collections.abc import Mapping
from typing import Any

from cem.errors import BadInput
from cem.model.request import Rejected
from cem.runtime.gateway import Gateway
from cem.runtime.ports import Incoming
from plugfest.demo.script import ASKS, Ask
from plugfest.demo.site import PASSWORD
from plugfest.simulate.faults import switches
from plugfest.simulate.simulation import Simulation

REVERT_S = 600


class DemoPanel:
    def __init__(self, simulation: Simulation, gateway: Gateway) -> None:
        self._simulation, self._gateway = simulation, gateway

    def describe(self) -> Mapping[str, Any]:
        simulation, house = self._simulation, self._simulation.house
        values = {"sun": max(house.sun.values()), "load_w": house.load_w, "source_v": house.feeder.source_v}
        return {
            "password": PASSWORD,
            "asks": {name: {"actor": ask.actor, "story": ask.story} for name, ask in ASKS.items()},
            "dials": {
                name: {"value": values[name], "range": span} for name, span in simulation.ranges.items()
            },
            "faults": {
                name: {"offered": [*switches(device)], "active": simulation.faults[name]}
                for name, device in house.devices.items()
            },
        }

    async def act(self, order: Mapping[str, Any]) -> Mapping[str, Any]:
        match order:
            case {"ask": str(name)} if name in ASKS:
                return await self._send(ASKS[name])
            case {"release": True}:
                for entry in list(self._gateway.book.entries.values()):
                    await self._send(Ask(entry.request.actor, entry.request.function, {}, "release"))
            case {"set": str(setting)}:
                try:
                    self._simulation.set(setting)
                except BadInput as error:
                    raise Rejected(str(error)) from None
            case _:
                raise Rejected(f"send `ask` with one of {', '.join(ASKS)}, or `release`, or `set`")
        return {}

    async def _send(self, ask: Ask) -> Mapping[str, Any]:
        payload = json.dumps(ask.body(self._gateway.timeline.clock.wall(), REVERT_S)).encode()
        answer = await self._gateway.ask(Incoming(ask.actor, ask.function, payload, "demo"))
        return {"status": answer.status.value, "reason": answer.reason}
