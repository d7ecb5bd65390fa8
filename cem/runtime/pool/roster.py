"""The members: what comes from them, and the orders that go to them."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Protocol

from cem.config.pool.file import PoolFile
from cem.config.validate import shown
from cem.flexibility.pool.member import NOTHING, SILENT_S, UNHEARD, Member, room_of
from cem.flexibility.pool.merit import Room, as_points, split
from cem.flexibility.pool.reports import MAX_BYTES, Reply, State
from cem.model.reserve import Order
from cem.runtime.clock import Timeline
from cem.runtime.faults import Faults
from cem.runtime.store import Store

log = logging.getLogger(__name__)

# Names in one line of the journal or of the state.
NAMED = 20


class Link(Protocol):
    def follow(self, names: Collection[str]) -> None:
        """Begin to connect, and listen to these members."""

    def send(self, name: str, body: Mapping[str, object]) -> None:
        """A `reserve` request. It may get lost."""

    async def close(self) -> None: ...


Connect = Callable[[object, str, Callable[[str, str, bytes], None], Faults], Link]
"""Takes the broker's settings, the pool's actor, and what to call with a member, a kind and a payload."""


class Roster:
    def __init__(self, store: Store, timeline: Timeline, file: PoolFile) -> None:
        self._store, self._timeline = store, timeline
        self.members: dict[str, Member] = {}
        self.indicators: dict[str, bytes] = {}
        """Those that nobody has read yet."""
        self._states: dict[str, tuple[bytes, float]] = {}
        self._told: dict[str, str] = {}
        self._started_at = timeline.now()
        self._enrol(file)

    def adopt(self, file: PoolFile, link: Link) -> None:
        for name in self.members.keys() - file.members.keys():
            if self.members[name].ask != NOTHING:
                link.send(name, {"points": {}, "issued_at": self._timeline.stamp()})
        self._enrol(file)

    def _enrol(self, file: PoolFile) -> None:
        self._file = file
        self.members = {name: self.members.get(name) or self._restored(name) for name in file.members}
        for name, keys in file.members.items():
            self.members[name].cap_w = math.inf if keys.power_w is None else keys.power_w

    @property
    def gathered(self) -> bool:
        """Just after a start, a member that has not been heard is probably still delivering."""
        waited = self._timeline.now() - self._started_at >= SILENT_S
        return waited or all(member.absence != UNHEARD or member.state for member in self.members.values())

    @property
    def ordered(self) -> int:
        return sum(member.ask != NOTHING for member in self.members.values())

    def heard(self, name: str, kind: str, payload: bytes) -> None:
        """Documents are read when they are needed, so that only the latest costs anything."""
        if (member := self.members.get(name)) is None:
            return
        # Enough to tell that it is too large.
        payload = payload[: MAX_BYTES + 1]
        if kind == "state":
            self._states[name] = (payload, self._timeline.now())
        elif kind == "flexibility":
            self.indicators[name] = payload
        elif kind == "status" and payload == b"offline":
            self._states.pop(name, None)
            member.lose("offline")
        elif kind == "response" and member.ask != NOTHING:
            with suppress(ValueError):
                reply = Reply.read(payload)
                if reply.function == "reserve" and reply.status in ("rejected", "failed"):
                    member.bar(f"{reply.status}: {shown(reply.reason)}", self._timeline.now())

    def review(self) -> bool:
        """Read the new states. True if a member that had an order has dropped out."""
        states, self._states, now = self._states, {}, self._timeline.now()
        for name, member in self.members.items():
            if name in states:
                payload, at = states[name]
                try:
                    member.hear(State.read(payload), at)
                except ValueError as flaw:
                    member.lose(f"its state cannot be read: {flaw}")
            member.judge(self._file.pool.actor, self._file.dispatch.patience_s, now)
        self._note_changes(now)
        return any(member.out and member.ask != NOTHING for member in self.members.values())

    def taking_part(self) -> dict[str, Member]:
        """In the order of their turns."""
        fit = [(name, member) for name, member in self.members.items() if not member.out]
        return dict(sorted(fit, key=lambda named: named[1].served_at))

    def seen(self) -> Order:
        """What the members hold and deliver."""
        reports = [member.reserve for member in self.taking_part().values() if member.reserve]
        return Order(
            sum(report.hold_increase_w for report in reports),
            sum(report.hold_decrease_w for report in reports),
            sum(report.delivered_w or 0 for report in reports),
        )

    def room(self) -> Room:
        keys = self._file.dispatch
        return room_of(list(self.taking_part().values()), keys.margin, keys.least_share)

    def dispatch(self, ask: Order, lasts_s: float, link: Link) -> Order:
        """Returns how much of it has been given out."""
        for member in self.members.values():
            # Not during a call: handing one over shows as an error while the two members ramp.
            if member.ask.call_w and member.ask.call_w * ask.call_w <= 0:
                member.served_at = self._timeline.now()
        shares = split(ask, self.room())
        asks = dict(zip(self.taking_part(), shares.asks(), strict=True))
        envelope = {
            "issued_at": self._timeline.stamp(),
            "OpModCtrl": {"RvrtTms": math.ceil(min(lasts_s, self._file.dispatch.revert_s))},
        }
        for name, member in self.members.items():
            before, member.ask = member.ask, asks.get(name, NOTHING)
            # Zeros instead of a release, which the member would write to its disk each time.
            if member.ask != NOTHING or before != NOTHING or member.serves(self._file.pool.actor):
                link.send(name, {"points": as_points(member.ask), **envelope})
        return shares.total()

    def summary(self) -> dict[str, object]:
        out = {name: member.out for name, member in self.members.items() if member.out}
        return {
            "count": len(self.members),
            "levels": 1
            + max((member.levels for member in self.members.values() if not member.out), default=0),
            "taking_part": len(self.members) - len(out),
            "ordered": self.ordered,
            "out": dict(list(out.items())[:NAMED]),
        }

    def _restored(self, name: str) -> Member:
        barred = self._store.all("barred").get(name)
        return Member(out=str(barred["reason"]), barred_until=float(barred["until"])) if barred else Member()

    def _note_changes(self, now: float) -> None:
        changed = {name: m for name, m in self.members.items() if m.out != self._told.get(name, UNHEARD)}
        if not changed:
            return
        for name, member in changed.items():
            self._told[name] = member.out
            if now < member.barred_until:
                self._store.put("barred", name, {"reason": member.out, "until": member.barred_until})
            else:
                self._store.delete("barred", name)
        for reason, count in Counter(member.out for member in changed.values()).most_common(NAMED):
            names = [name for name, member in changed.items() if member.out == reason][:NAMED]
            more = f" and {count - NAMED} more" if count > NAMED else ""
            event = f"{', '.join(names)}{more}: {f'left out, {reason}' if reason else 'taking part'}"
            # A kind of its own, or a member that comes and goes would push out the proofs of delivery.
            self._store.journal(self._timeline.stamp(), "member", {"event": event})
            log.info("%s", event if event.isprintable() else ascii(event))
