"""A CEM that is running somewhere, through its EID. Its own measurements are all there is."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from cem.config.device import DeviceConfig
from plugfest.conformance.cases import Case
from plugfest.conformance.links.eid import EidLink
from plugfest.conformance.real import RealTarget, check_suits_cem
from plugfest.conformance.target import Measured, Order
from plugfest.conformance.verdicts import Inconclusive


class CemThroughEid(RealTarget):
    kind = "cem"

    def __init__(self, config: DeviceConfig, allow_write: bool) -> None:
        super().__init__(config.name, allow_write)
        self._config, self._limited = config, False

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        self._link = EidLink(self._config)
        try:
            yield
        finally:
            await self._link.driver.close()

    async def check_applies(self, case: Case) -> None:
        self._link.check(case)
        check_suits_cem(case)

    async def check_free(self, case: Case) -> None:
        now = await self.measure()
        limit_w, rating_w = now.get("limit_w"), now.get("rating_w")
        if limit_w is None or rating_w is None or limit_w < rating_w:
            raise Inconclusive("an export limit may be in force, and the release would lift it")

    async def send(self, order: Order) -> None:
        self._limited = True
        await self._link.send(order)

    async def release(self) -> None:
        if self._limited:
            await self._link.lift()
        self._limited = False

    async def measure(self) -> Measured:
        return await self._link.measure()
