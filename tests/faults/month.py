"""The full house with planner, HTTP and history: python -m tests.faults.month [DAYS [STEP_S [PLAN_EVERY_S]]]

The simulators share the process, so their memory, sockets and tasks are counted too.
"""

import asyncio
import gc
import math
import random
import resource
import sys
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

from cem.runtime import answers, past_days, planner
from cem.runtime.archive import quarters
from plugfest.sim.charger import Car
from plugfest.sim.server import Unit
from tests.faults.fast_time import run_fast
from tests.faults.full_house import AUTUMN, CAR, TARIFF, full_house
from tests.faults.report import Report
from tests.support.bench import curve_points

DAY_S = 86400
PAGES = ("/dashboard/overview", "/metrics", "/api/v1/flexibility", "/api/v1/plan", "/api/v1/journal")
# What each device has been told, by its own account. A renewal changes none of it.
COMMANDS = {
    "roof": lambda inverter: (inverter.limit_pct, inverter.curve()),
    "garage": lambda inverter: (inverter.limit_pct, inverter.get("123.VArMaxPct")),
    "battery": lambda battery: [battery.get(f"124.{name}") for name in ("StorCtl_Mod", "InWRte", "OutWRte")],
    "heating": lambda pump: pump.mode,
    "car": lambda charger: charger.holding[0],
    "boiler": lambda boiler: boiler.on,
    "fans": lambda fans: fans.ceiling.present,
}
# Low enough to bind at 144 steps a day, which the usual 50,000 would not.
WRITES_PER_DAY = 100
# Of the forecasts' days and the last answers. Their real caps would hide a leak for a month, and for years.
DAYS_KEPT, ANSWERS_KEPT = 7, 50


def allowed_writes(budget, seconds):
    """A twentieth may come at once, but at least ten, and the rest over the day."""
    burst = min(budget, max(10, budget / 20))
    return burst + (budget - burst) * seconds / DAY_S


class Census(NamedTuple):
    blocks: int
    resident_mb: float
    sockets: int
    files: int
    tasks: int
    threads: int

    @classmethod
    def take(cls):
        gc.collect()
        targets = []
        for path in Path("/proc/self/fd").iterdir():
            with suppress(OSError):
                targets.append(str(path.readlink()))
        sockets = sum(target.startswith("socket:") for target in targets)
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return cls(
            sys.getallocatedblocks(),
            round(pages * resource.getpagesize() / 1e6, 1),
            sockets,
            len(targets) - sockets,
            len(asyncio.all_tasks()),
            threading.active_count(),
        )


