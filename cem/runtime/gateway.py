"""The running gateway: poll, decide, write, answer."""

import logging
from collections.abc import Mapping
from functools import partial

from cem.config.device import DeviceConfig
from cem.config.plugins import upstream_adapter
from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.control.power_limit import as_due, has_run_out
from cem.control.step import parting_setpoints
from cem.errors import BadInput
from cem.model.assets import Contacts
from cem.model.decision import Outcome, Setpoint
from cem.model.request import Answer, Request
from cem.runtime import documents
from cem.runtime.answers import Answers
from cem.runtime.archive.recorder import Recorder
from cem.runtime.book import Book
from cem.runtime.clock import Clock, Timeline
from cem.runtime.commitments import Commitments
from cem.runtime.controller import Controller
from cem.runtime.counters import Counters
from cem.runtime.desk import Desk
from cem.runtime.faults import Faults
from cem.runtime.inputs import Inputs
from cem.runtime.outbox import Outbox
from cem.runtime.owner import Owner
from cem.runtime.planner import Planner
from cem.runtime.ports import GridPort, Incoming
from cem.runtime.progress import standing_draws
from cem.runtime.replies import final_answer
from cem.runtime.reserve import reserve_state
from cem.runtime.reserve_proof import ReserveProof
from cem.runtime.store import Store
from cem.runtime.tracker import Tracker
from cem.runtime.tuning import undisturbed
from cem.runtime.upstreams import Upstreams
from cem.runtime.worker import Worker
from cem.runtime.workers import Workers

log = logging.getLogger(__name__)

# The step waits this long for the polls of its second. Later ones count in the next.
POLL_WAIT_S = 0.3
FIRST_POLL_WAIT_S = 1
# What no answer depends on is written in batches, to spare the SD card.
FLUSH_EVERY_S = 60


