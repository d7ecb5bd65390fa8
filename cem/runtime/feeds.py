"""Prices and weather, fetched in the background and kept across restarts."""

import asyncio
import hashlib
import json
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from random import Random
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from cem.config.feeds import FEED_ZONE, PriceFeed, feed_midnight
from cem.config.plugins import tool
from cem.config.site_file import SiteConfig
from cem.errors import BadInput, JobFailed
from cem.model.price import Price
from cem.model.tariff import gaps, overlaid
from cem.runtime.clock import Timeline
from cem.runtime.faults import Faults
from cem.runtime.store import Store

if TYPE_CHECKING:
    # It needs numpy, which a site without weather can do without.
    from cem.model.series import Series

REFRESH_S = 3600
# Providers publish the next day between noon and the evening.
AWAITING_TOMORROW_S = 900
FIRST_RETRY_S, LAST_RETRY_S = 60, 1800
# So that the sites of a provider do not all ask at once.
JITTER = 0.2
DAYS_BACK, DAYS_AHEAD = 2, 8
SUBJECTS = {"buy": "price feed", "sell": "feed-in price feed", "weather": "weather feed"}
WEATHER_COLUMNS = ("outside_c", "irradiance_w_m2")


@dataclass
class _Job:
    refresh: Callable[[], Awaitable[float]]
    """Returns the seconds until it is due again."""
    fingerprint: str
    due: float = -math.inf
    retry_s: float = FIRST_RETRY_S
    task: asyncio.Task[None] | None = None


