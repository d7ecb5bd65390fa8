"""What holds for all real equipment: no write without permission, and a release after every case."""

import asyncio
from abc import abstractmethod
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from cem.errors import JobFailed
from plugfest.conformance.cases import Case
from plugfest.conformance.judge import PATIENCE_S, REAL_SETTLE_S
from plugfest.conformance.steps import Expect, Profile, Request
from plugfest.conformance.target import Target, product
from plugfest.conformance.verdicts import Fail, Inconclusive, NotApplicable

RELEASE_TRIES, RETRY_S = 3, 1
SPARE_S = 60


class RealTarget(Target):
    def __init__(self, name: str, allow_write: bool) -> None:
        self.name, self._allow_write = name, allow_write
        self.products = [product(name, {}, simulated=False)]
        self.unreleased = ""
        """What may still be in force, and why."""
        self.revert_s = 0
        """For timers that end a case's requests even if this program is killed."""

    @abstractmethod
    def connected(self) -> AbstractAsyncContextManager[None]: ...

    @abstractmethod
    async def check_applies(self, case: Case) -> None:
        """Raises NoPass, and writes nothing."""

    @abstractmethod
    async def check_free(self, case: Case) -> None:
        """Raises Inconclusive where the case would displace what someone else has set."""

    @abstractmethod
    async def release(self) -> None:
        """Whatever has been sent, confirmed or not. Raises JobFailed."""

    @asynccontextmanager
    async def prepared(self, case: Case) -> AsyncIterator[None]:
        async with self.connected():
            await self.check_applies(case)
            if case.each(Request):
                if not self._allow_write:
                    raise Inconclusive("it would write, which takes --allow-write")
                if self.unreleased:
                    raise Inconclusive("nothing more is written after a release has failed")
                await self.check_free(case)
                await self._check_measurable(case)
            self.revert_s = _longest_s(case)
            try:
                yield
            finally:
                await self._release_whatever_happens()

    async def _check_measurable(self, case: Case) -> None:
        """Nothing is switched for a verdict that cannot be reached."""
        now = await self.measure()
        for step in case.each(Expect):
            if now.get(step.expect) is None:
                raise Inconclusive(f"{self.name} does not report {step.expect}")

    async def _release_whatever_happens(self) -> None:
        releasing = asyncio.create_task(self._insist())
        try:
            released = await asyncio.shield(releasing)
        except asyncio.CancelledError:
            await releasing
            raise
        task = asyncio.current_task()
        # A verdict must not swallow a Ctrl-C.
        if not released and not (task and task.cancelling()):
            raise Fail(self.unreleased)

    async def _insist(self) -> bool:
        if self.unreleased:
            return True
        for attempt in range(RELEASE_TRIES):
            await asyncio.sleep(attempt * RETRY_S)
            try:
                await self.release()
            except (JobFailed, OSError) as error:
                cause = error
            else:
                return True
        self.unreleased = f"{self.name} could not be released, so check it by hand: {cause}"
        return False


def check_suits_cem(case: Case) -> None:
    if case.each(Profile):
        raise NotApplicable("it tests a device, not a CEM")
    if not case.role:
        raise Inconclusive("it needs conditions that only the simulated site has")


def _longest_s(case: Case) -> int:
    waits = [
        max(step.values) if step.by == "seconds" else max(step.settle_s, REAL_SETTLE_S)
        for step in case.each(Expect)
    ]
    return round(sum(waits)) + PATIENCE_S * len(case.steps) + SPARE_S
