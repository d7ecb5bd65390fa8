"""The full house at its real step of 1 s: python -m tests.faults.seconds [HOURS [FIRST_HOUR]]

Writes are counted where they arrive, and the devices' timers run.
"""

import math
import sys
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from cem.runtime import planner
from plugfest.sim import knx_frames
from plugfest.sim.charger import Car
from plugfest.sim.server import Unit
from tests.faults.fast_time import run_fast
from tests.faults.full_house import CAR, EXPORT_W, SPRING, TARIFF, full_house
from tests.faults.mishaps import SLACK_W
from tests.faults.month import DAY_S, Census, Month

# An EID's persistent command has 100, and the profile of an SMA inverter 5,000.
BUDGETS = {"roof": 100, "garage": 5000, "battery": 5000, "heating": 2000, "car": 500, "boiler": 100, "fans": 500}
MIDNIGHT = SPRING - 2 * 3600 - DAY_S
PLAN_EVERY_S = 1800


class Wear:
    """What has arrived at one device, by register."""

    def __init__(self):
        self.writes, self.changes, self._values = Counter(), Counter(), {}

    def note(self, register, value):
        self.writes[register] += 1
        self.changes[register] += self._values.get(register) != value
        self._values[register] = value

    def watch(self, name, device):
        if isinstance(device, Unit):
            device.before_write = _preceded(device.before_write, self.note)
        elif name == "fans":
            device.ceiling.write = _preceded(device.ceiling.write, lambda what, tag, _: self.note(what, tag))
        else:
            device.bus.receive = _preceded(device.bus.receive, self._note_telegram)

    def _note_telegram(self, telegram):
        if telegram.kind == knx_frames.WRITE:
            self.note(telegram.address, telegram.data)


def _preceded(function, note):
    def both(*arguments):
        note(*arguments)
        return function(*arguments)

    return both


class Day(Month):
    def __init__(self, home):
        super().__init__(home, 1)
        self.wear, self.shaded, self.running_w = defaultdict(Wear), False, {2000: False, 800: False, 150: False}
        for name in BUDGETS:
            self.wear[name].watch(name, home.devices[name])

    def _weather(self, hour):
        """A cloud comes every 4 minutes, an appliance switches every minute, and the rest flickers."""
        house, chance = self.home.house, self.random
        self.shaded ^= chance.random() < 1 / 120
        self.clouds += 0.1 * ((0.3 if self.shaded else 1) - self.clouds) + chance.gauss(0, 0.003)
        sun = min(1, self.clouds) * math.sin(math.pi * (hour - 6) / 12) if 6 < hour < 18 else 0
        house.sun = dict.fromkeys(house.sun, sun)
        self.running_w = {w: on ^ (chance.random() < 1 / 180) for w, on in self.running_w.items()}
        house.load_w = chance.gauss(300, 30) + sum(w for w, on in self.running_w.items() if on)
        if (house.devices["car"].car is None) != (away := 7 < hour < 16):
            house.devices["car"].car = None if away else Car()
        counts = self.report.counts
        counts["seconds above the export limit"] += -house.grid_w > EXPORT_W + SLACK_W
        counts["Wh of sun"] += sum(house.devices[name].available_w for name in house.sun) / 3600
        counts["Wh of PV"] += sum(house.devices[name].output_w for name in house.sun) / 3600

    def judge_writes(self, seconds):
        for name, budget in BUDGETS.items():
            wear, burst = self.wear[name], max(10, budget / 20)
            allowed = round(burst + (budget - burst) * seconds / DAY_S)
            writes, changes = (max(counted.values(), default=0) for counted in (wear.writes, wear.changes))
            self.report.counts |= {
                f"{name}: allowed": allowed,
                f"{name}: changes of its busiest register": changes,
                f"{name}: writes to its busiest register": writes,
            }
            self.report.check("writes stay in the budget", changes <= allowed, f"{name}: {changes}")


async def run(periods=12, period_s=3600, first_hour=7, show=lambda *_: None):
    with TemporaryDirectory() as folder, patch.object(planner, "LEAST_GAP_S", PLAN_EVERY_S):
        async with full_house(Path(folder), MIDNIGHT + 3600 * first_hour) as home:
            for name, budget in BUDGETS.items():
                home.keys[name] = home.keys.get(name, {}) | {"writes_per_day": budget}
            home.keys["car"] |= CAR
            home.write_site(tariff=TARIFF)
            day, counts = Day(home), []
            await home.boot()
            for period in range(periods):
                await day.live(period_s)
                counts.append(Census.take())
                show(period + 1, counts[-1], {n: max(w.changes.values(), default=0) for n, w in day.wear.items()})
            day.judge_writes(periods * period_s)
            day.judge_growth(counts, period_s)
    return day.report


def main(hours=12, first_hour=7):
    run_fast(run(hours, 3600, first_hour, partial(print, flush=True))).print_and_exit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
