"""Requests for flexibility, from the wait for a decision to the report of their delivery."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from cem.flexibility.ask import Ask, read_ask
from cem.flexibility.delivery import Delivery
from cem.model.commitment import Commitment
from cem.model.daytime import DAY_S, stamp
from cem.model.request import Answer, Refusal, Rejected, Request, RequestId, Status
from cem.runtime.answers import Answers
from cem.runtime.clock import Timeline
from cem.runtime.store import Store

if TYPE_CHECKING:
    from cem.flexibility.deals import Deal

MAX_WAITING = 8
DECIDE_WITHIN_S = 120
# A target that the meter has not shown for this long is reported.
SHORT_S = 180
DAYS_COUNTED = 4


@dataclass
class Sale:
    actor: str
    function: str
    id: RequestId
    ask: Ask
    delivery: Delivery | None = None
    """None until it is accepted."""
    status: Status | None = None


_SALE = TypeAdapter(Sale)


class Commitments:
    def __init__(self, store: Store, answers: Answers, timeline: Timeline) -> None:
        self._store, self._answers, self._timeline = store, answers, timeline
        saved = store.all("commitment")
        self._sales = {key: _SALE.validate_python(saved[str(key)]) for key in sorted(map(int, saved))}
        self._since = dict.fromkeys(self._sales, timeline.now())
        """When each was received, or last stood at its target."""

    @property
    def accepted(self) -> tuple[Commitment, ...]:
        return tuple(sale.delivery.commitment for sale in self._sales.values() if sale.delivery)

    @property
    def next_waiting(self) -> tuple[int, Ask] | None:
        return next(((key, sale.ask) for key, sale in sorted(self._sales.items()) if not sale.delivery), None)

    def is_waiting(self, actor: str, request_id: RequestId) -> bool:
        waiting = [(sale.actor, sale.id) for sale in self._sales.values() if not sale.delivery]
        return request_id is not None and (actor, request_id) in waiting

    @property
    def calls(self) -> tuple[float, ...]:
        return tuple(self._store.all("call").values())

    def read(self, request: Request) -> Ask:
        if sum(not sale.delivery for sale in self._sales.values()) >= MAX_WAITING:
            raise Rejected(f"{MAX_WAITING} requests are waiting for a decision already", Refusal.TOO_MANY)
        return read_ask(request.function, request.points, self._timeline.clock.wall())

    def receive(self, request: Request, ask: Ask) -> None:
        self._store.put("counter", "request", request.key)
        self._sales[request.key] = Sale(request.actor, request.function, request.id, ask)
        self._since[request.key] = self._timeline.now()
        self._save(request.key)

    def decide(self, key: int, deal: "Deal") -> bool:
        """False if the request has been withdrawn meanwhile."""
        if (sale := self._sales.get(key)) is None:
            return False
        if (commitment := deal.commitment) is None:
            details = (
                {"decision": "counter", "counter": deal.counter} if deal.counter else {"decision": "decline"}
            )
            self._close(key, Status.REJECTED, deal.reason, details)
            return True
        sale.delivery = Delivery(commitment, self._timeline.clock.wall())
        self._store.put("call", str(key), commitment.start)
        for old, start in list(self._store.all("call").items()):
            if start < commitment.start - DAYS_COUNTED * DAY_S:
                self._store.delete("call", old)
        terms = {
            "decision": "accept",
            "price_per_kwh": sale.ask.price_per_kwh,
            "probability": deal.probability,
        }
        self._answer(key, Status.ACCEPTED, "committed", terms | _described(commitment))
        return True

    def decline(self, key: int, reason: str) -> None:
        if key in self._sales:
            self._close(key, Status.REJECTED, reason, {"decision": "decline"})

    def release(self, ends: Callable[[str, str], bool], reason: str) -> None:
        """Those whose actor and function it says."""
        for key in [key for key, sale in self._sales.items() if ends(sale.actor, sale.function)]:
            self._end(key, reason)

    def aim_w(self, wall: float) -> float | None:
        aims_w = (sale.delivery.aim_w(wall) for sale in self._sales.values() if sale.delivery)
        return next((aim_w for aim_w in aims_w if aim_w is not None), None)

    def tick(self, wall: float | None, seconds: float, grid_w: float | None) -> None:
        """Meter, and give the answers that are due. Without a believable time, commitments wait."""
        for key, sale in list(self._sales.items()):
            if sale.delivery is None:
                if self._timeline.now() - self._since[key] > DECIDE_WITHIN_S:
                    self.decline(key, f"the planner has not decided within {DECIDE_WITHIN_S} s")
            elif wall is not None and wall < sale.delivery.commitment.start:
                self._since[key] = self._timeline.now()
            elif wall is not None:
                self._meter(key, sale.delivery, wall, seconds, grid_w)

    def listed(self) -> list[dict[str, Any]]:
        return [
            {"actor": sale.actor, "function": sale.function, "id": sale.id, "status": sale.status}
            | {
                "starts_at": stamp(sale.delivery.commitment.start),
                "ends_at": stamp(sale.delivery.commitment.end),
            }
            for sale in self._sales.values()
            if sale.delivery
        ]

    def _meter(self, key: int, delivery: Delivery, wall: float, seconds: float, grid_w: float | None) -> None:
        commitment, now, status = delivery.commitment, self._timeline.now(), self._sales[key].status
        if grid_w is not None:
            delivery.add(wall, seconds, grid_w)
            self._save(key)
        if (quarter := commitment.quarter_at(wall)) is None:
            self._end(key, "its period is over")
        elif grid_w is not None and commitment.is_met_by(quarter, grid_w):
            self._since[key] = now
            if status is not Status.APPLIED:
                self._answer(key, Status.APPLIED, "", {})
        elif now - self._since[key] >= SHORT_S and status is not Status.PARTIAL:
            mean_w = delivery.mean_w(quarter)
            if mean_w is None or not commitment.is_met_by(quarter, mean_w):
                shown = "unknown" if grid_w is None else f"{grid_w:.0f} W"
                reason = f"the grid power is {shown} instead of {commitment.target_w[quarter]:.0f} W"
                self._answer(key, Status.PARTIAL, reason, {})

    def _end(self, key: int, reason: str) -> None:
        sale, wall = self._sales[key], self._timeline.clock.wall()
        if sale.delivery and wall < sale.delivery.commitment.start:
            self._store.delete("call", str(key))
        report = {"delivery": sale.delivery.report(wall, sale.ask.price_per_kwh)} if sale.delivery else {}
        self._close(key, Status.ENDED, reason, report)

    def _close(self, key: int, status: Status, reason: str, details: dict[str, Any]) -> None:
        self._answer(key, status, reason, details)
        del self._sales[key], self._since[key]
        self._store.delete("commitment", str(key))

    def _answer(self, key: int, status: Status, reason: str, details: dict[str, Any]) -> None:
        sale = self._sales[key] = replace(self._sales[key], status=status)
        self._save(key)
        self._answers.give(Answer(sale.actor, sale.function, sale.id, status, reason, details, key))

    def _save(self, key: int) -> None:
        self._store.put("commitment", str(key), _SALE.dump_python(self._sales[key], mode="json"))


def _described(commitment: Commitment) -> dict[str, Any]:
    return {
        "starts_at": stamp(commitment.start),
        "ends_at": stamp(commitment.end),
        "baseline_w": list(commitment.baseline_w),
        "target_w": [round(target_w, 2) for target_w in commitment.target_w],
    }
