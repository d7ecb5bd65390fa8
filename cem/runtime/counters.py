"""What has added up since the gateway started, for monitoring."""

from collections import Counter, defaultdict

from cem.model.points import POWER
from cem.model.reading import Snapshot
from cem.model.request import Answer, Status
from cem.runtime.archive.quarters import MAX_GAP_S
from cem.runtime.archive.sample import ABSURD
from cem.runtime.clock import Timeline


class Counters:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.started_at = self._reached = timeline.now()
        self.answers = Counter(dict.fromkeys(Status, 0))
        self.drawn_wh: dict[str, float] = defaultdict(float)
        self.fed_wh: dict[str, float] = defaultdict(float)

    def tick(self, snapshot: Snapshot) -> None:
        now = self._timeline.now()
        seconds, self._reached = now - self._reached, now
        for name, state in snapshot.items():
            power_w = state.reading.number(POWER)
            if power_w is not None and abs(power_w) < ABSURD and seconds <= MAX_GAP_S:
                self.drawn_wh[name] += max(0, power_w) * seconds / 3600
                self.fed_wh[name] += max(0, -power_w) * seconds / 3600

    def overhear(self, answer: Answer) -> None:
        self.answers[answer.status] += 1