class Month:
    def __init__(self, home, step_s):
        self.home, self.step_s, self.report, self.random = home, step_s, Report(), random.Random(1)
        self.commands, self.changes, self.clouds = {}, Counter(), 1

    async def live(self, seconds):
        for _ in range(round(seconds / self.step_s)):
            hour = (self.home.clock.wall() + 3600) % DAY_S / 3600
            self._weather(hour)
            await self.home.step(self.step_s)
            # The writes of this step land.
            await asyncio.sleep(0.5)
            if self.random.random() < self.step_s / 7200:
                await self._ask()
            if self.random.random() < self.step_s / 900:
                await self._get(self.random.choice(PAGES))
            for name, command in COMMANDS.items():
                told = command(self.home.devices[name])
                self.changes[name] += told != self.commands.get(name, told)
                self.commands[name] = told
            faults = self.home.gateway.faults.active
            if faults and "no fault appears" not in self.report.failed:
                self.report.check("no fault appears", False, faults)
            self.report.counts["steps"] += 1

    def _weather(self, hour):
        house, chance = self.home.house, self.random
        self.clouds = min(1, max(0.2, self.clouds + chance.gauss(0, 0.05)))
        sun = self.clouds * math.sin(math.pi * (hour - 6) / 12) if 6 < hour < 18 else 0
        house.sun = dict.fromkeys(house.sun, sun)
        house.load_w = chance.uniform(250, 600) + 2000 * (chance.random() < 0.05)
        house.devices["car"].car = None if 7 < hour < 18 else Car()

    async def _ask(self):
        function, points = self.random.choice(
            [
                ("power_limit", {"ExportLimitW": self.random.randrange(0, 5000, 100)}),
                ("power_limit", {"ImportLimitW": self.random.randrange(4000, 9000, 100)}),
                ("storage", {"PowerW": self.random.randrange(-2000, 2000, 100)}),
                ("sg_ready", {"SGReadyOpModeCmd": "HP_INTENSIFIED"}),
                ("volt_var", curve_points()),
            ]
        )
        reply = await self.home.web.ask(function, points, revert=self.random.choice([300, 900]))
        self.report.counts[f"requests answered {reply.json['status']}"] += 1

    async def _get(self, path):
        reply = await self.home.web.get(path)
        self.report.check("HTTP answers", reply.code == 200, f"{path}: {reply.text}")
        self.report.counts["pages fetched"] += 1
        return reply

    def judge_writes(self, seconds):
        allowed = allowed_writes(WRITES_PER_DAY, seconds)
        for name, count in self.changes.items():
            self.report.most(f"most new commands to {name} between two counts", count)
            self.report.check("writes stay in the budget", count <= allowed, f"{name}: {count}")
        self.changes.clear()

    def judge_growth(self, counts):
        """The first third is for caches to fill. The rest is compared by halves, at their lowest."""
        settled = counts[len(counts) // 3 :]
        half = len(settled) // 2
        early, late = (
            Census(*map(min, zip(*part, strict=True))) for part in (settled[:half], settled[-half:])
        )
        # The latest plan varies by some thousand blocks, and an HTTP client may be connected.
        allowed = Census(blocks=3000, resident_mb=10, sockets=2, files=1, tasks=2, threads=1)
        for name, first, last, more in zip(Census._fields, early, late, allowed, strict=True):
            self.report.check(f"{name} stay flat", last - first <= more, f"from {first} to {last}")

    async def judge_history(self, began):
        """Each quarter hour is there once, on the day on which the clocks change too."""
        table = (await self._get(f"/api/v1/history?from={datetime.fromtimestamp(began, UTC):%FT%TZ}")).json
        recorded = table["columns"]["coverage_pct"][1:-2]
        self.report.counts["quarter hours in the history"] = len(recorded)
        self.report.check("the history is whole", all(pct and pct > 99 for pct in recorded), recorded)


@contextmanager
def _in_long_steps(step_s, plan_every_s):
    """A step is no stall, plans are few, and what is capped is soon full."""
    with (
        patch.object(planner, "LEAST_GAP_S", plan_every_s),
        patch.object(planner, "MAX_STEP_S", 2 * step_s + 30),
        patch.object(quarters, "MAX_GAP_S", 2 * step_s + 30),
        patch.object(past_days, "DAYS_KEPT", DAYS_KEPT),
        patch.object(answers, "MAX_REMEMBERED", ANSWERS_KEPT),
        patch("plugfest.sim.house.STEP_S", step_s),
    ):
        yield


async def run(
    periods=30, period_s=DAY_S, step_s=600, plan_every_s=21600, change=AUTUMN, show=lambda *_: None
):
    """A count follows each period. The clocks change after two thirds of them."""
    began = change - periods * 2 // 3 * period_s
    with TemporaryDirectory() as folder, _in_long_steps(step_s, plan_every_s):
        async with full_house(Path(folder), began) as home:
            for name in COMMANDS:
                home.keys[name] = home.keys.get(name, {}) | {"writes_per_day": WRITES_PER_DAY}
            for device in home.devices.values():
                if isinstance(device, Unit):
                    # Its timers would run out between two steps.
                    device.habits.never_reverts = True
            home.keys["car"] |= CAR | {"watchdog_s": 300}
            home.write_site(tariff=TARIFF, flexibility={"ahead": True})
            await home.boot()
            month, counts = Month(home, step_s), []
            for period in range(periods):
                await month.live(period_s)
                counts.append(Census.take())
                show(period + 1, counts[-1], dict(month.changes))
                month.judge_writes(period_s)
            month.judge_growth(counts)
            await month.judge_history(began)
    return month.report


def main(days=30, step_s=600, plan_every_s=21600):
    run_fast(run(days, DAY_S, step_s, plan_every_s, show=partial(print, flush=True))).print_and_exit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
