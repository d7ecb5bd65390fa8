"""A CEM that is running somewhere, over MQTT. Its own measurements are all there is."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from cem.config.functions import shipped_functions
from cem.config.site_file import SiteConfig
from cem.errors import JobFailed
from plugfest.conformance.cases import Case
from plugfest.conformance.judge import PATIENCE_S
from plugfest.conformance.links.mqtt import mqtt_link
from plugfest.conformance.real import RealTarget, check_suits_cem
from plugfest.conformance.steps import Request
from plugfest.conformance.target import Measured, Order
from plugfest.conformance.verdicts import Document, Inconclusive, NotApplicable


class CemOverMqtt(RealTarget):
    kind = "cem"

    def __init__(self, config: SiteConfig, allow_write: bool) -> None:
        if "mqtt" not in config.upstreams:
            raise config.where.error("add `mqtt:` to test the CEM of this site, or name one --device")
        super().__init__(config.site.id, allow_write)
        self._config = config
        self._orders: list[Order] = []
        self._stored_before: Document | None = None

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with mqtt_link(self._config.upstreams["mqtt"], self.name) as self._link:
            await self._link.first_word()
            yield

    async def check_applies(self, case: Case) -> None:
        check_suits_cem(case)
        if not self._named(case.role):
            raise NotApplicable(f"the site has no device with the role {case.role}")

    async def check_free(self, case: Case) -> None:
        steps = case.each(Request)
        for entry in _at(await self._link.next_state(), "requests") or ():
            if (function := _at(entry, "function")) in [step.request for step in steps]:
                raise Inconclusive(f"{_at(entry, 'actor')} has a request for {function} in force")
        self._stored_before = self._link.documents.get("settings")
        if self._stored_before is None and any(_stored(step.request, set(step.points)) for step in steps):
            raise Inconclusive("the CEM publishes no settings, so its stored curves could not be put back")

    async def send(self, order: Order) -> None:
        timing = order.step.timing
        timing = timing.model_copy(update={"RvrtTms": timing.RvrtTms or self.revert_s})
        order.step = order.step.model_copy(update={"timing": timing})
        self._orders.append(order)
        await self._link.send(order)

    async def release(self) -> None:
        taken = [order.step for order in self._orders if order.statuses[:1] != ["rejected"]]
        for actor, function in dict.fromkeys((step.actor, step.request) for step in taken):
            release = Request(request=function, points={}, actor=actor)
            await self._confirmed(release)
            # Stored curves outlast a release, so those from before are put back.
            names = {name for step in taken if step.request == function for name in step.points}
            if stored := {
                name: _at(self._stored_before, function, name) for name in _stored(function, names)
            }:
                await self._confirmed(release.model_copy(update={"points": stored}))
        self._orders.clear()

    async def document(self, name: str) -> Document:
        return await self._link.document(name)

    async def measure(self) -> Measured:
        state = await self._link.next_state()

        def total(key: str, *roles: str, sign: int = 1) -> float | None:
            parts = [_number(state, "devices", name, key) for name in self._named(*roles)]
            return None if not parts or None in parts else sign * sum(filter(None, parts))

        grid_w, voltage_v = _number(state, "grid_w"), total("voltage_v", "pv")
        nominal_v = self._config.site.nominal_voltage_v * len(self._named("pv"))
        return {
            "import_w": grid_w,
            "export_w": None if grid_w is None else -grid_w,
            "generation_w": total("power_w", "pv", sign=-1),
            "reactive_var": total("reactive_var", "pv"),
            "battery_w": total("power_w", "battery"),
            "consumers_w": total("power_w", "heat_pump", "ev_charger", "load"),
            "voltage_pct": None if voltage_v is None else 100 * voltage_v / nominal_v,
            "rating_w": _number(state, "volt_var", "WMax") or None,
            "rating_var": _number(state, "volt_var", "VArMax") or None,
            "available_var": _number(state, "volt_var", "VArAval"),
        }

    def _named(self, *roles: str | None) -> list[str]:
        return [name for name, device in self._config.devices.items() if device.role in roles]

    async def _confirmed(self, step: Request) -> None:
        order = Order(step, self.now())
        async with asyncio.timeout(PATIENCE_S):
            await self._link.send(order)
        for _ in range(20 * PATIENCE_S):
            if set(order.statuses) - {"accepted"}:
                break
            await asyncio.sleep(0.05)
        # A heat pump may have to finish its state first, which is answered `accepted`.
        if not order.answers or {"rejected", "failed"} & set(order.statuses):
            raise JobFailed(order.told())


def _stored(function: str, names: set[str]) -> list[str]:
    profile = shipped_functions().get(function)
    return (
        [name for name, point in profile.points.items() if point.stored and name in names] if profile else []
    )


def _at(document: Any, *keys: str) -> Any:
    """Another vendor's documents may have any shape."""
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document


def _number(document: Any, *keys: str) -> float | None:
    found = _at(document, *keys)
    return float(found) if type(found) in (int, float) and math.isfinite(found) else None