class Feeds:
    def __init__(self, config: SiteConfig, store: Store, timeline: Timeline, faults: Faults) -> None:
        self.weather: Series | None = None
        self.revision = 0
        """Grows whenever prices or weather change."""
        self.random = Random()
        self._config, self._store, self._timeline, self._faults = config, store, timeline, faults
        self._prices: dict[str, Sequence[Price]] = {"buy": (), "sell": ()}
        self._jobs: dict[str, _Job] = {}
        if feed := config.price_feed:
            sides = {"buy": (feed.type, feed.add_per_kwh), "sell": (feed.sell_type, 0)}
            link = feed.provider.link if feed.provider else None
            for side, (kind, added) in sides.items():
                if kind:
                    refresh = partial(self._refresh_prices, side, feed, kind, added)
                    self._jobs[side] = _Job(refresh, _fingerprint(feed, link))
        if config.weather:
            self._jobs["weather"] = _Job(self._refresh_weather, _fingerprint(config.weather, config.location))
        for key in list(store.all("feeds")):
            if not self._restore(key):
                store.delete("feeds", key)

    @property
    def buy(self) -> Sequence[Price]:
        """In order, without overlaps, and with the feed's `add_per_kwh`."""
        return self._prices["buy"]

    @property
    def sell(self) -> Sequence[Price]:
        return self._prices["sell"]

    def tick(self) -> None:
        for key, job in self._jobs.items():
            if job.task is None and self._timeline.now() >= job.due:
                job.task = asyncio.create_task(self._run(key, job))

    async def idle(self) -> None:
        if tasks := [job.task for job in self._jobs.values() if job.task]:
            await asyncio.wait(tasks)

    async def close(self) -> None:
        for job in self._jobs.values():
            job.due = math.inf
            if job.task:
                job.task.cancel()
        await self.idle()
        for key in self._jobs:
            self._faults.clear(SUBJECTS[key])

    async def _run(self, key: str, job: _Job) -> None:
        try:
            wait_s = await job.refresh()
        except Exception as error:
            foreseen = isinstance(error, JobFailed | BadInput)
            self._faults.set(SUBJECTS[key], str(error) if foreseen else repr(error), trace=not foreseen)
            wait_s, job.retry_s = job.retry_s, min(2 * job.retry_s, LAST_RETRY_S)
        else:
            self._faults.clear(SUBJECTS[key])
            job.retry_s = FIRST_RETRY_S
        job.due = self._timeline.now() + wait_s * self.random.uniform(1 - JITTER, 1 + JITTER)
        job.task = None

    async def _refresh_prices(self, side: str, feed: PriceFeed, kind: str, added: float) -> float:
        now = self._timeline.clock.wall()
        today, tomorrow, after = (feed_midnight(now, days) for days in range(3))
        listed, flaws = await (await _load("prices"))(feed, kind, today)
        first, last = _kept_period(now)
        new = [
            replace(price, per_kwh=round(price.per_kwh + added, 10))
            for price in listed
            if price.end > first and price.start < last
        ]
        if not new or new[-1].end <= now:
            raise JobFailed("the provider has no current prices")
        merged = await asyncio.to_thread(overlaid, self._prices[side], new)
        kept = [price for price in merged if price.end > first and price.start < last]
        self._keep(side, [[price.start, price.end, price.per_kwh] for price in kept])
        # An answer may begin with tomorrow, as long as today is known.
        if missing := gaps(kept, now, tomorrow) + [gap for gap in gaps(new) if gap[1] > now]:
            start, end = (_local(at) for at in min(missing))
            raise JobFailed("; ".join([f"the provider has no price from {start} to {end}", *flaws[:1]]))
        awaiting = now >= (today + tomorrow) / 2 and gaps(kept, tomorrow, after)
        return AWAITING_TOMORROW_S if awaiting else REFRESH_S

    async def _refresh_weather(self) -> float:
        now, location = self._timeline.clock.wall(), self._config.location
        assert location
        fetch = await _load("weather")
        new: Series = await fetch(self._config.weather, location.latitude, location.longitude)
        first, last = _kept_period(now)
        fresh = {cell: value for cell, value in _cells(new).items() if first <= cell[1] < last}
        if not any(at + new.step_s > now for _, at in fresh):
            raise JobFailed("the forecast does not reach into the coming days")
        old = self.weather
        fits = old is not None and old.step_s == new.step_s and (old.start - new.start) % new.step_s == 0
        cells = {
            cell: value for cell, value in _cells(old if fits else None).items() if first <= cell[1] < last
        }
        cells |= fresh
        times = range(min(at for _, at in cells), max(at for _, at in cells) + 1, new.step_s)
        columns = {name: [cells.get((name, at)) for at in times] for name in WEATHER_COLUMNS}
        self._keep("weather", {"start": times.start, "step_s": new.step_s, "columns": columns})
        return REFRESH_S

    def _keep(self, key: str, content: Any) -> None:
        record = {"feed": self._jobs[key].fingerprint, "content": content}
        if self._store.all("feeds").get(key) != record:
            self._adopt(key, content)
            self._store.put("feeds", key, record)

    def _restore(self, key: str) -> bool:
        """Whether the record is readable, and comes from the feed that is configured now."""
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            record = self._store.all("feeds")[key]
            if record["feed"] == self._jobs[key].fingerprint:
                self._adopt(key, record["content"])
                return True
        return False

    def _adopt(self, key: str, content: Any) -> None:
        if key == "weather":
            self.weather = _series(content)
        else:
            self._prices[key] = tuple(Price(*map(float, row)) for row in content)
        self.revision += 1


async def _load(name: str) -> Any:
    """Importing aiohttp takes a Raspberry Pi longer than the control step can wait."""
    return await asyncio.to_thread(tool, name)


def _fingerprint(*settings: BaseModel | None) -> str:
    """Of what the user has written, so that a key which a later release adds does not change it."""
    given = [each and each.model_dump(mode="json", exclude_defaults=True) for each in settings]
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()


def _kept_period(now: float) -> tuple[float, float]:
    """In whole days, so that an unchanged answer changes nothing."""
    return feed_midnight(now, -DAYS_BACK), feed_midnight(now, DAYS_AHEAD)


def _local(at: float) -> str:
    return datetime.fromtimestamp(at, ZoneInfo(FEED_ZONE)).isoformat(timespec="minutes")


def _cells(series: "Series | None") -> dict[tuple[str, int], float]:
    """The known values, by column and time."""
    if series is None:
        return {}
    return {
        (name, round(series.start) + place * series.step_s): value
        for name, values in series.columns.items()
        for place, value in enumerate(values.tolist())
        if not math.isnan(value)
    }


def _series(content: Any) -> "Series":
    import numpy as np

    from cem.model.series import Series

    table = np.array([content["columns"][name] for name in WEATHER_COLUMNS], dtype=np.float64)
    return Series(
        float(content["start"]), int(content["step_s"]), dict(zip(WEATHER_COLUMNS, table, strict=True))
    )
