"""The prequalification run for balancing reserve: how a site follows a signal of holds and calls."""

import math
from collections.abc import Iterator

from plugfest.conformance.series import Series
from plugfest.conformance.steps import Conditions, Prequalify, Request, Stretch
from plugfest.conformance.target import Target, known
from plugfest.conformance.verdicts import Fail

REACTION_S, FULL_S, OVERSHOOT = 30, 300, 0.1
# Two swings that never repeat together: the period of each in seconds, and its part of the depth.
_CLOUDS = ((170, 0.7), (67, 0.3))


class Run:
    """The shift is measured from the grid power before the run, and from what the sun has done since."""

    def __init__(self, target: Target, step: Prequalify) -> None:
        self._target, self._step, self._began = target, step, target.now()
        self.series = Series("shift of import_w", "seconds")
        self._tolerance_w = step.power_w * step.tolerance / 100
        self._origin_w = self._shift_w = 0.0

    def stretches(self) -> Iterator[tuple[Request, Stretch]]:
        for stretch in self._step.prequalify:
            shares = {"HoldIncreaseW": stretch.hold, "HoldDecreaseW": stretch.hold, "CallW": stretch.call}
            points = {name: pct * self._step.power_w / 100 for name, pct in shares.items()}
            yield Request(request="reserve", points=points, actor="aggregator"), stretch

    async def begin(self) -> None:
        if sun := self._step.sun_pct:
            await self._target.impose(Conditions(sun_pct=sun[0]))
        self._origin_w = await self._sunless_w()
        self.series.add(0, 0, 0, self._tolerance_w)

    async def follow(self, stretch: Stretch) -> None:
        """Sample each second until the shift has arrived, and then for as long as it must stay."""
        from_w, due_w = self._shift_w, stretch.shift * self._step.power_w / 100
        step_w, sent_at = abs(due_w - from_w), self._target.now()
        while abs(await self._sample() - due_w) > self._tolerance_w:
            self._note(due_w, step_w + self._tolerance_w)
            moved_w = (self._shift_w - from_w) * math.copysign(1, due_w - from_w)
            after_s = self._target.now() - sent_at
            found = f"the shift is {self._shift_w:.0f} W after {after_s:.0f} s, where {due_w:.0f} W is due"
            if moved_w > (1 + OVERSHOOT) * step_w + self._tolerance_w:
                raise Fail(f"more than {100 * OVERSHOOT:.0f} % over: {found}")
            if after_s >= REACTION_S and moved_w <= self._tolerance_w:
                raise Fail(f"no reaction: {found}")
            if after_s >= FULL_S:
                raise Fail(f"no full delivery: {found}")
        self._note(due_w, self._tolerance_w)
        for _ in range(self._step.stay_s):
            await self._sample()
            self._note(due_w, self._tolerance_w)

    async def _sample(self) -> float:
        if sun := self._step.sun_pct:
            seconds = self._target.now() + 1 - self._began
            cover = sum(part * math.sin(math.pi * seconds / period_s) ** 2 for period_s, part in _CLOUDS)
            await self._target.impose(Conditions(sun_pct=sun[0] + (sun[1] - sun[0]) * cover))
        await self._target.wait(1)
        self._shift_w = await self._sunless_w() - self._origin_w
        return self._shift_w

    async def _sunless_w(self) -> float:
        now = await self._target.measure()
        return known(now, "import_w") + (now.get("possible_w") or 0)

    def _note(self, due_w: float, tolerance_w: float) -> None:
        self.series.add(self._target.now() - self._began, due_w, self._shift_w, tolerance_w)
