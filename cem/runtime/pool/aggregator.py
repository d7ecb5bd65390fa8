"""The running pool: a site to those above it, and an actor to its members."""

import math
from functools import partial

from cem.config.plugins import tool
from cem.config.pool.file import BROKERS, PoolConfig
from cem.errors import BadInput
from cem.flexibility.pool.member import LEAST_W, NOTHING, OF_ASK
from cem.flexibility.pool.merit import as_points
from cem.flexibility.pool.whole import as_one, total_w
from cem.model.decision import Outcome, Verdict
from cem.model.request import Request
from cem.model.reserve import Headroom, Order, Reserve
from cem.runtime import documents
from cem.runtime.answers import Answers
from cem.runtime.book import Book
from cem.runtime.clock import Clock, Timeline
from cem.runtime.commitments import Commitments
from cem.runtime.counters import Counters
from cem.runtime.desk import Desk
from cem.runtime.faults import Faults
from cem.runtime.outbox import Outbox
from cem.runtime.owner import Owner
from cem.runtime.pool.catalogue import Catalogue
from cem.runtime.pool.roster import Connect, Roster
from cem.runtime.ports import GridPort, Incoming
from cem.runtime.replies import final_answer
from cem.runtime.reserve_proof import ReserveProof
from cem.runtime.store import Store
from cem.runtime.tracker import Tracker
from cem.runtime.upstreams import Upstreams

CYCLE_S = 3
# A new call goes out at once, but a flood of them must not flood the members.
LEAST_GAP_S = 0.5
# For the members' meters to show a new request, before its answer is `partial`.
CONFIRM_S = 30
FLUSH_EVERY_S = 10
WAITING = Outcome(Verdict.WAITING, "waiting for the members")


