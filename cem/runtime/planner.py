"""Plans in the background, and tells the control step what the latest plan wants now."""

import asyncio
import math
from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.model.assets import Consumer
from cem.model.daytime import QUARTER_S
from cem.model.intents import NO_INTENTS, Intents
from cem.model.points import TEMPERATURE
from cem.model.reading import Snapshot
from cem.model.request import Request
from cem.planning.following import intents_at
from cem.planning.progress import MARGIN_S
from cem.runtime import standing
from cem.runtime.background import in_background
from cem.runtime.clock import Timeline
from cem.runtime.commitments import Commitments
from cem.runtime.faults import Faults
from cem.runtime.feed_in import FeedIn
from cem.runtime.feeds import Feeds
from cem.runtime.past_days import PastDays
from cem.runtime.plan_inputs import PlanInputs
from cem.runtime.progress import ProgressKeeper
from cem.runtime.store import Store

if TYPE_CHECKING:
    from cem.flexibility.deals import Deal
    from cem.planning.guidance import Guidance
    from cem.runtime.plan_job import Planned, Sun

    Result = tuple[Planned | None, Deal | None]

# Inputs that change in a burst are planned for once.
LEAST_GAP_S = 5
# A longer gap between two steps is not counted as running time.
MAX_STEP_S = 60
# Offers that have not been renewed this long after their first step began are withdrawn.
OFFERS_LAST_S = 1200
NO_TIME = "the time is not believable: tariffs, offers and jobs wait, and scheduled limits are tightest"

Document = dict[str, Any]


