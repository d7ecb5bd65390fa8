"""Play the steps of one case, and compare what is measured with what the case expects."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from plugfest.conformance import offers, prequalification
from plugfest.conformance.cases import Case
from plugfest.conformance.placeholders import filled
from plugfest.conformance.profiles import check_profile
from plugfest.conformance.series import Series
from plugfest.conformance.steps import (
    Assume,
    Call,
    Conditions,
    Event,
    Expect,
    Prequalify,
    Profile,
    Request,
    Set,
    Step,
    Stored,
)
from plugfest.conformance.target import Measured, Order, Target, known
from plugfest.conformance.verdicts import Fail, Inconclusive

# A CEM has 10 s to say that a device has failed.
PATIENCE_S = 15
# Real time for a message on loopback, in each of those seconds. Only what never comes uses it all.
TRANSIT_S, TRANSIT_LOOKS = 0.005, 30
REAL_SETTLE_S = 20


class Judge:
    def __init__(self, target: Target) -> None:
        self._target = target
        self.series: list[Series] = []
        self._began = self._stimulus_at = 0.0
        self._order: Order | None = None
        self._doubt = ""

    async def play(self, case: Case) -> None:
        """Raises NoPass, unless the case has passed."""
        self._began = self._stimulus_at = self._target.now()
        for step in case.steps:
            if isinstance(step, Request | Event | Stored | Call | Prequalify):
                await self._check_answer()
            await self._take(step)
            if isinstance(step, Set | Event):
                self._stimulus_at = self._target.now()
        await self._check_answer()
        if self._doubt:
            raise Inconclusive(self._doubt)

    async def _take(self, step: Step) -> None:
        match step:
            case Set():
                await self._target.impose(step.set)
            case Event():
                await self._target.suffer(step)
            case Request():
                await self._request(step)
            case Assume():
                await self._assume(step)
            case Expect():
                await self._expect(step)
            case Stored():
                await self._stored(step)
            case Profile():
                check_profile(step.profile, await self._target.readings())
            case Call():
                await self._call(step)
            case Prequalify():
                await self._prequalify(step)

    async def _request(self, step: Request) -> None:
        points = filled(step.points, self._began, await self._target.measure())
        self._order = Order(step.model_copy(update={"points": points}), self._target.now())
        await self._target.send(self._order)
        self._stimulus_at = self._target.now()
        if self._order.statuses[-1:] == ["failed"]:
            await self._check_answer()

    async def _check_answer(self) -> None:
        """This waits until the next stimulus, so that a slow answer cannot shift a measurement."""
        order, self._order = self._order, None
        if order is None:
            return

        async def answered() -> bool:
            return bool({order.step.answer, "rejected"} & set(order.statuses))

        await self._eventually(answered)
        if order.step.answer not in order.statuses:
            raise Fail(f"{order.told()}, where {order.step.answer} is due")

    async def _assume(self, step: Assume) -> None:
        now = await self._target.measure()
        least = step.at_least * (known(now, step.pct_of) / 100 if step.pct_of else 1)
        if (found := known(now, step.assume)) < least:
            raise Inconclusive(f"{step.assume} is {found:.0f}, and the case needs at least {least:.0f}")

    async def _expect(self, step: Expect) -> None:
        series = Series(step.expect, step.by)
        self.series.append(series)
        if step.by != "seconds" and not self._target.simulated:
            await self._expect_at_present(step, series)
        else:
            for x, value in step.values.items():
                if step.by == "seconds":
                    await self._target.wait(max(0, self._stimulus_at + x - self._target.now()))
                else:
                    await self._target.impose(Conditions.model_validate({step.by: x}))
                    await self._target.wait(step.settle_s)
                _note(series, step, x, value, await self._target.measure())
        self._compare(series)

    async def _expect_at_present(self, step: Expect, series: Series) -> None:
        """A real grid cannot be swept. Its one point can fail a curve, but not pass it."""
        await self._target.wait(max(step.settle_s, REAL_SETTLE_S))
        now = await self._target.measure()
        x, (xs, ys) = known(now, step.by), zip(*sorted(step.values.items()), strict=True)
        if not xs[0] <= x <= xs[-1]:
            raise Inconclusive(f"{step.by} is {x:.1f}, outside the sweep, and cannot be set here")
        _note(series, step, round(x, 2), float(np.interp(x, xs, ys)), now)
        self._doubt = f"{step.by} cannot be swept here; the one point at {x:.1f} is within tolerance"

    def _compare(self, series: Series) -> None:
        if miss := series.first_miss():
            raise Fail(f"{miss}; {self._order.told()}" if self._order and self._order.answers else miss)
        if any(sample.measured is None for sample in series.samples):
            raise Inconclusive(f"{series.quantity} could not be measured")

    async def _stored(self, step: Stored) -> None:
        found: Any = None

        async def matches() -> bool:
            nonlocal found
            found = (await self._target.document("settings")).get(step.stored)
            return _holds(found, step.points)

        if not await self._eventually(matches):
            raise Fail(f"{step.stored} reads back as {found}, where {step.points} is due")

    async def _call(self, step: Call) -> None:
        offer = None

        async def offered() -> bool:
            nonlocal offer
            indicator = await self._target.document("flexibility")
            offer = offers.next_offer(indicator, step.call, self._target.now())
            return offer is not None

        await self._eventually(offered)
        if offer is None:
            raise Inconclusive(f"the indicator offers no {step.call} for the next quarter hour")
        await self._request(offer.request())
        await self._check_answer()
        series = Series("mean import_w", "seconds")
        self.series.append(series)
        mean_w = await offer.metered_w(self._target)
        series.add(offers.QUARTER_S, offer.baseline_w + offer.power_w, mean_w, offer.tolerance_w)
        self._compare(series)

    async def _prequalify(self, step: Prequalify) -> None:
        run = prequalification.Run(self._target, step)
        self.series.append(run.series)
        await run.begin()
        for request, stretch in run.stretches():
            await self._request(request)
            await run.follow(stretch)
            self._compare(run.series)
            await self._check_answer()

    async def _eventually(self, holds: Callable[[], Awaitable[bool]]) -> bool:
        for _ in range(PATIENCE_S):
            for _ in range(TRANSIT_LOOKS):
                if await holds():
                    return True
                await asyncio.sleep(TRANSIT_S)
            await self._target.wait(1)
        return await holds()


def _note(series: Series, step: Expect, x: float, value: float, now: Measured) -> None:
    unit = known(now, step.pct_of) / 100 if step.pct_of else 1
    # The vars to spare shrink to nothing at full power, so the tolerance of vars is of their rating.
    of_rated_vars = step.pct_of and step.expect == "reactive_var"
    tolerance = step.tolerance * (known(now, "rating_var") / 100 if of_rated_vars else unit)
    if step.pct_of == "available_var" and 100 * unit < 4 * tolerance:
        raise Inconclusive("too few vars are available to tell a response from none")
    series.add(x, value * unit, now.get(step.expect), tolerance)


def _holds(found: Any, wanted: Any) -> bool:
    """What is read back may have more keys, such as defaults."""
    if isinstance(wanted, dict):
        return isinstance(found, dict) and all(_holds(found.get(key), wanted[key]) for key in wanted)
    return bool(found == wanted)
