"""From what the control step decided and the devices confirmed, to the answer that a request has earned."""

from collections.abc import Mapping
from dataclasses import dataclass

from cem.model.decision import Outcome, Verdict
from cem.model.points import as_json
from cem.model.request import Status
from cem.runtime.book import Book, Entry
from cem.runtime.clock import Timeline
from cem.runtime.worker import Worker

DEVICE_TIMEOUT_S = 10
ACCEPT_AFTER_S = 1
# A final answer is corrected only once the new state has lasted this long.
STEADY_S = 5
_CARRIED_OUT = (Status.APPLIED, Status.PARTIAL)


@dataclass
class _Watch:
    """The decision since which a request has had its present verdict."""

    verdict: Verdict
    serial: int
    since: float
    leaning: tuple[Status, float] | None = None


class Tracker:
    def __init__(self, book: Book, timeline: Timeline) -> None:
        self._book, self._timeline = book, timeline
        self._outcomes: Mapping[int, Outcome] = {}
        self._watches: dict[int, _Watch] = {}

    def decided(self, serial: int, outcomes: Mapping[int, Outcome]) -> None:
        before, self._watches = self._watches, {}
        for key, outcome in outcomes.items():
            watch = before.get(key)
            if watch is None or (watch.verdict is Verdict.WAITING) != (outcome.verdict is Verdict.WAITING):
                watch = _Watch(outcome.verdict, serial, self._timeline.now())
            self._watches[key] = watch
        self._outcomes = outcomes

    def review(self, workers: Mapping[str, Worker]) -> bool:
        """Give the answers that are due. True if a request has left the book."""
        count, now = len(self._book.entries), self._timeline.now()
        for key, entry in list(self._book.entries.items()):
            if key in self._outcomes:
                self._review(entry, self._outcomes[key], self._watches[key], workers, now)
            elif entry.answer is None and entry.request.starts_at > now:
                start = {"starts_at": self._timeline.stamp(entry.request.starts_at)}
                self._book.answer(
                    entry.request, Status.ACCEPTED, "waiting for its moment within WinTms", start
                )
        return len(self._book.entries) < count

    def _review(
        self, entry: Entry, outcome: Outcome, watch: _Watch, workers: Mapping[str, Worker], now: float
    ) -> None:
        request, before = entry.request, entry.answer and entry.answer.status
        if outcome.verdict is Verdict.IMPOSSIBLE and not request.binding:
            self._book.end(request, outcome.reason)
            return
        status, reason = _earned(outcome, watch, workers, now)
        if status is None and before is None and now - watch.since >= ACCEPT_AFTER_S:
            status, reason = Status.ACCEPTED, "waiting for a device"
        if status is None or status is before:
            watch.leaning = None
            return
        if before in _CARRIED_OUT and status is not Status.FAILED and not outcome.urgent:
            if watch.leaning is None or watch.leaning[0] is not status:
                watch.leaning = (status, now)
            if now - watch.leaning[1] < STEADY_S:
                return
        details: dict[str, object] = {}
        if outcome.starts_at is not None and status is Status.ACCEPTED:
            details["starts_at"] = self._timeline.stamp(outcome.starts_at)
        if outcome.points:
            details["points"] = {name: as_json(value) for name, value in outcome.points.items()}
        self._book.answer(request, status, reason, details)
        finished = (
            status is not Status.ACCEPTED and not request.points and outcome.verdict is not Verdict.WAITING
        )
        if finished or (status is Status.FAILED and not request.binding):
            self._book.drop(request)


def _earned(
    outcome: Outcome, watch: _Watch, workers: Mapping[str, Worker], now: float
) -> tuple[Status | None, str]:
    """None while a device may still confirm."""
    if outcome.verdict is Verdict.IMPOSSIBLE:
        return Status.FAILED, outcome.reason
    overdue = now - watch.since >= DEVICE_TIMEOUT_S
    troubles: dict[str, str] = {}
    pending = False
    for name, point in sorted(outcome.targets):
        worker = workers.get(name)
        if worker is None:
            pending = True
        elif error := worker.writer.errors.get(point):
            troubles[name] = error
        elif overdue and worker.silent_s() >= DEVICE_TIMEOUT_S:
            troubles[name] = f"no answer for {DEVICE_TIMEOUT_S} s"
        elif worker.writer.confirmed.get(point, -1) < watch.serial:
            if overdue:
                troubles[name] = worker.writer.delays.get(
                    point, f"no confirmation within {DEVICE_TIMEOUT_S} s"
                )
            pending |= not overdue
    reason = "; ".join(f"{name}: {trouble}" for name, trouble in troubles.items())
    devices = {name for name, _ in outcome.targets}
    if troubles and len(troubles) == len(devices):
        return Status.FAILED, reason
    if outcome.verdict is Verdict.WAITING:
        return Status.ACCEPTED, outcome.reason
    if pending:
        return None, ""
    if troubles:
        return Status.PARTIAL, f"{len(devices) - len(troubles)} of {len(devices)} devices follow; {reason}"
    return Status.APPLIED if outcome.verdict is Verdict.FULL else Status.PARTIAL, outcome.reason
