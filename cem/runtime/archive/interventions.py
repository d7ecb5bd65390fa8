"""Follows each request from the moment it comes into force to its end."""

import json
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

from cem.control.cycle import Cycle
from cem.model.points import as_json
from cem.model.reading import Snapshot
from cem.model.request import Answer, Request, Status
from cem.runtime.archive.casebook import Document, Update
from cem.runtime.archive.compliance import Tally, checks
from cem.runtime.archive.quarters import MAX_GAP_S, PIECE_S
from cem.runtime.archive.trace import ROW_S, Row, Trace, readings
from cem.runtime.book import Book, Entry
from cem.runtime.clock import Timeline

# Prices inform the planner, and ask nothing of the site.
NOT_INTERVENING = ("tariff",)
# This many seconds before the start show what the request has changed.
PRELUDE = 5
LATER_SAVES_S = 3600


@dataclass
class _Case:
    mark: str
    request: Document
    result: Document
    tally: Tally = field(default_factory=Tally)
    trace: Trace = field(default_factory=Trace)
    save_at_s: float = 0


class Interventions:
    def __init__(self, book: Book, timeline: Timeline) -> None:
        self._book, self._timeline, self._clock = book, timeline, timeline.clock
        self._prelude: deque[tuple[float, Snapshot]] = deque(maxlen=PRELUDE)
        self._cases: dict[int, _Case] = {}
        self.ready: deque[Update] = deque()
        """For the disk."""

    def resume(self, unfinished: Iterable[Update]) -> None:
        entries = {_identity(_mark(entry)): entry for entry in self._book.entries.values()}
        for saved in unfinished:
            case = _Case(saved.mark, saved.request, saved.result, Tally(**saved.result["tally"]))
            if entry := entries.get(_identity(saved.mark)):
                self._cases[entry.request.key] = case
                self._skip(case, self._age(entry.request), "the gateway has restarted")
            else:
                self._end(case, case.result["age_s"], "its end was not recorded")

    def overhear(self, answer: Answer) -> None:
        entry = self._book.entries.get(answer.key or 0)
        # The answer to a repeated request is no news.
        if entry and (case := self._case(entry)) and answer.status != case.result["answered"]:
            age_s = self._age(entry.request)
            case.result["answered"] = answer.status.value
            if answer.status is Status.ENDED:
                del self._cases[entry.request.key]
                self._end(case, age_s, answer.reason)
            else:
                case.result |= {"status": answer.status.value, "reason": answer.reason}
                self._note(case, age_s, f"answered {answer.status.value}", answer.reason)

    def tick(self, snapshot: Snapshot, cycle: Cycle | None) -> None:
        now = self._timeline.now()
        for key in self._cases.keys() - self._book.entries.keys():
            dropped = self._cases.pop(key)
            self._end(dropped, dropped.result["age_s"], dropped.result["reason"])
        for entry in self._book.entries.values():
            if case := self._case(entry):
                self._observe(case, entry.request, snapshot, cycle)
        self._prelude.append((now, snapshot))

    def finish(self) -> None:
        for case in self._cases.values():
            self._note(case, case.result["age_s"], "the gateway stops")
            self._save(case)

    def keep_only(self, most: int) -> None:
        """Of what waits for the disk. Voluntary requests go first, and of each kind the oldest."""
        ranked = sorted(self.ready, key=lambda update: update.request["binding"])
        kept = set(map(id, ranked[-most:]))
        waiting = [update for update in self.ready if id(update) in kept]
        self.ready.clear()
        self.ready.extend(waiting)

    def _case(self, entry: Entry) -> _Case | None:
        """Opened if need be, so that a request which lasts less than a step has one too."""
        request = entry.request
        begun = request.starts_at <= self._timeline.now() and request.starts_at < request.ends_at
        if (
            request.key in self._cases
            or not (begun and request.points)
            or request.function in NOT_INTERVENING
        ):
            return self._cases.get(request.key)
        asked = {
            "actor": request.actor,
            "function": request.function,
            "id": request.id,
            "binding": request.binding,
            "points": {name: as_json(value) for name, value in request.points.items()},
            "ramp_s": request.ramp_s,
        }
        status = entry.answer.status if entry.answer and entry.answer.status != Status.ENDED else None
        result = {"status": (status or Status.ACCEPTED).value, "answered": None, "reason": "", "age_s": 0}
        case = self._cases[request.key] = _Case(_mark(entry), asked, result | {"end": None})
        self._date(case, request)
        return case

    def _date(self, case: _Case, request: Request) -> None:
        """The start moves with the clock until a time server vouches for it."""
        if not case.result.get("clock_synchronised"):
            start = self._clock.wall() - (self._timeline.now() - request.starts_at)
            case.result |= {"start": start, "clock_synchronised": self._clock.synchronised()}

    def _observe(self, case: _Case, request: Request, snapshot: Snapshot, cycle: Cycle | None) -> None:
        age_s = self._age(request)
        seconds = age_s - case.result["age_s"]
        self._date(case, request)
        if seconds > MAX_GAP_S:
            self._skip(case, age_s, "the gateway was not running")
        elif cycle is None or request.key not in cycle.outcomes:
            self._skip(case, age_s)
        elif seconds > 0:
            targets = cycle.outcomes[request.key].targets
            names = {name for name, _ in targets} | ({cycle.meter.name} if cycle.meter else set())
            if not case.result["age_s"]:
                case.trace.rows[:0] = self._before(request, names, targets)
            found = list(checks(cycle, request))
            values: Row = {"status": case.result["status"]}
            for check in found:
                values |= {f"{check.kind}_limit_w": check.limit_w, f"{check.kind}_w": check.measured_w}
            values |= readings(snapshot, names, targets)
            values |= {f"{n}.possible_w": p.power_w for n, p in cycle.intents.possible.items() if n in names}
            exceeded = case.tally.add(seconds, found, case.result["status"])
            case.trace.add(self._clock.wall(), age_s, seconds, exceeded, values)
            case.result["age_s"] = age_s
        if age_s >= case.save_at_s:
            # Soon while it is young, so that a list shows its verdict and a crash loses little.
            wait_s = min(PIECE_S, max(5, 3 * age_s)) if age_s < ROW_S[-1][0] else LATER_SAVES_S
            case.save_at_s = age_s + wait_s
            self._save(case)

    def _before(self, request: Request, names: set[str], targets: Iterable[tuple[str, str]]) -> list[Row]:
        trace, offset = Trace(), self._clock.wall() - self._timeline.now()
        for at, snapshot in self._prelude:
            if at <= request.starts_at:
                trace.add(at + offset, at - request.starts_at, 1, False, readings(snapshot, names, targets))
        return trace.rows

    def _age(self, request: Request) -> float:
        return min(self._timeline.now(), request.ends_at) - request.starts_at

    def _skip(self, case: _Case, age_s: float, why: str = "") -> None:
        seconds = max(0, age_s - case.result["age_s"])
        case.tally.skip(seconds)
        case.result["age_s"] += seconds
        if why:
            self._note(case, age_s, why, f"nothing is recorded of {seconds:.0f} s")

    def _note(self, case: _Case, age_s: float, *texts: str) -> None:
        case.trace.note(self._clock.wall(), age_s, ": ".join(filter(None, texts)))
        # An answer that comes and goes must not wear the card out.
        case.save_at_s = min(case.save_at_s, age_s + min(PIECE_S, age_s / 10))

    def _end(self, case: _Case, age_s: float, reason: str) -> None:
        if age_s - case.result["age_s"] > MAX_GAP_S:
            self._skip(case, age_s, "the gateway was not running")
        case.result |= {"status": Status.ENDED.value, "reason": reason, "end": case.result["start"] + age_s}
        case.trace.note(case.result["end"], age_s, f"ended: {reason}")
        self._save(case)

    def _save(self, case: _Case) -> None:
        result = case.result | {"verdict": case.tally.finding(), "tally": asdict(case.tally)}
        self.ready.append(Update(case.mark, case.request, result, case.trace.rows))
        case.trace.rows = []


def _mark(entry: Entry) -> str:
    """Keys alone would repeat after a damaged store has begun anew."""
    request = entry.request
    return json.dumps([request.key, request.actor, request.function, request.id, entry.received_at])


def _identity(mark: str) -> tuple[object, ...]:
    """Without the time of receipt, which each renewal of a reserve call moves."""
    return tuple(json.loads(mark)[:-1])
