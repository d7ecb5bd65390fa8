"""Carries what is learnt of the possible feed-in across restarts."""

from pydantic import TypeAdapter

from cem.config.site_file import SiteConfig
from cem.flexibility.possible.live import Learnt, LiveFeedIn
from cem.model.assets import Pv, Sensor
from cem.model.points import IRRADIANCE
from cem.runtime.store import Store

KIND = "possible"
# A crash costs at most this much of the lessons. Sources take turns, so that no step pays for all.
SAVE_EVERY_S = 300

_LEARNT = TypeAdapter(Learnt)


class FeedIn(LiveFeedIn):
    def __init__(self, config: SiteConfig, store: Store) -> None:
        sensors = {
            name: device.asset
            for name, device in config.devices.items()
            if isinstance(device.asset, Pv | Sensor) and IRRADIANCE in device.bindings
        }
        learnt = {name: _LEARNT.validate_json(saved) for name, saved in store.all(KIND).items()}
        super().__init__(config.site, sensors, learnt)
        for name in learnt.keys() - self.learnt.keys():
            store.delete(KIND, name)
        self._store = store
        self._saved: dict[str, float] = {}

    def save_due(self, now: float) -> None:
        for place, name in enumerate(self.learnt):
            turn = (now + place) // SAVE_EVERY_S
            if self._saved.setdefault(name, turn) != turn:
                self._saved[name] = turn
                self._save(name)

    def save(self) -> None:
        for name in self.learnt:
            self._save(name)

    def _save(self, name: str) -> None:
        # As text, the store's copy takes a fraction of the memory.
        self._store.put(KIND, name, _LEARNT.dump_json(self.learnt[name]).decode())
