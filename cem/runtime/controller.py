"""Carries the control step's memory from one step to the next, and across restarts."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import TypeAdapter

from cem.control.cycle import Cycle, Memory
from cem.control.generator import EngineHistory
from cem.control.pump_guard import PumpHistory
from cem.control.step import step
from cem.model.intents import Intents
from cem.model.reading import Snapshot
from cem.model.request import Request
from cem.model.site import Site
from cem.runtime.store import Store

# The histories that protect machines, by their kind of record.
DURABLE: dict[type, str] = {PumpHistory: "heat_pump", EngineHistory: "generator"}
# A step on the same readings and requests stands in for one this much later. Intents change far more slowly.
SAME_MOMENT_S = 0.05


class Controller:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._memory: Memory = {
            (kind, name): TypeAdapter(kind).validate_python(saved)
            for kind, records in DURABLE.items()
            for name, saved in store.all(records).items()
        }
        self._rehearsal: tuple[object, Cycle] | None = None

    def rehearse(
        self, site: Site, snapshot: Snapshot, requests: Sequence[Request], now: float, intents: Intents
    ) -> Cycle:
        """A step that leaves no trace."""
        cycle = step(site, self._memory, snapshot, requests, now, intents)
        self._rehearsal = (site, snapshot, requests), cycle
        return cycle

    def step(
        self, site: Site, snapshot: Snapshot, requests: Sequence[Request], now: float, intents: Intents
    ) -> Cycle:
        # An admitted request has just been rehearsed, and should not wait for the same step again.
        (inputs, cycle), self._rehearsal = self._rehearsal or (None, None), None
        if not (cycle and now - cycle.now < SAME_MOMENT_S and inputs == (site, snapshot, requests)):
            cycle = step(site, self._memory, snapshot, requests, now, intents)
        for (kind, name), history in cycle.memory.items():
            if kind in DURABLE and history != self._memory.get((kind, name)):
                self._save(name, history)
        self._memory = cycle.memory
        return cycle

    def release_machines(self, now: float) -> None:
        """Note that a stop has put heat pumps back to normal and let generators go."""
        for (_, name), history in self._memory.items():
            if isinstance(history, PumpHistory) and history.mode != "HP_NORMAL":
                self._save(name, replace(history, mode="HP_NORMAL", since=now))
            elif isinstance(history, EngineHistory) and history.running:
                self._save(name, EngineHistory(False, now))

    def _save(self, name: str, history: object) -> None:
        self._store.put(DURABLE[type(history)], name, dict(vars(history)))
        self._store.flush_soon()
