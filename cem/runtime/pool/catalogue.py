"""The pool's products: worked out between cycles, and followed through the hours before their delivery."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cem.config.pool.file import PoolConfig, PoolFile
from cem.flexibility.pool.outlook import STALE_S, STEPS, Bid, Bidder, Product, products
from cem.flexibility.pool.reports import Offers
from cem.flexibility.pool.stability import WEIGHTS, stability
from cem.model.commitment import DIRECTIONS, DURATIONS_MIN
from cem.model.daytime import QUARTER_S, stamp
from cem.runtime.clock import Timeline
from cem.runtime.documents import Document
from cem.runtime.faults import Faults
from cem.runtime.pool.roster import Roster
from cem.runtime.store import Store

# From the end of one round to the next: in any case, and when members or the quarter hour have changed.
RENEW_S, SOON_S = 60, 20
# A thread would starve the broker's connection of the interpreter, so the work rests as long as it runs.
SLICE_S = 0.02


class Catalogue:
    def __init__(
        self, store: Store, timeline: Timeline, faults: Faults, show: Callable[[str, Document], None]
    ) -> None:
        self._store, self._timeline, self._faults, self._show = store, timeline, faults, show
        self.offers: Document = {}
        """The part of the indicator that looks ahead."""
        self._bids: dict[str, Bid] = {}
        self._flaws: dict[str, str] = {}
        self._task: asyncio.Task[None] | None = None
        self._done_at = -math.inf
        self._basis: object = None

    def tick(self, config: PoolConfig, roster: Roster) -> None:
        rested_s = self._timeline.now() - self._done_at
        if self._task or rested_s < SOON_S:
            return
        start = self._timeline.clock.wall() // QUARTER_S * QUARTER_S
        callable_w = {
            name: member.cap_w
            for name, member in roster.members.items()
            if member.metered and member.barred_until <= self._timeline.now()
        }
        basis = (config, start, callable_w)
        if basis != self._basis or rested_s >= (
            SOON_S if roster.indicators.keys() - self._bids.keys() else RENEW_S
        ):
            self._task = asyncio.create_task(self._in_slices(self._renew(config, roster, start, callable_w)))

    async def idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        await self.idle()

    async def _in_slices(self, work: Iterator[None]) -> None:
        try:
            began = time.thread_time()
            for _ in work:
                if (worked_s := time.thread_time() - began) > SLICE_S:
                    await asyncio.sleep(worked_s)
                    began = time.thread_time()
            self._faults.clear("products")
        except Exception as error:
            self._faults.set("products", f"cannot be worked out: {error!r}", trace=True)
            self.offers, self._basis = {}, None
            self._show("products", {"issued_at": self._timeline.stamp(), "products": []})
        finally:
            self._task, self._done_at = None, self._timeline.now()

    def _renew(
        self, config: PoolConfig, roster: Roster, start: float, callable_w: dict[str, float]
    ) -> Iterator[None]:
        file = config.file
        for name in list(roster.indicators):
            self._read(name, roster.indicators.pop(name))
            yield
        for name in callable_w.keys() & self._bids.keys():
            if abs(self._timeline.clock.wall() - self._bids[name].issued_at) >= STALE_S:
                del self._bids[name]
                self._flaws[name] = f"issued_at is more than {STALE_S // 60} minutes from the pool's clock"
        self._report_flaws(file)
        bidders = [
            Bidder(bid, cap_w, file.outage_of(file.members[name]), file.members[name].weather)
            for name, cap_w in callable_w.items()
            if (bid := self._bids.get(name))
        ]
        found = []
        for product in products(bidders, config.correlations, file.reliability, start, file.pool.timezone):
            found.append(product)
            yield
        self._basis = (config, start, callable_w)
        self.offers = _indicator(found, start, file.reliability)
        self._follow(found, file.offer_share)
        head = {"issued_at": self._timeline.stamp(), "reliability": file.reliability, "members": len(bidders)}
        self._show("products", head | {"products": [self._listed(product) for product in found]})

    def _read(self, name: str, payload: bytes) -> None:
        self._bids.pop(name, None)
        self._flaws.pop(name, None)
        try:
            if payload and (bid := Bid.of(Offers.read(payload))):
                self._bids[name] = bid
        except ValueError as flaw:
            self._flaws[name] = str(flaw)

    def _report_flaws(self, file: PoolFile) -> None:
        if names := [name for name in self._flaws if name in file.members]:
            more = f" (and {len(names) - 1} more)" if names[1:] else ""
            self._faults.set("indicators", f"that of {names[0]}{more} is left out: {self._flaws[names[0]]!r}")
        else:
            self._faults.clear("indicators")

    def _follow(self, found: Sequence[Product], offer_share: float) -> None:
        """Each hour before delivery keeps its last estimate. The offer is fixed with the first."""
        wall = self._timeline.clock.wall()
        for product in found:
            if (hour := math.ceil((product.start - wall) / 3600)) in WEIGHTS:
                record = self._store.all("offer").get(_key(product), {"offer_w": 0, "hours": {}})
                record = {
                    "end": product.end,
                    "offer_w": record["offer_w"] or int(offer_share * product.power_w),
                    "hours": record["hours"] | {str(hour): [product.forecast_w, product.power_w]},
                }
                self._store.put("offer", _key(product), record)
        for key in [key for key, record in self._store.all("offer").items() if record["end"] <= wall]:
            self._store.delete("offer", key)

    def _listed(self, product: Product) -> Document:
        entry: Document = vars(product) | {"start": stamp(product.start), "end": stamp(product.end)}
        if record := self._store.all("offer").get(_key(product)):
            hours = {int(hour): pair for hour, pair in record["hours"].items()}
            entry |= {"offer_w": record["offer_w"], "lower_w": [hours.get(h, (0, None))[1] for h in WEIGHTS]}
            entry |= stability(hours, record["offer_w"], cautious=True).document()
            # The last hour can still turn the verdict.
            entry |= {"stable": None} if product.start - self._timeline.clock.wall() > 3600 else {}
        return entry


def _key(product: Product) -> str:
    return f"{product.direction} {product.duration_min} {stamp(product.start)}"


def _indicator(found: Sequence[Product], start: float, reliability: float) -> Document:
    tables: dict[str, Any] = {
        f"{word}_w": {str(m): [0] * STEPS for m in DURATIONS_MIN} for word in DIRECTIONS
    }
    for product in found:
        length = round((product.end - product.start) / QUARTER_S)
        first = round((product.start - start) / QUARTER_S)
        # A block that the clocks have made longer holds the offers of several starts.
        for step in range(first, first + max(1, length - product.duration_min // 15 + 1)):
            tables[f"{product.direction}_w"][str(product.duration_min)][step] = product.power_w
    times = [stamp(start + QUARTER_S * step) for step in range(STEPS)]
    return {"time": times, "probability": reliability, **tables}
