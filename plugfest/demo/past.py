"""Made-up weeks before the demo, so that forecasts and history have something to show."""

import math
import random
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cem.model.daytime import QUARTER_S
from cem.runtime.archive.backfill import backfill
from cem.runtime.faults import Faults
from cem.runtime.past_days import PER_DAY
from cem.runtime.store import Store
from plugfest.demo.site import BATTERY_W, CAPACITY_WH, PEAKS_W

DAYS = 30
STEP_H = QUARTER_S / 3600


class Quarter(NamedTuple):
    start: int
    powers_w: dict[str, float]
    """By device."""
    household_w: float
    soc_pct: float


def quarters(now: float, zone: str) -> Iterator[Quarter]:
    chance, last, stored_wh = random.Random(1), int(now // QUARTER_S), 0.0
    clearness = 1.0
    for number in range(last - DAYS * PER_DAY, last + 1):
        local = datetime.fromtimestamp(number * QUARTER_S, ZoneInfo(zone))
        hour = local.hour + local.minute / 60
        if hour == 0:
            clearness = chance.triangular(0.2, 1, 1) if last - number > 3 * PER_DAY else 1
        sun = 0.9 * max(0, math.sin(math.pi * (hour - 6) / 13)) ** 1.5 * (6 < hour < 19)
        sun *= 1 - (1.05 - clearness) * chance.uniform(0.6, 1)
        household_w = 300 + 900 * _around(hour, 7.5) + 500 * _around(hour, 12.5) + 1400 * _around(hour, 19)
        household_w *= chance.uniform(0.85, 1.15)
        powers_w = {name: -peak_w * sun for name, peak_w in PEAKS_W.items()} | {
            "heating": 2500.0 * (hour % 8 >= 5 and hour % 8 < 6.5),
            "car": 4140.0 * (12 <= hour < 15 and sun > 0.6 and local.day % 2 == 0),
            "boiler": 2000.0 * (10 <= hour < 12),
            "fans": 1500.0 if 9 <= hour < 16 else 150,
        }
        surplus_w = -household_w - sum(powers_w.values())
        room_w = (min(BATTERY_W, stored_wh / STEP_H), min(BATTERY_W, (CAPACITY_WH - stored_wh) / STEP_H))
        powers_w["battery"] = max(-room_w[0], min(room_w[1], surplus_w))
        stored_wh += powers_w["battery"] * STEP_H
        powers_w["grid"] = household_w + sum(powers_w.values())
        yield Quarter(number * QUARTER_S, powers_w, household_w, 100 * stored_wh / CAPACITY_WH)


async def remember(folder: Path, now: float, zone: str) -> None:
    past = {quarter.start: quarter for quarter in quarters(now, zone)}
    store = Store(folder, Faults())
    store.open()
    for day, columns in _for_forecasts(past.values()).items():
        store.put("history", str(day), columns)
    await store.close()
    backfill(folder, min(past), now, lambda start: _for_the_archive(past[int(start)]))


def _for_forecasts(past: Iterable[Quarter]) -> dict[int, dict[str, list[float | None]]]:
    days: dict[int, dict[str, list[float | None]]] = {}
    for quarter in past:
        day, place = divmod(quarter.start // QUARTER_S, PER_DAY)
        columns = days.setdefault(day, {"pv_w": [None] * PER_DAY, "load_w": [None] * PER_DAY})
        columns["pv_w"][place] = -sum(quarter.powers_w[name] for name in PEAKS_W)
        columns["load_w"][place] = quarter.household_w + quarter.powers_w["boiler"] + quarter.powers_w["fans"]
    return days


def _for_the_archive(quarter: Quarter) -> dict[str, float]:
    powers_w = quarter.powers_w
    load_w = powers_w["grid"] - sum(powers_w[name] for name in (*PEAKS_W, "battery"))
    site = {"grid_w": powers_w["grid"], "load_w": load_w, "battery.soc_pct": quarter.soc_pct}
    return site | {f"{name}.power_w": power_w for name, power_w in powers_w.items()}


def _around(hour: float, middle: float) -> float:
    return math.exp(-((hour - middle) ** 2) / 2)
