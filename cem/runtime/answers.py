"""Every answer goes to the journal and the outbox, and is kept for a repeat of its request."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cem.model.request import Answer, RequestId, Status
from cem.runtime.clock import Timeline
from cem.runtime.outbox import Outbox
from cem.runtime.store import Store

log = logging.getLogger(__name__)

# Five minutes of one actor's highest rate. Older repeats are rejected as stale.
MAX_REMEMBERED = 15_000


class Answers:
    def __init__(
        self, store: Store, outbox: Outbox, timeline: Timeline, listens: Callable[[str], bool]
    ) -> None:
        self._store, self._outbox, self._timeline = store, outbox, timeline
        self._listens = listens
        self.overhearers: list[Callable[[Answer], None]] = []
        """Transports that answer on the connection on which they were asked."""

    def give(self, answer: Answer, *, remember: bool = True) -> None:
        document = answer.document()
        self._store.journal(self._timeline.stamp(), "answer", {"actor": answer.actor, **document})
        if remember and answer.id is not None:
            self._store.put("answer", _key(answer.actor, answer.id), document)
            self._store.keep_newest("answer", MAX_REMEMBERED)
        self.in_passing(answer)
        # As JSON, so that no sender's text can forge a line of the log.
        log.info("answer to %s: %s", json.dumps(answer.actor), json.dumps(document))

    def in_passing(self, answer: Answer) -> None:
        """For a repeat or a flood, which must not fill the journal."""
        if self._listens(answer.actor):
            self._outbox.post(answer.actor, answer.document())
        self.on_the_spot(answer)

    def on_the_spot(self, answer: Answer) -> None:
        """Only for a sender that is waiting on its connection."""
        for overhear in self.overhearers:
            overhear(answer)

    def repeat(self, actor: str, request_id: RequestId) -> bool:
        """Give the last answer to this id again, if it had one."""
        document: dict[str, Any] | None = self._store.all("answer").get(_key(actor, request_id))
        if document is not None:
            self.in_passing(_restored(actor, document))
        return document is not None


def _key(actor: str, request_id: RequestId) -> str:
    return json.dumps([actor, request_id])


def _restored(actor: str, document: Mapping[str, Any]) -> Answer:
    answer = Answer(
        actor, document["function"], document["id"], Status(document["status"]), document["reason"]
    )
    return replace(
        answer, details={key: value for key, value in document.items() if key not in answer.document()}
    )
