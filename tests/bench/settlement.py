"""Both settlement methods against the energy really produced: python -m tests.bench.settlement [SEEDS]

Limits are laid over a measured year, and `cem settle` sees only the output that they would have left.
"""

import csv
import io
import json
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cem.cli.main import main
from cem.config.series.reader import load_series
from cem.config.series.recipe import Recipe
from cem.model.daytime import stamp
from tests.support.measured import SERIES

RATED_W = 3.6e6
HOURS, LIMITS_PCT = (1, 4, 12), (0, 30, 60)
MEASURES = 120
HEADERS = {
    "power_kw": "LV ActivePower (kW)",
    "wind_ms": "Wind Speed (m/s)",
    "theoretical_kw": "Theoretical_Power_Curve (KWh)",
}


def measured_year():
    recipe = Recipe(UTC, HEADERS, as_measured="power_w|wind_ms|theoretical_w")
    return load_series(SERIES / "wind_turbine_2018.csv", recipe, (), lambda _: None)


def disturbed(year):
    """The data has no status, so this is a turbine that gives under half of a curve above 10 %."""
    power_w, theoretical_w = year.columns["power_w"], year.columns["theoretical_w"]
    return (theoretical_w >= 0.1 * RATED_W) & (power_w < theoretical_w / 2)


def draw_measures(year, rng):
    """Rows and limit of each. They begin on a half hour at which the limit bites, an hour or more apart."""
    taken = disturbed(year) | np.isnan(year.columns["power_w"])
    measures = []
    while len(measures) < MEASURES:
        hours, pct = HOURS[len(measures) % 3], LIMITS_PCT[len(measures) // 3 % 3]
        first = 3 * rng.integers(2, len(year) // 3 - 24)
        rows = slice(first, first + 6 * hours)
        if not taken[rows].any() and year.columns["theoretical_w"][first] > (pct + 10) / 100 * RATED_W:
            taken[first - 6 : rows.stop + 6] = True
            measures.append((rows, hours, pct))
    return measures


def write_limited(path, year, measures, with_status):
    limit_w = np.full(len(year), np.nan)
    for rows, _, pct in measures:
        limit_w[rows] = pct / 100 * RATED_W
    columns = year.columns | {"limit_w": limit_w, "power_w": np.fmin(year.columns["power_w"], limit_w)}
    columns |= {"disturbed": 1.0 * disturbed(year)} if with_status else {}
    known = ~np.isnan(year.columns["power_w"])
    with path.open("w", newline="") as file:
        cells = (values[known].round(3).tolist() for values in columns.values())
        csv.writer(file).writerows(
            [["time", *columns], *zip(map(stamp, year.times[known]), *cells, strict=True)]
        )


def settled(path, method):
    with redirect_stdout(io.StringIO()) as output:
        assert main(["settle", str(path), "--method", method, "--rated-w", str(RATED_W), "--json"]) == 0
    return json.loads(output.getvalue())["quarters"]


def compare(folder, seeds):
    """By name, a row for each measure: seed, hours, limit, true Wh and settled Wh."""
    year, path, results, rules = measured_year(), folder / "limited.csv", defaultdict(list), defaultdict(list)
    for seed in range(seeds):
        measures, tables = draw_measures(year, np.random.default_rng(seed)), {}
        for with_status in (False, True):
            write_limited(path, year, measures, with_status)
            for method in ("peak", "wind-bin"):
                start = time.process_time()
                tables[method + ", with status" * with_status] = settled(path, method)
                seconds = time.process_time() - start
        tables["curve alone"] = [
            row | {"lost_wh": max(0, row["theoretical_w"] - row["limit_w"]) / 4} for row in tables["peak"]
        ]
        for name, table in tables.items():
            rules[name] += [row["rule"] for row in table]
            lost_wh = np.zeros(len(year))
            for row in table:
                place = (datetime.fromisoformat(row["time"]).timestamp() - year.start) // year.step_s
                lost_wh[int(place)] += row["lost_wh"]
            for rows, hours, pct in measures:
                true_wh = np.maximum(0, year.columns["power_w"][rows] - pct / 100 * RATED_W).sum() / 6
                results[name].append((seed, hours, pct, true_wh, lost_wh[rows].sum()))
    for name in ("peak", "wind-bin"):
        names, counts = np.unique(rules[name], return_counts=True)
        print(name, {str(rule): f"{n / counts.sum():.1%}" for rule, n in zip(names, counts, strict=True)})
    print(f"wind-bin took {seconds:.1f} s of CPU for the year")
    return {name: np.array(rows).T for name, rows in results.items()}


def show(name, seed, hours, pct, true_wh, settled_wh):
    error_wh = settled_wh - true_wh

    def absolute(rows):
        return f"{np.abs(error_wh[rows]).sum() / true_wh[rows].sum():.1%}"

    years = [error_wh[seed == each].sum() / true_wh[seed == each].sum() for each in np.unique(seed)]
    print(
        f"{name}: {len(seed)} measures of {true_wh.sum() / 1e6:.0f} MWh,",
        f"sum {error_wh.sum() / true_wh.sum():+.1%} (years {min(years):+.1%} to {max(years):+.1%}),",
        f"per measure {absolute(seed >= 0)};",
        *(f"{h} h {absolute(hours == h)}" for h in HOURS),
        *(f"to {p} % {absolute(pct == p)}" for p in LIMITS_PCT),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, columns in compare(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 10).items():
            show(name, *columns)
