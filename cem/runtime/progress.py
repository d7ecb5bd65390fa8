"""Keeps count of what jobs, cars and machines have done, from step to step and through restarts."""

from dataclasses import asdict

from pydantic import TypeAdapter

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.control.needs import NO_CAR
from cem.model.assets import Load
from cem.model.intents import NO_INTENTS, Draw, Intents
from cem.model.points import CHARGER_STATE
from cem.model.reading import Snapshot
from cem.planning.progress import Progress
from cem.runtime.store import Store


class ProgressKeeper:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.progress = TypeAdapter(Progress).validate_python(store.all("planning").get("progress", {}))
        self._granted: dict[str, bool] = {}
        """What the last step has let run."""

    def before_step(self, config: SiteConfig, wall: float, snapshot: Snapshot) -> None:
        plugged = {
            name: state.reading.values.get(CHARGER_STATE) not in NO_CAR
            for name, state in snapshot.items()
            if state.online
        }
        self.progress.turn_to(config.site, config.timezone, wall, plugged)

    def after_step(self, cycle: Cycle, wall: float, seconds: float) -> None:
        running = self._granted | {pump.name: bool(pump.running) for pump in cycle.pumps}
        self.progress.add(wall, seconds, running, cycle.measured_w)
        switched = (*cycle.consumers, *cycle.generators)
        self._granted = {d.name: d.steerable and bool(cycle.granted_w.get(d.name)) for d in switched}
        self._store.put("planning", "progress", asdict(self.progress))

    @property
    def job_is_starting(self) -> bool:
        """Its progress shows that only in the next step. A plan that is made midway would put it off."""
        switched = self.progress.switched
        return any(
            self._granted.get(job) and not switched.get(job, (False,))[0] for job in self.progress.jobs
        )


def standing_draws(cycle: Cycle | None) -> Intents:
    """For a stop: each job stays as it is, since nothing will count its time."""
    if cycle is None:
        return NO_INTENTS
    jobs = [
        consumer.name
        for consumer in cycle.consumers
        if isinstance(consumer.asset, Load) and consumer.asset.is_job
    ]
    return Intents(draws={name: Draw(cycle.granted_w.get(name, 0)) for name in jobs})
