"""Do scenarios from quantiles help? python -m tests.bench.scenarios JOB

JOB is `offers`, or `planner home|aew|aew-rest [VARIANT...]`.
"""

import io
import json
import math
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from cem.cli.main import main
from cem.cli.scenarios import MEMORY_H
from cem.config.series.reader import load_series
from cem.config.series.recipe import Recipe
from cem.flexibility.pool.products import Supply, Weather
from cem.flexibility.pool.reliability import NORMAL
from cem.flexibility.scenarios.draw import draw, held_w
from cem.flexibility.scenarios.reduction import reduced
from cem.flexibility.scenarios.tree import bundled
from cem.planning import hedge
from cem.planning.forecast import DAYS, forecast_pv, past_days
from tests.bench.settlement import measured_year
from tests.support.measured import SERIES, aew_plant_a, solar_home

SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
BLOCK, LEAD = 16, 4
RELIABILITIES = (0.8, 0.9, 0.95)
KEPT = 10
MONTHS = {"aew": (2, 5, 8, 11), "aew-rest": (3, 4, 6, 7, 9, 10, 12)}


def wind_blocks():
    """Quantiles and truth of each 4 hours, an hour ahead, by the 300 most similar earlier hours."""
    power_w = np.maximum(0, measured_year().columns["power_w"])
    power_w = np.repeat(power_w, 2).reshape(-1, 3).mean(axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(power_w, 4 + LEAD + BLOCK)[::4]
    places = np.flatnonzero(~np.isnan(windows).any(axis=1))
    now_w, then_w = windows[:, 2:4].mean(axis=1), windows[:, -BLOCK:]
    for place in places[(places > 60 * 24) & (places % 4 == 2)]:
        earlier = places[places <= place - (LEAD + BLOCK) // 4][::-1]
        similar = earlier[np.argsort(np.abs(now_w[earlier] - now_w[place]), kind="stable")[:300]]
        yield place / 24, np.quantile(then_w[similar], SHARES, axis=0, method="weibull").T, then_w[place]


def pv_blocks():
    """The same from 08:00 and from 12:00, by the gateway's own forecast."""
    zone = ZoneInfo("Europe/Zurich")
    recipe = Recipe(zone, {"time": "Timestamp", "pv_kw": "Generation_kW"}, stamps="end")
    year = load_series(SERIES / "aew_plant_a_2019.csv", recipe, ["pv_w"], lambda _: None)
    pv_w, hours = year.columns["pv_w"], (year.times / 3600 + 1) % 24
    for row in np.flatnonzero((hours == 8) | (hours == 12))[2 * DAYS + 2 :]:
        ahead = forecast_pv(past_days(pv_w[: row - LEAD], 96), np.zeros(96))
        yield row / 96, ahead.quantile(SHARES).T[LEAD : LEAD + BLOCK], pv_w[row : row + BLOCK]


def fitted_memory(blocks):
    """In steps, from the correlation of the truth's normal scores an hour apart."""
    scores = np.array(
        [
            [NORMAL.inv_cdf(np.interp(w, row, SHARES)) for row, w in zip(table_w, true_w, strict=True)]
            for _, table_w, true_w in blocks
            if table_w[:, 1].min() > 0
        ]
    )
    return -4 / math.log(np.corrcoef(scores[:, :-4].ravel(), scores[:, 4:].ravel())[0, 1])


def weighted_held_w(paths_w, probabilities, reliability):
    least_w = paths_w.min(axis=1)
    order = np.argsort(least_w)
    return least_w[order][np.searchsorted(np.cumsum(probabilities[order]), 1 - reliability, "right")]


def tree_paths(scenarios, nodes):
    """The paths as the tree has them, and the node of each at each step."""
    paths_w, node_of = np.zeros(scenarios.paths_w.shape), np.zeros(scenarios.paths_w.shape, int)
    for place, node in enumerate(nodes):
        paths_w[np.ix_(node.paths, node.steps)], node_of[np.ix_(node.paths, node.steps)] = node.power_w, place
    return paths_w, node_of


def block_offers(table_w, rng):
    """By name, a function from the reliability to the offer."""
    supply = Supply(SHARES, table_w)

    def paths(steps):
        return draw([Weather([supply], 1)], BLOCK, 2000, steps, rng)

    def quantiles_w(share):
        return min(supply.power_w(quarter, np.array([share]))[0] for quarter in range(BLOCK))

    independent_w, lasting_w = paths(0), paths(4 * MEMORY_H)
    few = reduced(lasting_w[:300], KEPT)
    tree_w, _ = tree_paths(few, bundled(few, 4))
    return {
        "least quarter hour": lambda r: quantiles_w(1 - r),
        "risk split over quarter hours": lambda r: quantiles_w((1 - r) / BLOCK),
        "independent": lambda r: held_w(independent_w, r),
        "correlated": lambda r: held_w(lasting_w, r),
        "reduced": lambda r: weighted_held_w(few.paths_w, few.probabilities, r),
        "tree": lambda r: weighted_held_w(tree_w, few.probabilities, r),
    }


def offers(_folder):
    for source, blocks in (("wind", list(wind_blocks())), ("PV", list(pv_blocks()))):
        memory = fitted_memory([block for block in blocks if block[0] < 120])
        judged, found = [block for block in blocks if block[0] >= 120], defaultdict(list)
        rng = np.random.default_rng(0)
        for _, table_w, _ in judged:
            for name, offer_w in block_offers(table_w, rng).items():
                found[name].append([offer_w(r) for r in RELIABILITIES])
        true_w = np.array([block[2].min() for block in judged])
        print(f"{source}: memory {memory / 4:.1f} h, {len(judged)} blocks")
        for place, r in enumerate(RELIABILITIES):
            # An offer of nothing is always held. So that it flatters no method, all are judged on one set.
            made = np.array(found["least quarter hour"])[:, place] > 0
            met = [block[2] >= block[1][:, 1] for block, m in zip(judged, made, strict=True) if m]
            print(f" at {r:.0%}: {made.sum()} blocks with an offer; p10 was reached in {np.mean(met):.1%}")
            for name, rows in found.items():
                offer_w = np.array(rows)[made, place]
                over_w = offer_w - true_w[made]
                loss_w = np.maximum(r * over_w, (r - 1) * over_w).mean()
                held = np.mean(over_w <= 0)
                print(f"  {name:30} held {held:6.1%}, mean {offer_w.mean():7.0f} W, pinball {loss_w:6.0f} W")


def levels_on_a_tree(bank, market, net_w, weights, node_of, step_h):
    """The planner's own search, with weights and with levels for each node. Returns the likeliest's."""
    stored_wh = np.linspace(0, bank.usable_wh, hedge.LEVELS)
    most_w = np.minimum(bank.charge_w, bank.power_for(bank.usable_wh - stored_wh, step_h))
    least_w = np.maximum(-bank.discharge_w, bank.power_for(-stored_wh, step_h))
    costs = np.tile(-market.end_per_kwh * stored_wh / step_h, (len(net_w), 1))
    worth = hedge._worth_of_a_stored_kwh(bank, market)[:, :, None, None] * stored_wh / step_h
    chosen = np.zeros((net_w.shape[1], 4))
    for step in reversed(range(net_w.shape[1])):
        fellows = (node_of[:, step, None] == node_of[:, step]) * weights
        expected = fellows @ costs / fellows.sum(axis=1, keepdims=True)
        levels = np.maximum.accumulate(stored_wh[(expected + worth[step]).argmin(axis=2)])
        chosen[step], surplus_w = levels[:, 0], -net_w[:, step, None]
        power_w = hedge.following_w(bank, levels[:, :, None], stored_wh, surplus_w, step_h)[0]
        power_w = np.maximum(power_w, surplus_w + max(market.least_w[step], -market.export_w[step]))
        power_w = np.clip(np.minimum(power_w, surplus_w + market.most_w[step]), least_w, most_w)
        grid_w = np.maximum(power_w - surplus_w, -market.export_w[step])
        cost = grid_w * np.where(grid_w > 0, market.buy[step], market.sell[step])
        cost += market.penalty * np.maximum(0, grid_w - market.most_w[step])
        cost += bank.wear_per_kwh * np.maximum(0, -power_w)
        rate = np.where(power_w > 0, bank.charge_efficiency, 1 / bank.discharge_efficiency)
        after_wh = stored_wh + power_w * step_h * rate
        costs = cost + [np.interp(wh, stored_wh, then) for wh, then in zip(after_wh, costs, strict=True)]
    return chosen / bank.usable_wh


def hedging(variant):
    """In place of the planner's search on past days, one that knows only the quantiles of those days."""
    rng, shares = np.random.default_rng(0), np.linspace(0, 1, 21)

    def levels(bank, market, net_w, step_h):
        if variant == "past days":
            return hedge.hedged_levels(bank, market, net_w, step_h)
        supply = Supply(tuple(shares), np.quantile(net_w, shares, axis=0).T)
        memory = 0 if variant == "independent" else MEMORY_H / step_h
        paths_w = draw([Weather([supply], 1)], net_w.shape[1], 100, memory, rng)
        if variant in ("independent", "correlated"):
            return hedge.hedged_levels(bank, market, paths_w, step_h)
        few = reduced(paths_w, KEPT)
        paths_w, node_of = few.paths_w, np.zeros(few.paths_w.shape)
        if variant == "tree":
            paths_w, node_of = tree_paths(few, bundled(few, round(3 / step_h)))
        return levels_on_a_tree(bank, market, paths_w, few.probabilities, node_of, step_h)

    return levels


def planner(folder, site, *variants):
    files, periods = solar_home(folder), [("2011-08-01", "2012-07-01")]
    if site != "home":
        files = aew_plant_a(folder)
        periods = [(f"2019-{m:02}-01", f"{2019 + m // 12}-{m % 12 + 1:02}-01") for m in MONTHS[site]]
    for variant in variants or ("past days", "independent", "correlated", "reduced", "tree"):
        start, cost = time.process_time(), 0
        for first, last in periods:
            options = ["--strategy", "plan", "--replan", "180", "--from", first, "--to", last, "--json"]
            with (
                patch("cem.planning.guidance.hedged_levels", hedging(variant)),
                redirect_stdout(io.StringIO()) as output,
            ):
                assert main(["backtest", *map(str, files), *options]) == 0
            cost += json.loads(output.getvalue())["cost"]
        print(f"{site}, {variant}: {cost:.2f}, in {time.process_time() - start:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {f.__name__: f for f in (offers, planner)}[sys.argv[1]](Path(scratch), *sys.argv[2:])
