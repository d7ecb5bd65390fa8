"""The report of a plan: what it costs, and what each device does when."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cem.model.daytime import DAY_S
from cem.reports import words
from cem.reports.markup import Html, folded, join, page, remark, section, table, tiles, warnings
from cem.reports.schedule import Schedule, schedule_charts

MOST_ROWS = 300
LEGIBLE_DAYS = 4


def plan_report(plan: Mapping[str, Any], timezone: str) -> str:
    schedule = Schedule(plan, ZoneInfo(timezone))
    period = words.period(schedule.start, schedule.end, schedule.zone)
    return page(
        "Energy plan",
        plan["site"],
        f"{period}, in steps of {words.duration(plan['step_min'])}",
        _key_figures(schedule),
        warnings("What the plan cannot meet", plan["gave_up"]),
        _charts(schedule),
        section("Totals", _totals(schedule), _days(schedule), _steps(schedule)),
        remark(f"Times are in {timezone}. Amounts are in the currency of the prices."),
    )


def _key_figures(schedule: Schedule) -> Html:
    cost, grid = schedule.document["cost"], schedule.column("grid_w")
    bought, sold = schedule.wh(grid), schedule.wh(-grid)
    figures = [
        (
            "Net income" if cost < 0 else "Cost",
            words.money(abs(cost)),
            "sales less purchases" if cost < 0 else "purchases less sales",
        )
    ]
    for label, watts, wh, price in (("Bought", grid, bought, "buy"), ("Sold", -grid, sold, "sell")):
        context = "nothing"
        if wh >= 1:
            mean = np.average(schedule.column(price), weights=np.maximum(watts, 0))
            context = f"at about {words.number(float(mean), 3)} per kWh"
        figures.append((label, words.energy(wh), context))
    if made := schedule.wh(schedule.used_pv_w()):
        unused = schedule.wh(schedule.unused_pv_w())
        figures.append(
            ("PV", words.energy(made), f"{words.energy(unused) if unused >= 50 else 'none'} curtailed")
        )
    if bought >= 1:
        peak = int(np.argmax(grid))
        figures.append(("Highest import", words.power(grid[peak]), words.day_and_time(schedule.moment(peak))))
    return tiles(figures)


def _charts(schedule: Schedule) -> Html:
    if schedule.end - schedule.start <= LEGIBLE_DAYS * DAY_S:
        return section("Schedule", schedule_charts(schedule))
    near = schedule.first(round(2 * 1440 / schedule.document["step_min"]))
    return join(
        section("The first two days", schedule_charts(near)),
        section("The whole period", schedule_charts(schedule)),
    )


def _totals(schedule: Schedule) -> Html:
    parties = [("Base load", schedule.column("load_w"))]
    for name, device in schedule.devices.items():
        parties.append((words.device(name, device["role"]), schedule.column("power_w", name)))
    parties.append(("Grid", -schedule.column("grid_w")))
    rows = [
        (
            label,
            *(
                words.energy(wh) if wh >= 1 else words.DASH
                for wh in (schedule.wh(watts), schedule.wh(-watts))
            ),
            words.power(np.abs(watts).max()),
        )
        for label, watts in parties
    ]
    return table(("Part", "Takes", "Gives", "Peak"), rows)


def _days(schedule: Schedule) -> Html:
    grid = schedule.column("grid_w")
    price = np.where(grid > 0, schedule.column("buy"), schedule.column("sell"))
    bill = grid * price * schedule.document["step_min"] / 60_000
    rows = []
    for day, run in groupby(range(len(grid)), key=lambda step: words.day(schedule.moment(step))):
        steps = list(run)
        energies = (words.energy(schedule.wh(sign * grid[steps])) for sign in (1, -1))
        rows.append((day, *energies, words.money(bill[steps].sum())))
    return folded("Day by day", table(("Day", "Bought", "Sold", "Cost"), rows)) if len(rows) > 1 else Html()


def _steps(schedule: Schedule) -> Html:
    columns = [(label, schedule.column(key), 3) for label, key in (("Buying", "buy"), ("Selling", "sell"))]
    columns += [
        (label, schedule.column(key) / 1000, 2)
        for label, key in (("Grid", "grid_w"), ("Base load", "load_w"))
    ]
    columns += [(name, schedule.column("power_w", name) / 1000, 2) for name in schedule.devices]
    steps = len(schedule.document["time"])
    rows = (
        (
            words.day_and_time(schedule.moment(i)),
            *(words.number(values[i], digits) for _, values, digits in columns),
        )
        for i in range(min(steps, MOST_ROWS))
    )
    return folded(
        "Step by step" if steps <= MOST_ROWS else f"The first {MOST_ROWS} steps",
        remark("Prices are per kWh. Powers are in kW, and positive when consumed or bought."),
        table(("From", *(label for label, _, _ in columns)), rows),
    )