class Gateway:
    desk: Desk
    planner: Planner

    def __init__(self, config: SiteConfig, clock: Clock, *, observe: bool = False) -> None:
        self.config, self._clock, self._observe = config, clock, observe
        self._filed = config
        self.faults = Faults()
        self.store = Store(None if observe else config.data_dir, self.faults)
        self.workers = Workers()
        self.upstreams = Upstreams()
        self.shown = self.upstreams.shown
        """The latest document of each name."""
        self._cycle: Cycle | None = None
        self._serial = 0
        self._paused = False

    @property
    def steps(self) -> int:
        """How often the control step has run, whether or not it raised."""
        return self._serial

    async def start(self) -> None:
        self.store.open_and_restore(self._restore)
        self._flushed_at = self._offered_at = self.timeline.now()
        folder = None if self._observe else self.config.data_dir
        self.recorder = Recorder(folder, self.book, self.timeline, self.faults)
        self._counters = Counters(self.timeline)
        self._answers.overhearers += [self.recorder.overhear, self._counters.overhear]
        self._journal("started")
        self.owner.drop_unfit()
        self._end_forbidden_requests()
        self.workers.start(self.config.devices, self._new_worker)
        try:
            await self.workers.poll(FIRST_POLL_WAIT_S)
            await self._start_upstreams()
        except BaseException:
            await self._close(dict.fromkeys(self.workers))
            raise
        self._decide()
        self._publish()

    async def tick(self) -> None:
        """One second's work."""
        await self.workers.poll(POLL_WAIT_S)
        for incoming in self._inputs.requests(self.config.site, self.workers.snapshot()):
            self.desk.submit(incoming)
        self._end_past_schedules()
        self.owner.expire()
        self._decide()
        self._proof.tick(self._cycle)
        snapshot = self.workers.snapshot()
        if self._cycle:
            self.planner.tick(self._cycle, snapshot, self._in_force())
        self._publish()
        self._counters.tick(snapshot)
        self.recorder.tick(self.config.site, snapshot, self._cycle)
        if self.timeline.now() - self._flushed_at >= FLUSH_EVERY_S:
            self._flushed_at = self.timeline.now()
            self.store.flush_soon()

    @undisturbed()
    def submit(self, incoming: Incoming) -> None:
        if self.desk.submit(incoming):
            for worker in self.workers.values():
                worker.retry_now()
            self._decide()

    async def ask(self, incoming: Incoming) -> Answer:
        return await final_answer(self.submit, self.book, self._answers, self.store, incoming)

    async def reload(self, config: SiteConfig) -> None:
        """Devices and connections that have not changed go on undisturbed."""
        if config.data_dir != self.config.data_dir:
            raise BadInput(config.where.message("takes a restart to change", "data_dir"))
        old = self.owner.filed
        try:
            await self._adopt(config)
        except Exception:
            await self._adopt(old)
            raise
        self._journal("reloaded")
        self.owner.drop_unfit()
        self._end_forbidden_requests()
        self._decide()

    async def _adopt(self, config: SiteConfig) -> None:
        old, self._paused = self.config, True
        try:
            await self.workers.retire_changed(config.devices, self.store)
            self.owner.filed = config
            self.config = self.desk.config = config = self.owner.applied()
            await self.planner.close()
            # The last plan holds until the next is ready, unless it is for other assets.
            kept = self.planner.guidance if (old.site, old.tariff) == (config.site, config.tariff) else None
            self.planner = self._new_planner()
            self.planner.guidance = kept
            self.workers.start(self.config.devices, self._new_worker)
            await self.workers.poll(FIRST_POLL_WAIT_S)
        finally:
            self._paused = False
        await self.upstreams.close_changed(old, config)
        await self._start_upstreams()

    async def stop(self) -> None:
        self._paused = True
        now = self.timeline.now()
        parting: Mapping[str, Mapping[str, Setpoint] | None]
        try:
            requests = self._due(self.book.in_force(now), now)
            parting = parting_setpoints(
                self.config.site, self.workers.snapshot(), requests, now, standing_draws(self._cycle)
            )
        except Exception:
            log.exception("the limits to leave behind could not be worked out")
            parting = self.workers.lasting_setpoints()
        self._controller.release_machines(now)
        self.upstreams.show(
            "flexibility", documents.flexibility_document(self.config.site.id, None, self.timeline)
        )
        await self._close(parting)

    async def _close(self, parting: Mapping[str, Mapping[str, Setpoint] | None]) -> None:
        await self.workers.close(parting)
        await self.planner.close()
        await self.upstreams.close()
        await self.recorder.close()
        self._journal("stopped")
        self.store.put("timeline", "mark", self.timeline.saved())
        await self.store.close()

    def _restore(self) -> None:
        self.timeline = Timeline(self._clock, self.store.all("timeline").get("mark"))
        self.owner = Owner(self._filed, self.store, self.timeline, self._take_wishes)
        self.config = self.owner.applied()
        self.outbox = Outbox(self.store, self.faults)
        answers = self._answers = Answers(self.store, self.outbox, self.timeline, self._listens)
        self.book = Book(self.store, answers)
        self.commitments = Commitments(self.store, answers, self.timeline)
        self._controller = Controller(self.store)
        self._proof = ReserveProof(self.store, self.timeline)
        self.planner = self._new_planner()
        self._inputs = Inputs(self.book, self.timeline)
        self._tracker = Tracker(self.book, self.timeline)
        self.desk = Desk(
            self.config,
            self.store,
            self.book,
            self.commitments,
            answers,
            self.timeline,
            self._rehearse,
            self._observe,
        )

    def _take_wishes(self) -> None:
        self.config = self.desk.config = self.owner.applied()
        self.planner.take_wishes(self.config)
        self._decide()

    def _new_planner(self) -> Planner:
        return Planner(
            self.config,
            self.store,
            self.timeline,
            self.faults,
            self.commitments,
            partial(self.upstreams.show, "plan"),
        )

    def _listens(self, actor: str) -> bool:
        """Answers that nobody will fetch would only fill the outbox."""
        if self.config.upstreams:
            return any(upstream_adapter(name).empties_outbox for name in self.config.upstreams)
        return not isinstance(self.config.site.assets.get(actor), Contacts)

    def _new_worker(self, device: DeviceConfig) -> Worker:
        return Worker(device, self.store, self.timeline, self.faults, self._review, self._observe)

    async def _start_upstreams(self) -> None:
        port = GridPort(
            site_id=self.config.site.id,
            groups=self.config.groups,
            submit=self.submit,
            stored=self.store.flush,
            ask=self.ask,
            refuse=self.desk.refuse,
            config=lambda: self.config,
            requests=self._in_force,
            outbox=self.outbox,
            faults=self.faults,
            timeline=self.timeline,
            snapshot=self.workers.snapshot,
            settings=self.desk.settings,
            owner=self.owner,
            cycle=lambda: self._cycle,
            counters=self._counters,
            observing=self._observe,
        )
        await self.upstreams.start(self.config, port)

    def _in_force(self) -> list[Request]:
        return self.book.in_force(self.timeline.now())

    def _due(self, requests: list[Request], now: float) -> list[Request]:
        wall = self.timeline.believable_wall()
        return [as_due(request, now, wall) for request in requests]

    def _end_past_schedules(self) -> None:
        for request in self._in_force():
            # A clock that is wrong must not cost a schedule.
            if has_run_out(request, self._clock.wall()) and self._clock.synchronised():
                self.book.end(request, "its last stretch is over")

    def _rehearse(self, request: Request) -> Outcome:
        now, slot = self.timeline.now(), (request.actor, request.function)
        others = [other for other in self.book.in_force(now) if (other.actor, other.function) != slot]
        snapshot = self.workers.snapshot()
        cycle = self._controller.rehearse(
            self.config.site,
            snapshot,
            self._due([*others, request], now),
            now,
            self.planner.intents(snapshot),
        )
        return cycle.outcomes[request.key]

    @undisturbed()
    def _decide(self) -> None:
        if not self._paused and (missed := self.timeline.missed()):
            self.book.make_up(*missed)
            self.owner.make_up(*missed)
        # After the making up, or another start would count the same power cut again.
        self.store.put("timeline", "mark", self.timeline.saved())
        if self._paused:
            return
        now = self.timeline.now()
        self.book.advance(now)
        self._serial += 1
        try:
            snapshot, requests = self.workers.snapshot(), self._due(self.book.in_force(now), now)
            self._cycle = self._controller.step(
                self.config.site, snapshot, requests, now, self.planner.intents(snapshot)
            )
        except Exception as error:
            # Limits stay, and whatever needs watching is handed back to the devices.
            self.faults.set("control", f"the step failed: {error!r}", trace=True)
            self._cycle = None
            for name, lasting in self.workers.lasting_setpoints().items():
                self.workers[name].want(lasting, self.workers[name].writer.serial)
            return
        self.faults.clear("control")
        self.planner.feed_in.decided(self._cycle)
        for name, worker in self.workers.items():
            worker.want(self._cycle.setpoints[name], self._serial)
        self._tracker.decided(self._serial, self._cycle.outcomes)
        self._review()

    def _review(self) -> None:
        if not self._paused and self._tracker.review(self.workers):
            self._decide()

    def _publish(self) -> None:
        self.workers.report_writes(self.faults)
        state = documents.state_document(
            self._cycle, self.workers.snapshot(), self.book, self.timeline, self.faults.active
        )
        state |= reserve_state(self.config, None if self._observe else self._cycle)
        self.upstreams.show("state", state | {"commitments": self.commitments.listed()})
        if self.shown.get("settings") != (settings := dict(self.desk.settings())):
            self.upstreams.show("settings", settings)
        cycle = None if self._observe else self._cycle
        offer = documents.flexibility_document(self.config.site.id, cycle, self.timeline)
        offer |= self.planner.offers if cycle else {}
        old, now = self.shown.get("flexibility"), self.timeline.now()
        if old is None or documents.worth_publishing(offer, old, now - self._offered_at):
            self._offered_at = now
            self.upstreams.show("flexibility", offer)

    def _end_forbidden_requests(self) -> None:
        self.book.end_forbidden(self.config.actors, "site")
        self.commitments.release(
            lambda actor, function: (
                not self.config.site.terms.ahead or function not in self.config.actors.get(actor, ())
            ),
            "the site no longer allows it",
        )

    def _journal(self, event: str) -> None:
        self.store.journal(self.timeline.stamp(), "event", {"event": event})
