"""Real gateways in a pool under passing clouds, judged by what their simulated inverters really give."""

import math
import random
from dataclasses import dataclass, field

import numpy as np

from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import Bench
from tests.support.pool import order

SETTLED_S = 30
# Minutes, the held decrease and the call, as shares of the amplitude. After the ReWP field tests.
HOUR = [
    *((2.5, 0, 0), (2.5, 0.5, 0), (2.5, 0.5, -0.5), (2.5, 0.5, 0), (2.5, 0.5, 0.5), (2.5, 0.5, 0), (5, 0, 0)),
    *(stage for share in (0.25, 0.5, 0.75, 1) for stage in ((5, 0, share), (5, 0, 0))),
]


class Sky:
    """Shadows of 1 to 3 minutes that take 30 to 60 % of the sun, with gaps as long and soft edges."""

    def __init__(self, seed, edges_s=(20, 60)):
        draw, self._shadows, at = random.Random(seed), [], -400.0
        while at < 5000:
            length_s = draw.uniform(60, 180)
            self._shadows.append((at, at + length_s, draw.uniform(0.3, 0.6), draw.uniform(*edges_s)))
            at += length_s + draw.uniform(60, 180)

    def __call__(self, at):
        def passed(edge, edge_s):
            return (1 - math.cos(math.pi * min(1, max(0, (at - edge) / edge_s)))) / 2

        return 0.9 * (1 - sum(d * (passed(a, s) - passed(b, s)) for a, b, d, s in self._shadows))


@dataclass
class Trial:
    """Each plant has a reference inverter, and sees the same sky 40 s after its neighbour."""

    hub: object
    sky: Sky
    ratings_w: list
    amplitude_w: float
    delay_s: float = 0.5
    """From a write until the inverter acts on it."""
    reference_lag_s: float = 0
    now: float = 0
    samples: list = field(default_factory=list)
    """Seconds since the last step or loss, the call, and what was really delivered."""

    async def start(self):
        self._draw, self._changed_at, self._tripped = random.Random(1), 0, set()
        self._limits = [None] * len(self.ratings_w)
        for number, rating_w in enumerate(self.ratings_w):
            name = f"plant-{number}"
            (folder := self.hub.folder / name).mkdir()
            bench = self.hub.benches[name] = Bench(folder)
            bench.clock = self.hub.clock
            devices = {"grid": Meter(), "pv": Inverter(rating_w, own_curve=False)}
            devices["ref"] = Inverter(rating_w / 5, own_curve=False)
            devices["pv"].quirks.ramp_pct_s = 10
            keys = {"ref": {"reference": True}}
            await bench.start(devices, keys, {"id": name}, sun=self.sky(-40 * number))
        await self.hub.start("pool", list(self.hub.benches))
        for _ in range(8):
            await self._second(5)

    def lose(self, how):
        """The largest member."""
        name = f"plant-{np.argmax(self.ratings_w)}"
        for group in (self.hub.mute, self.hub.deaf) if how == "link" else (self._tripped,):
            group.add(name)
        self._changed_at = self.now

    async def follow(self, seconds, hold, call):
        hold_w, call_w, self._changed_at = hold * self.amplitude_w, call * self.amplitude_w, self.now
        for second in range(round(seconds)):
            if second % 3 == 0:
                self.hub.send("pool", order(self.hub.clock, call_w, down=hold_w, revert=60))
                await self._settle()
            curtailed_w = await self._second()
            self.samples.append((self.now - self._changed_at, call_w, *(w - hold_w for w in curtailed_w)))

    def errors(self, first=0, settled_s=SETTLED_S):
        """Of the settled samples with a call, as shares of it: at a random instant, and on the second."""
        rows = np.array([row for row in self.samples[first:] if row[1] and row[0] > settled_s])
        return abs(rows[:, 2:] / rows[:, 1:2] - 1).T

    async def _second(self, seconds=1):
        """The error moves from one write to the next, so it matters when the truth is taken."""
        plants = [bench.house.devices["pv"] for bench in self.hub.benches.values()]
        began, instant, truth_w = self.now, self._draw.uniform(0.01, 0.99), {}
        written = [pv.limit_pct for pv in plants]
        for part in sorted({instant, self.delay_s, 1} - {0}):
            for pv, before, new in zip(plants, self._limits, written, strict=True):
                pv.limit_pct = before if part <= self.delay_s else new
            self._advance(began + part * seconds - self.now, whole=part == 1)
            truth_w[part] = sum(pv.available_w - pv.output_w for pv in plants)
        self._limits = written
        self.hub.clock.up += seconds
        for name, bench in self.hub.benches.items():
            for worker in bench.gateway.workers.values():
                worker.poll_if_due()
            await bench.settle()
            await bench.gateway.tick()
            self.hub.show(name, bench.gateway.shown)
        await self.hub.tick_pools()
        await self._settle()
        return truth_w[instant], truth_w[1]

    def _advance(self, seconds, whole):
        """Only the gateways look at the rest of a house, and they do so on the second."""
        self.now += seconds
        for number, (name, bench) in enumerate(self.hub.benches.items()):
            at, pv = self.now - 40 * number, bench.house.devices["pv"]
            sun = 0 if name in self._tripped else self.sky(at)
            bench.house.sun |= {"pv": sun, "ref": self.sky(at - self.reference_lag_s)}
            pv.available_w = sun * pv.rating_w
            (bench.house if whole else pv).advance(seconds)

    async def _settle(self):
        for bench in self.hub.benches.values():
            await bench.settle()