class Planner:
    def __init__(
        self,
        config: SiteConfig,
        store: Store,
        timeline: Timeline,
        faults: Faults,
        commitments: Commitments,
        show: Callable[[Document], None],
    ) -> None:
        self._config, self._timeline, self._faults = config, timeline, faults
        self._commitments, self._show = commitments, show
        self.feeds = Feeds(config, store, timeline, faults)
        self.feed_in = FeedIn(config, store)
        self._past = PastDays(store)
        self._keeper = ProgressKeeper(store)
        self._progress = self._keeper.progress
        self._revision = 0
        self.guidance: Guidance | None = None
        self._planned: Planned | None = None
        self._sun: Sun | None = None
        self._job: asyncio.Future[Result] | None = None
        self._planned_for: tuple[float, Hashable] = (0, None)
        """The quarter hour, and the conditions."""
        self._started_at, self._seen_at = -math.inf, timeline.now()

    @property
    def _plans(self) -> bool:
        return self._config.tariff is not None or self._config.site.terms.ahead

    @property
    def _needed(self) -> bool:
        assets = self._config.site.assets.values()
        return self._plans or any(asset.planned and isinstance(asset, Consumer) for asset in assets)

    def take_wishes(self, config: SiteConfig) -> None:
        """Go on with the same site file, under other wishes of the owner."""
        self._config = config
        self._revision += 1

    @property
    def offers(self) -> Document:
        """The indicator's next 24 hours."""
        planned, wall = self._planned, self._timeline.clock.wall()
        return planned.offers if planned and 0 <= wall - planned.indicator.start < OFFERS_LAST_S else {}

    def intents(self, snapshot: Snapshot) -> Intents:
        expected = self._sun.share_at(self._timeline.clock.wall()) if self._sun else None
        return replace(self._wanted(snapshot), possible=self.feed_in.see(snapshot, expected))

    def _wanted(self, snapshot: Snapshot) -> Intents:
        if not self._needed or (wall := self._timeline.believable_wall()) is None:
            return NO_INTENTS
        site, zone = self._config.site, self._config.timezone
        self._keeper.before_step(self._config, wall, snapshot)
        temperatures = {
            n: c for n, state in snapshot.items() if (c := state.reading.number(TEMPERATURE)) is not None
        }
        # A job that is started ahead of its last moment would spoil the end of a commitment.
        grid_w = self._commitments.aim_w(wall)
        lead_s = MARGIN_S if grid_w is None else 0
        intents = intents_at(self.guidance, self._progress, site, zone, wall, lead_s, temperatures)
        return replace(intents, grid_w=grid_w)

    def tick(self, cycle: Cycle, snapshot: Snapshot, requests: Sequence[Request]) -> None:
        """Learn from one step, and begin a new plan if one is due. It never waits."""
        now, wall = self._timeline.now(), self._timeline.believable_wall()
        seconds, self._seen_at = min(MAX_STEP_S, now - self._seen_at), now
        self._commitments.tick(wall, seconds, cycle.meter.power_w if cycle.meter else None)
        self.feed_in.save_due(now)
        if wall is None and (self._needed or any(r.function == "limit_schedule" for r in requests)):
            self._faults.set("clock", NO_TIME)
        else:
            self._faults.clear("clock")
        if wall is None or not self._needed:
            return
        self._keeper.after_step(cycle, wall, seconds)
        if not self._plans:
            return
        self.feeds.tick()
        quarter = self._past.add(wall, seconds, cycle, snapshot, self._weather_at(wall))
        if quarter and self._config.tariff:
            self._progress.add_quarter(self._config.tariff, self._config.timezone, *quarter)
        if self._job is None and not self._keeper.job_is_starting:
            self._plan_if_due(cycle, requests, wall, self._conditions(cycle, snapshot, requests))

    def _conditions(self, cycle: Cycle, snapshot: Snapshot, requests: Sequence[Request]) -> Hashable:
        """What makes a plan and its offers void when it changes, beside the commitments."""
        return (
            self._revision,
            self.feeds.revision,
            tuple(request.key for request in requests),
            tuple(self._progress.cars),
            tuple(name for name, state in snapshot.items() if state.online),
            standing.adrift(cycle),
            standing.withheld(cycle),
        )

    def _plan_if_due(
        self, cycle: Cycle, requests: Sequence[Request], wall: float, conditions: Hashable
    ) -> None:
        now, planned, commitments = self._timeline.now(), self._planned, self._commitments
        key, ask = commitments.next_waiting or (None, None)
        running = (
            tuple(c for c in planned.guidance.problem.situation.commitments if c.end > wall)
            if planned
            else ()
        )
        holds = conditions == self._planned_for[1] and (not planned or running == commitments.accepted)
        due = not holds or wall // QUARTER_S != self._planned_for[0]
        if ask is None and not (due and now >= self._started_at + LEAST_GAP_S):
            return
        offered = planned.indicator if planned and holds and self.offers else None
        if ask is None or offered is None:
            self._planned_for, self._started_at = (wall // QUARTER_S, conditions), now
        inputs = PlanInputs(
            self._config,
            cycle,
            requests,
            wall,
            deepcopy(self._progress),
            self._past.days(),
            self.feeds.buy,
            self.feeds.sell,
            self.feeds.weather,
            commitments.accepted,
            commitments.calls,
            ask,
            offered,
        )
        self._job = in_background(inputs.plan, "planner")
        self._job.add_done_callback(partial(self._finished, key))

    async def idle(self) -> None:
        await self.feeds.idle()
        if self._job:
            await asyncio.wait([self._job])

    async def close(self) -> None:
        self.feed_in.save()
        if self._job:
            self._job.cancel()
        await self.feeds.close()

    def _weather_at(self, wall: float) -> dict[str, float]:
        weather = self.feeds.weather
        row = int((wall - weather.start) // weather.step_s) if weather else -1
        values = (
            {name: float(column[row]) for name, column in weather.columns.items()}
            if weather and 0 <= row < len(weather)
            else {}
        )
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def _finished(self, key: int | None, job: "asyncio.Future[Result]") -> None:
        self._job = None
        if job.cancelled():
            return
        try:
            planned, deal = job.result()
        except Exception as error:
            self._planned = None
            self._faults.set("planner", f"the last plan holds as far as it reaches: {error!r}", trace=True)
            if key is not None:
                self._commitments.decline(key, "the planner has failed")
            return
        self._faults.clear("planner")
        if key is not None and deal and not self._commitments.decide(key, deal):
            self._planned_for = (0, None)
        elif planned:
            self._planned, self.guidance, self._sun = planned, planned.guidance, planned.sun
            if self._config.tariff:
                self._show(planned.plan)
