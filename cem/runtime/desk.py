"""Where requests come in: who may ask, whether it is valid, and whether the site can do it at all."""

import logging
import math
import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cem.config.functions import FunctionProfile, requestable
from cem.config.request_points import function_named, parse_points
from cem.config.site_file import SiteConfig
from cem.config.validate import shown
from cem.control.step import COMPLETIONS
from cem.flexibility import ask
from cem.model import reserve
from cem.model.assets import Contacts
from cem.model.decision import Outcome, Verdict
from cem.model.points import Value, as_json
from cem.model.request import Answer, Refusal, Rejected, Request, RequestId, Status
from cem.runtime import parsing
from cem.runtime.answers import Answers
from cem.runtime.book import Book
from cem.runtime.bucket import Bucket
from cem.runtime.clock import Timeline
from cem.runtime.commitments import Commitments
from cem.runtime.inputs import VIA
from cem.runtime.ports import Incoming
from cem.runtime.store import Store

log = logging.getLogger(__name__)

RATE_PER_S, BURST = 50, 200
JOURNALLED_BYTES = 2048


class Desk:
    def __init__(
        self,
        config: SiteConfig,
        store: Store,
        book: Book,
        commitments: Commitments,
        answers: Answers,
        timeline: Timeline,
        rehearse: Callable[[Request], Outcome],
        observe: bool,
    ) -> None:
        self.config = config
        self._store, self._book, self._answers, self._timeline = store, book, answers, timeline
        self._commitments, self._rehearse, self._observe = commitments, rehearse, observe
        self._rates: dict[str | None, Bucket] = defaultdict(lambda: Bucket(RATE_PER_S, BURST))
        self.random = random.Random()
        # Loaded now, so that the first request does not wait for the profiles.
        requestable()

    def submit(self, incoming: Incoming) -> bool:
        """Admit or answer a request. True if it has changed anything."""
        known, within_rate = incoming.actor in self.config.actors, self._within_rate(incoming.actor)
        request_id: RequestId = None
        try:
            body = parsing.decode(incoming.payload)
            request_id = parsing.request_id(body)
            if known and self._repeated(incoming.actor, request_id):
                return False
            if not within_rate:
                raise Rejected(f"more than {RATE_PER_S} requests a second", Refusal.TOO_MANY)
            self._admit(incoming, request_id, body)
        except Exception as error:
            if not isinstance(error, Rejected):
                log.exception("a request could not be handled")
            rejected = (
                error
                if isinstance(error, Rejected)
                else Rejected("the gateway could not handle this request")
            )
            self._reject(incoming, request_id, rejected, journalled=within_rate)
            return False
        return True

    def refuse(self, incoming: Incoming, rejected: Rejected) -> None:
        """Journal and answer a command that its transport could not make a request of."""
        request_id = parsing.id_if_any(incoming.payload)
        # A refusal must not replace the answer of an earlier request with that id.
        if incoming.actor not in self.config.actors or not self._repeated(incoming.actor, request_id):
            self._reject(incoming, request_id, rejected, journalled=self._within_rate(incoming.actor))

    def _within_rate(self, actor: str) -> bool:
        # Strangers share one allowance, so that made-up names cost no memory.
        return self._rates[actor if actor in self.config.actors else None].take(self._timeline.now())

    def _reject(self, incoming: Incoming, request_id: RequestId, why: Rejected, *, journalled: bool) -> None:
        answer = Answer(
            incoming.actor, incoming.function[:64], request_id, Status.REJECTED, str(why), refusal=why.refusal
        )
        if journalled:
            self._journal(incoming, request_id)
            self._answers.give(answer, remember=incoming.actor in self.config.actors)
        else:
            self._answers.in_passing(answer)

    def settings(self) -> Mapping[str, Any]:
        """The stored points of each function, as JSON."""
        return self._store.all("settings")

    def _repeated(self, actor: str, request_id: RequestId) -> bool:
        if entry := self._book.find(actor, request_id):
            self._answers.in_passing(
                entry.answer or Answer(actor, entry.request.function, request_id, Status.ACCEPTED)
            )
            return True
        return self._commitments.is_waiting(actor, request_id) or self._answers.repeat(actor, request_id)

    def _admit(self, incoming: Incoming, request_id: RequestId, body: Mapping[str, Any]) -> None:
        profile = self._permitted(incoming)
        message, clock, now = parsing.parse_message(body), self._timeline.clock, self._timeline.now()
        parsing.check_age(message, clock.wall(), clock.synchronised())
        given, timing = parse_points(profile, message.points), message.timing
        window_s = timing.window_s if incoming.group else 0
        if 0 < timing.revert_s <= window_s:
            raise Rejected("RvrtTms counts from the request, so it must be longer than WinTms")
        settings, points = self._completed(profile, incoming.actor, given)
        unnamed_s = window_s + reserve.DEFAULT_REVERT_S if profile.name == reserve.FUNCTION else math.inf
        ends_at = now + (timing.revert_s or unnamed_s) if points else math.inf
        binding = profile.category == "dsm"
        request = Request(
            self._book.next_key,
            incoming.actor,
            profile.name,
            points,
            request_id,
            binding,
            now,
            timing.ramp_s,
            ends_at,
        )
        if self._observe:
            raise Rejected("the gateway only observes, and writes to no device")
        if profile.name in ask.FUNCTIONS:
            self._negotiate(incoming, request, timing)
            return
        if profile.name == reserve.FUNCTION and self._continues(request, timing):
            return
        if (outcome := self._rehearse(request)).verdict is Verdict.IMPOSSIBLE:
            raise Rejected(outcome.reason)

        self._journal(incoming, request_id)
        if settings or profile.name in self.settings():
            self._store.put(
                "settings", profile.name, {name: as_json(value) for name, value in settings.items()}
            )
        if given and not points:
            self._answers.give(
                Answer(incoming.actor, profile.name, request_id, Status.APPLIED, "stored, not in force")
            )
        else:
            self._book.add(replace(request, starts_at=now + self.random.uniform(0, window_s)), now)

    def _continues(self, request: Request, timing: parsing.Timing) -> bool:
        """Calls come every few seconds. Without an id, they leave no trace but their points."""
        if timing.ramp_s:
            raise Rejected("a call is followed at once, so RmpTms must be 0")
        if request.id is not None or not request.points or timing.window_s:
            return False
        entry = self._book.renew(request, self._timeline.now())
        if entry:
            last = entry.answer or Answer(request.actor, request.function, None, Status.ACCEPTED)
            self._answers.on_the_spot(replace(last, id=None, key=None))
        return entry is not None

    def _negotiate(self, incoming: Incoming, request: Request, timing: parsing.Timing) -> None:
        """Commitments add up, so a new request replaces none. Empty points release them all."""
        slot = (request.actor, request.function)
        if not self.config.site.terms.ahead:
            raise Rejected("the site makes no commitments")
        if timing.window_s or timing.ramp_s or timing.revert_s:
            raise Rejected("the request's own period counts, so WinTms, RmpTms and RvrtTms must be 0")
        asked = self._commitments.read(request) if request.points else None
        self._journal(incoming, request.id)
        if asked:
            self._commitments.receive(request, asked)
        else:
            self._commitments.release(lambda *other: other == slot, "released")
            self._answers.give(Answer(*slot, request.id, Status.APPLIED))

    def _permitted(self, incoming: Incoming) -> FunctionProfile:
        wired = isinstance(self.config.site.assets.get(incoming.actor), Contacts)
        if incoming.actor not in self.config.actors or (wired and incoming.via != VIA):
            raise Rejected(f"{shown(incoming.actor)} is not an actor of this site", Refusal.FORBIDDEN)
        profile = function_named(incoming.function)
        if incoming.function not in self.config.actors[incoming.actor]:
            raise Rejected(f"{incoming.actor} may not request {incoming.function}", Refusal.FORBIDDEN)
        if incoming.retained:
            raise Rejected("a retained request is not carried out")
        return profile

    def _completed(
        self, profile: FunctionProfile, actor: str, given: Mapping[str, Value | None]
    ) -> tuple[dict[str, Value], dict[str, Value]]:
        """The stored settings after this request, and its points together with them."""
        merged = parse_points(profile, self.settings().get(profile.name, {})) | dict(given)
        points = {name: value for name, value in merged.items() if value is not None}
        known = profile.side("grid")
        settings = {name: value for name, value in points.items() if known[name].stored}
        if given and (complete := COMPLETIONS.get(profile.name)):
            earlier = self._book.of(actor, profile.name)
            points = complete(points, earlier[-1].points if earlier else {}, self.config.site)
        return settings, points if given else {}

    def _journal(self, incoming: Incoming, request_id: RequestId) -> None:
        entry = {
            "actor": incoming.actor[:64],
            "function": incoming.function[:64],
            "id": request_id,
            "via": incoming.via,
            "group": incoming.group,
            "payload": incoming.payload[:JOURNALLED_BYTES].decode(errors="replace"),
        }
        self._store.journal(self._timeline.stamp(), "request", entry)
