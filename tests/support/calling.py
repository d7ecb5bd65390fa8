"""A drawn site with a known day, on which published offers are called through the real gateway."""

import math
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from cem.flexibility.indicator import Indicator
from cem.runtime import planner
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import STANDBY_W, HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import Machine
from tests.support.planning import MONDAY, noon

STORE = {"volume_l": 500, "min_c": 45, "normal_c": 50, "max_c": 57, "hot_water_wh_per_day": 36000}
PUMP = {"power_w": 2500, "cop": 3.2, "store": STORE, "reaction_s": 1}
DUE_H = 7
# The gateway acts a step after it has seen a change, so the steps are short where a quarter hour begins.
FINE_S, COARSE_S = [1] * 5 + [2, 3, 5, 15] + [30] * 27 + [10] * 6, [1, 1, 3, 55] + [60] * 14
# Fewer chances to correct, which makes a call harder to meet.
SPARSE_S = [1, 1, 1, 2, 10] + [45] * 19 + [20, 10]


def clock_time(hour):
    return f"{int(hour) % 24:02}:00"


@dataclass
class Day:
    """The same on every day, so that the forecasts are right."""

    hour: int = 10
    load_w: np.ndarray = field(default_factory=lambda: np.full(96, 500.0))
    sun: np.ndarray = field(default_factory=lambda: noon(0.8))
    devices: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    site: dict = field(default_factory=dict)
    top: dict = field(default_factory=lambda: {"tariff": {"buy": 0.3, "sell": 0.05}, "flexibility": {}})

    def add(self, name, device, **keys):
        self.devices[name], self.keys[name] = device, keys
        return device

    async def begin(self, bench):
        self.bench, self.quarter, self.seen = bench, 4 * self.hour, []
        bench.clock.offset = MONDAY + 3600 * self.hour - bench.clock.up
        now = {"load_w": self.load_w[self.quarter], "sun": self.sun[self.quarter]}
        await bench.start({"grid": Meter(), **self.devices}, self.keys, self.site, **now, **self.top)
        rating_w = sum(device.rating_w for device in self.devices.values() if isinstance(device, Inverter))
        day = {
            "load_w": (self.load_w + STANDBY_W * ("heating" in self.devices)).tolist(),
            "pv_w": (rating_w * self.sun).tolist(),
            "heating_heat_w": [1500] * 96,
        }
        for back in range(30, -1, -1):
            bench.gateway.store.put("history", str(int(MONDAY // 86400) - back), day)

    async def run_quarter(self, steps_s=COARSE_S):
        """Up to the next quarter hour. Return the mean grid power."""
        bench, house, place = self.bench, self.bench.house, self.quarter % 96
        house.load_w, house.sun = self.load_w[place], dict.fromkeys(house.sun, self.sun[place])
        self.quarter += 1
        energy_ws = seconds = 0
        for step_s in steps_s:
            if (step_s := min(step_s, MONDAY + 900 * self.quarter - bench.clock.wall())) > 0:
                ((grid_w, states),) = await bench.run(step_s, step_s, lambda: (house.grid_w, self._states()))
                self.seen.append((bench.clock.wall() - MONDAY, step_s, grid_w, states))
                energy_ws, seconds = energy_ws + grid_w * step_s, seconds + step_s
        return energy_ws / seconds

    def call(self, first, minutes, power_w, price=10):
        start = datetime.fromtimestamp(MONDAY + 900 * (self.quarter + first), UTC).isoformat()
        points = {"Start": start, "DurationMin": minutes, "PowerW": power_w, "PricePerKWh": price}
        return self.ask("flex_request", points)

    async def ask(self, function, points, actor="aggregator"):
        asked = await self.bench.ask(function, points, actor)
        await self.wait(2)
        return asked

    async def wait(self, seconds):
        for grid_w, states in await self.bench.run(
            seconds, 1, lambda: (self.bench.house.grid_w, self._states())
        ):
            self.seen.append((self.bench.clock.wall() - MONDAY, 1, grid_w, states))

    @property
    def offers(self):
        return self.bench.gateway.shown["flexibility"]

    def _states(self):
        keys = ("power_w", "soc_pct", "temperature_c")
        return {name: {key: getattr(d, key, None) for key in keys} for name, d in self.devices.items()}

    def broken_limits(self):
        """Judged on the simulators alone."""
        found, due_s = [], 3600 * (self.hour + DUE_H)
        for name, keys in self.keys.items():
            states = [(at, seconds, each[name]) for at, seconds, _, each in self.seen]
            used_wh = (
                sum(seconds * (state["power_w"] or 0) for at, seconds, state in states if at <= due_s) / 3600
            )
            wanted_wh = keys.get("charge_wh") or keys.get("run_h", 0) * self.devices[name].__dict__.get(
                "rating_w", 0
            )
            if used_wh < 0.99 * wanted_wh - 1 and wanted_wh:
                found.append(f"{name} got {used_wh:.0f} of {wanted_wh} Wh")
            for key, low, high in (("soc_pct", 9, 96), ("temperature_c", 44.5, 57.5)):
                values = [state[key] for _, _, state in states if state[key] is not None]
                if values and not low <= min(values) <= max(values) <= high:
                    found.append(f"{name} had {key} from {min(values):.1f} to {max(values):.1f}")
        quarters = np.array([(at - 1e-3) // 900 for at, *_ in self.seen], dtype=int)
        means_w = np.bincount(quarters, [seconds * grid_w for _, seconds, grid_w, _ in self.seen]) / 900
        for key, worst_w in (("import_limit_w", means_w.max()), ("export_limit_w", -means_w.min())):
            if worst_w > 1.025 * self.site.get(key, np.inf):
                found.append(f"{key} was passed with {worst_w:.0f} W")
        return found


def drawn_day(chance):
    hour = chance.choice([1, 6, 9, 12, 16])
    load_w = np.repeat([chance.choice([300, 500, 900, 1800]) for _ in range(24)], 4).astype(float)
    day, due = Day(hour, load_w, noon(chance.uniform(0.2, 1)).round(2)), clock_time(hour + DUE_H)
    cheap = chance.randrange(hour, hour + 5)
    rows = [{"from": clock_time(cheap), "to": clock_time(cheap + 2), "buy": 0.15}]
    day.top["tariff"] |= {"time_of_use": rows}
    day.site = chance.choice(
        [{}, {"import_limit_w": 14000, "export_limit_w": 5000}, {"import_limit_w": 9000}]
    )
    window = [clock_time(hour), due]
    kinds = {
        "roof": lambda: (Inverter(chance.choice([5000, 10000])), {}),
        "battery": lambda: (
            Battery(10000, 5000, chance.randrange(15, 90)),
            {"grid_charge": chance.random() < 0.8},
        ),
        "second": lambda: (Battery(4000, 3000, chance.randrange(15, 90)), {}),
        "heating": lambda: (HeatPump(temperature_c=chance.uniform(47, 55)), PUMP),
        "car": lambda: (
            Charger(Car()),
            {
                "departure": due,
                "arrival": clock_time(hour),
                "charge_wh": chance.choice([6000, 15000]),
                "watchdog_s": 300,
            },
        ),
        "boiler": lambda: (Machine(3000), {"run_h": chance.choice([1, 2]), "window": window}),
        "washer": lambda: (Machine(2000), {"run_h": 1, "window": window, "one_block": True}),
        "chp": lambda: (Machine(-2000), {"fuel_per_kwh": 0.2, "reaction_s": 1}),
    }
    for name in chance.sample(list(kinds), chance.choice([1, 2, 3, 4, 6])):
        device, keys = kinds[name]()
        day.add(name, device, **keys)
    return day


async def call_an_offer(bench, seed, patch, quick=False):
    """Return what was called, its largest error as a share, and the limits that were broken.

    A `quick` run judges the same call in the same way, but the gateway has fewer steps and plans.
    """
    chance = random.Random(seed)
    day = drawn_day(chance)
    await day.begin(bench)
    await day.wait(2)
    offers = day.offers
    choices = [
        [
            (first, minutes, sign * size_w)
            for first, size_w in enumerate(offers[key][str(minutes)][:12])
            if size_w >= 200
        ]
        for key, sign in (("increase_w", 1), ("decrease_w", -1))
        for minutes in (15, 60, 240)
    ]
    if not any(choices):
        return None
    first, minutes, power_w = chance.choice(chance.choice([each for each in choices if each]))
    called = f"{power_w} W for {minutes} min from step {first} on {', '.join(day.devices)}"
    # Later indicators would only take time.
    patch.setattr(Indicator, "document", lambda _: {})
    asked = await day.call(
        first,
        minutes,
        power_w,
        offers["price_per_kwh"][("decrease", "increase")[power_w > 0]][str(minutes)][first],
    )
    if asked.statuses[0] != "accepted":
        return called, 1, [asked.reason]
    if quick:
        # Nothing that is shown or recorded is judged.
        patch.setattr(bench.gateway, "_publish", lambda: None)
        patch.setattr(bench.gateway.recorder, "tick", lambda *_: None)
    errors, called_s, gap_s = [], SPARSE_S if quick else FINE_S, planner.LEAST_GAP_S
    for step in range(4 * DUE_H + 1):
        inside = first <= step < first + minutes // 15
        # It still plans as the call begins and ends, and once an hour.
        plans = not quick or step in (first, first + minutes // 15) or step % 4 == 2
        patch.setattr(planner, "LEAST_GAP_S", gap_s if plans else math.inf)
        grid_w = await day.run_quarter(called_s if inside else COARSE_S)
        errors += [abs(grid_w - offers["baseline_w"][step] - power_w) / abs(power_w)] * inside
    return called, max(errors), day.broken_limits()
