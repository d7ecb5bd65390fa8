"""The full house at its real step of 1 s: python -m tests.faults.seconds [HOURS [FIRST_HOUR]]

Writes are counted where they arrive, and the devices' timers run. Limits and releases may exceed a budget.
"""

import math
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from cem.runtime import planner
from cem.runtime.bucket import Bucket
from plugfest.sim import knx_frames
from plugfest.sim.charger import Car
from plugfest.sim.server import Unit
from tests.faults.fast_time import run_fast
from tests.faults.full_house import CAR, EXPORT_W, SPRING, TARIFF, full_house
from tests.faults.mishaps import SLACK_W
from tests.faults.month import DAY_S, Census, Month, allowed_writes

# An EID's persistent command has 100, and the profile of an SMA inverter 5,000.
BUDGETS = {
    "roof": 100,
    "garage": 5000,
    "battery": 5000,
    "heating": 2000,
    "car": 500,
    "boiler": 100,
    "fans": 500,
}
MIDNIGHT = SPRING - 2 * 3600 - DAY_S
PLAN_EVERY_S = 1800
IN_BUDGET, LOOSER_WAITS = "other writes stay in the budget", "a looser limit waits for the budget"


class Wear:
    """What has arrived at one device, by register."""

    def __init__(self, name, device):
        self.writes, self.changes, self._values = Counter(), Counter(), {}
        if isinstance(device, Unit):
            device.before_write = _preceded(device.before_write, self.note)
        elif name == "fans":
            device.ceiling.write = _preceded(device.ceiling.write, lambda what, tag, _: self.note(what, tag))
        else:
            device.bus.receive = _preceded(device.bus.receive, self._note_telegram)

    def note(self, register, value):
        self.writes[register] += 1
        self.changes[register] += self._values.get(register) != value
        self._values[register] = value

    def busiest(self):
        """The most writes to one register, and the most that changed it."""
        return tuple(max(counted.values(), default=0) for counted in (self.writes, self.changes))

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
        self.wear = {name: Wear(name, home.devices[name]) for name in BUDGETS}
        self.shaded, self.running_w = False, dict.fromkeys((2000, 800, 150), False)
        self.limits_pct, self.loosened, self.overdrawn = {}, Counter(), Counter()

    def watch_budgets(self):
        """Only the gateway knows which writes it has let pass an empty budget."""

        def take(name, budget, now):
            self.overdrawn[name] += not Bucket.take(budget, now)

        for name in BUDGETS:
            budget = self.home.gateway.workers[name].writer._budget
            budget.take = partial(take, name, budget)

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
        self._observe()

    def _observe(self):
        house, counts = self.home.house, self.report.counts
        counts["seconds above the export limit"] += -house.grid_w > EXPORT_W + SLACK_W
        for name in house.sun:
            inverter = house.devices[name]
            counts["Wh of sun"] += inverter.available_w / 3600
            counts["Wh of PV"] += inverter.output_w / 3600
            before, self.limits_pct[name] = self.limits_pct.get(name), inverter.limit_pct
            self.loosened[name] += None not in (before, inverter.limit_pct) and inverter.limit_pct > before

    def judge_writes(self, seconds):
        for name, budget in BUDGETS.items():
            (writes, changes), allowed = self.wear[name].busiest(), round(allowed_writes(budget, seconds))
            counts, overdrawn, loosened = self.report.counts, self.overdrawn[name], self.loosened[name]
            counts[f"{name}: allowed"] = allowed
            counts[f"{name}: changes of its busiest register"] = changes
            counts[f"{name}: writes to its busiest register"] = writes
            counts[f"{name}: writes past an empty budget"] = overdrawn
            self.report.check(IN_BUDGET, changes - overdrawn <= allowed, f"{name}: {changes - overdrawn}")
            self.report.check(LOOSER_WAITS, loosened <= allowed, f"{name}: {loosened}")


async def run(periods, period_s, first_hour, show=lambda *_: None):
    with TemporaryDirectory() as folder, patch.object(planner, "LEAST_GAP_S", PLAN_EVERY_S):
        async with full_house(Path(folder), MIDNIGHT + 3600 * first_hour) as home:
            for name, budget in BUDGETS.items():
                home.keys[name] = home.keys.get(name, {}) | {"writes_per_day": budget}
            home.keys["car"] |= CAR
            home.write_site(tariff=TARIFF)
            day, counts = Day(home), []
            await home.boot()
            day.watch_budgets()
            for period in range(periods):
                await day.live(period_s)
                counts.append(Census.take())
                show(period + 1, counts[-1], {name: wear.busiest() for name, wear in day.wear.items()})
            day.judge_writes(periods * period_s)
            day.judge_growth(counts)
    return day.report


def main(hours=9, first_hour=9):
    run_fast(run(hours, 3600, first_hour, partial(print, flush=True))).print_and_exit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