class Aggregator:
    def __init__(self, config: PoolConfig, clock: Clock, connect: Connect | None = None) -> None:
        self.config, self._clock, self._connect = config, clock, connect or tool("members")
        self.faults = Faults()
        self.store = Store(config.file.folder, self.faults)
        self.upstreams = Upstreams()
        self.shown = self.upstreams.shown
        self._asked = self._given = NOTHING
        self._dispatched_at = self._changed_at = self._flushed_at = self._offered_at = -math.inf
        self._confirmed: dict[int, bool] = {}
        self.steps = 0

    async def start(self) -> None:
        self.store.open_and_restore(self._restore)
        self._journal("started")
        self.book.end_forbidden(self.desk.config.actors, "pool")
        try:
            await self._start_upstreams()
        except BaseException:
            await self.store.close()
            raise
        file = self.config.file
        self._link = self._connect(
            self.config.members_broker, file.pool.actor, self.roster.heard, self.faults
        )
        self._link.follow(file.members)

    async def tick(self) -> None:
        """One second's work."""
        now, lost = self.timeline.now(), self.roster.review()
        # Ticks are not exactly a second apart. After a new call, the next is awaited for a whole cycle.
        due = now - self._dispatched_at > CYCLE_S - 0.5 and now - self._changed_at >= CYCLE_S
        self._decide(due=due or lost)
        self.steps += 1
        if self.roster.gathered:
            self.catalogue.tick(self.config, self.roster)
            self._publish()
        if now - self._flushed_at >= FLUSH_EVERY_S:
            self._flushed_at = now
            self.store.flush_soon()

    def submit(self, incoming: Incoming) -> None:
        if self.desk.submit(incoming):
            self._decide(due=False)

    async def reload(self, config: PoolConfig) -> None:
        old, new = self.config.file, config.file
        fixed: dict[tuple[str, ...], bool] = {
            ("pool", "id"): old.pool.id == new.pool.id,
            ("pool", "actor"): old.pool.actor == new.pool.actor,
            ("data_dir",): old.folder == new.folder,
            **{(key,): self.config.brokers.get(key) == config.brokers.get(key) for key in BROKERS},
        }
        if changed := [keys for keys, same in fixed.items() if not same]:
            raise BadInput(config.where.message("takes a restart to change", *changed[0]))
        self.config, self.desk.config = config, config.as_site()
        self.roster.adopt(new, self._link)
        self._link.follow(new.members)
        self._journal("reloaded")
        self.book.end_forbidden(self.desk.config.actors, "pool")

    async def stop(self) -> None:
        """The members keep their orders until these run out, so that a restart goes unnoticed."""
        await self.catalogue.close()
        await self._link.close()
        self.upstreams.show("products", {"issued_at": self.timeline.stamp(), "products": []})
        self.upstreams.show("flexibility", self._nothing_on_offer())
        await self.upstreams.close()
        self._journal("stopped")
        self.store.put("timeline", "mark", self.timeline.saved())
        await self.store.close()

    def _restore(self) -> None:
        store, site = self.store, self.config.as_site()
        self.timeline = Timeline(self._clock, store.all("timeline").get("mark"))
        self.outbox = Outbox(store, self.faults)
        answers = self._answers = Answers(store, self.outbox, self.timeline, lambda _: True)
        self.book = Book(store, answers)
        self._tracker = Tracker(self.book, self.timeline)
        commitments = Commitments(store, answers, self.timeline)
        self.desk = Desk(site, store, self.book, commitments, answers, self.timeline, self._rehearse, False)
        self.roster = Roster(store, self.timeline, self.config.file)
        self._proof = ReserveProof(store, self.timeline)
        self.catalogue = Catalogue(store, self.timeline, self.faults, self.upstreams.show)

    async def _start_upstreams(self) -> None:
        site = self.desk.config
        port = GridPort(
            site_id=site.site.id,
            groups=site.groups,
            submit=self.submit,
            stored=self.store.flush,
            ask=partial(final_answer, self.submit, self.book, self._answers, self.store),
            refuse=self.desk.refuse,
            config=lambda: self.desk.config,
            requests=lambda: self.book.in_force(self.timeline.now()),
            outbox=self.outbox,
            faults=self.faults,
            timeline=self.timeline,
            snapshot=dict,
            settings=self.desk.settings,
            owner=Owner(site, self.store, self.timeline, lambda: None),
            cycle=lambda: None,
            counters=Counters(self.timeline),
            observing=False,
        )
        await self.upstreams.start(site, port)

    def _prevailing(self) -> Request | None:
        in_force = [request for request in self.book.in_force(self.timeline.now()) if request.points]
        return min(in_force, key=lambda request: self.config.file.actors.index(request.actor), default=None)

    def _rehearse(self, request: Request) -> Outcome:
        rank, first = self.config.file.actors.index, self._prevailing()
        if request.points and first and rank(first.actor) < rank(request.actor):
            return Outcome(Verdict.IMPOSSIBLE, f"{first} comes first")
        return Outcome()

    def _decide(self, *, due: bool) -> None:
        if missed := self.timeline.missed():
            self.book.make_up(*missed)
        # Whatever is stored is on this timeline, so the mark must not wait for the members.
        self.store.put("timeline", "mark", self.timeline.saved())
        if not self.roster.gathered:
            return
        now = self.timeline.now()
        self.book.advance(now)
        first = self._prevailing()
        ask = Order.of(first)
        if due or (ask != self._asked and now - self._changed_at >= LEAST_GAP_S):
            self._changed_at = self._changed_at if ask == self._asked else now
            # Orders outlast their request by no more than it takes to pass a renewal on.
            lasts_s = (first.ends_at - now if first else 0) + 2 * CYCLE_S
            self._asked, self._dispatched_at = ask, now
            self._given = self.roster.dispatch(ask, lasts_s, self._link)
        requests = self.book.in_force(now)
        self._confirmed = {r.key: self._confirmed.get(r.key, False) for r in requests}
        self._tracker.decided(
            0, {r.key: self._outcome(r, ask) if r is first else self._rehearse(r) for r in requests}
        )
        self._tracker.review({})

    def _outcome(self, request: Request, ask: Order) -> Outcome:
        asked, given, seen = map(as_points, (self._asked, self._given, self.roster.seen()))
        noise_w = LEAST_W * max(1, self.roster.ordered) ** 0.5
        astray = [
            f"the members show {point} {seen[point]:.0f} instead of {given_w:.0f}"
            for point, given_w in given.items()
            if abs(seen[point] - given_w) > max(OF_ASK * abs(given_w), noise_w)
        ]
        self._confirmed[request.key] |= ask == self._asked and not astray
        if not self._confirmed[request.key]:
            late = self.timeline.now() - request.starts_at >= CONFIRM_S
            return Outcome(Verdict.PARTIAL, "; ".join(astray)) if late else WAITING
        short = ", ".join(f"{p} {given[p]:.0f} of {w:.0f}" for p, w in asked.items() if abs(w - given[p]) > 1)
        return Outcome(Verdict.PARTIAL, f"the members have room for {short}") if short else Outcome()

    def _publish(self) -> None:
        reserve = as_one(list(self.roster.taking_part().values()), self.roster.room(), self._asked)
        headroom = Headroom(reserve.increase_w, reserve.decrease_w)
        self._proof.meter(Reserve(self._prevailing(), headroom=headroom), reserve.delivered_w)
        state = documents.state_document(None, {}, self.book, self.timeline, self.faults.active)
        state |= {
            "grid_w": total_w((reserve.baseline_w, reserve.delivered_w)),
            "commitments": [],
            "reserve": dict(reserve),
            "members": self.roster.summary(),
        }
        self.upstreams.show("state", state)
        offer = self._nothing_on_offer() | self.catalogue.offers
        offer["now"] |= {
            "increase_w": max(0, round(reserve.increase_w - reserve.call_w)),
            "decrease_w": max(0, round(reserve.decrease_w + reserve.call_w)),
        }
        old, now = self.shown.get("flexibility"), self.timeline.now()
        if old is None or documents.worth_publishing(offer, old, now - self._offered_at):
            self._offered_at = now
            self.upstreams.show("flexibility", offer)

    def _nothing_on_offer(self) -> documents.Document:
        return documents.flexibility_document(self.desk.config.site.id, None, self.timeline)

    def _journal(self, event: str) -> None:
        self.store.journal(self.timeline.stamp(), "event", {"event": event})
