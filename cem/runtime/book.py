"""The requests that are in force or waiting, from admission to their end."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cem.config.functions import requestable
from cem.config.request_points import parse_points
from cem.model.points import as_json
from cem.model.request import Answer, Request, RequestId, Status
from cem.runtime.answers import Answers
from cem.runtime.store import Store


@dataclass
class Entry:
    request: Request
    received_at: float
    answer: Answer | None = None


class Book:
    def __init__(self, store: Store, answers: Answers) -> None:
        self._store, self._answers = store, answers
        restored = sorted(map(_restored, store.all("request").values()), key=lambda entry: entry.request.key)
        self.entries = {entry.request.key: entry for entry in restored}

    @property
    def next_key(self) -> int:
        return int(self._store.all("counter").get("request", 0)) + 1

    def in_force(self, now: float) -> list[Request]:
        return [entry.request for entry in self.entries.values() if entry.request.starts_at <= now]

    def of(self, actor: str, function: str) -> list[Request]:
        """Oldest first: at most one in force, and one that waits for its window."""
        return [
            e.request
            for e in self.entries.values()
            if (e.request.actor, e.request.function) == (actor, function)
        ]

    def find(self, actor: str, request_id: RequestId) -> Entry | None:
        same = (e for e in self.entries.values() if (e.request.actor, e.request.id) == (actor, request_id))
        return None if request_id is None else next(same, None)

    def add(self, request: Request, now: float) -> None:
        for earlier in self.of(request.actor, request.function):
            if earlier.starts_at > now:
                self.end(earlier, "replaced before it began")
        self._store.put("counter", "request", request.key)
        self.entries[request.key] = Entry(request, now)
        self._save(request.key)

    def renew(self, request: Request, now: float) -> Entry | None:
        """Let the actor's one request in force go on with these points and this end, if there is one."""
        earlier = self.of(request.actor, request.function)
        if len(earlier) != 1 or not earlier[0].points or not earlier[0].starts_at <= now < earlier[0].ends_at:
            return None
        entry = self.entries[earlier[0].key]
        entry.request = replace(entry.request, points=request.points, ends_at=request.ends_at)
        entry.received_at = now
        self._save(entry.request.key)
        return entry

    def advance(self, now: float) -> None:
        """End what has run out, and what a request that has just begun replaces."""
        latest = {(request.actor, request.function): request for request in self.in_force(now)}
        for request in [entry.request for entry in self.entries.values()]:
            successor = latest.get((request.actor, request.function), request)
            if successor.key > request.key:
                self.end(request, "replaced" if successor.points else "released")
            elif request.ends_at <= now:
                self.end(request, "RvrtTms has run out")

    def answer(
        self, request: Request, status: Status, reason: str, details: Mapping[str, object] | None = None
    ) -> None:
        answer = Answer(
            request.actor, request.function, request.id, status, reason, details or {}, request.key
        )
        self.entries[request.key].answer = answer
        self._save(request.key)
        self._answers.give(answer)

    def end(self, request: Request, reason: str) -> None:
        self.answer(request, Status.ENDED, reason)
        self.drop(request)

    def end_forbidden(self, rights: Mapping[str, Collection[str]], whose: str) -> None:
        for request in [entry.request for entry in self.entries.values()]:
            if request.function not in rights.get(request.actor, ()):
                self.end(request, f"the {whose} no longer allows {request}")

    def drop(self, request: Request) -> None:
        del self.entries[request.key]
        self._store.delete("request", str(request.key))

    def make_up(self, before: float, seconds: float) -> None:
        """Count time that went unnoticed against the requests from before it."""
        for key, entry in self.entries.items():
            if entry.received_at <= before:
                old = entry.request
                entry.request = replace(old, starts_at=old.starts_at - seconds, ends_at=old.ends_at - seconds)
                self._save(key)

    def _save(self, key: int) -> None:
        entry = self.entries[key]
        request, answer = entry.request, entry.answer
        record = vars(request) | {
            "points": {name: as_json(value) for name, value in request.points.items()},
            "ends_at": None if math.isinf(request.ends_at) else request.ends_at,
        }
        given = answer and {
            "status": answer.status.value,
            "reason": answer.reason,
            "details": dict(answer.details),
        }
        self._store.put(
            "request", str(key), {"request": record, "received_at": entry.received_at, "answer": given}
        )


def _restored(record: Mapping[str, Any]) -> Entry:
    saved, given = record["request"], record["answer"]
    points = parse_points(requestable()[saved["function"]], saved["points"])
    ends_at = math.inf if saved["ends_at"] is None else float(saved["ends_at"])
    request = Request(
        **saved | {"points": points, "starts_at": float(saved["starts_at"]), "ends_at": ends_at}
    )
    answer = given and Answer(
        request.actor,
        request.function,
        request.id,
        Status(given["status"]),
        given["reason"],
        given["details"],
    )
    return Entry(request, float(record["received_at"]), answer)
