"""Commands on a series of the usual size and of ten times that: python -m tests.bench.scaling [COMMAND...]"""

import csv
import os
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from cem.model.daytime import stamp
from tests.bench.process import compile_once
from tests.support.files import ROOT, write_site
from tests.support.planning import BATTERY, MONDAY

# Usual days, and what follows the command's name.
JOBS = {
    "plan": (1, "{site} {series}"),
    # It takes a week at most.
    "flex": (0.7, "{site} {series}"),
    "backtest": (30, "{site} {series} --strategy plan"),
    "possible": (365, "{park} {series}"),
    "settle": (365, "{series} --rated-w 10000"),
}


def write_series(path, days):
    """The example fortnight again and again, with two inverters and a limit on each seventh day."""
    with (ROOT / "examples" / "fortnight.csv").open() as example, path.open("w", newline="") as file:
        writer = csv.writer(file)
        copied = ["load_w", "pv_w", "buy", "sell"]
        writer.writerow(["time", *copied, "east_w", "west_w", "theoretical_w", "power_w", "limit_w"])
        for step, row in zip(range(round(96 * days)), cycle(csv.DictReader(example))):
            pv_w, limited = float(row["pv_w"]), step // 96 % 7 == 6
            given_w = min(pv_w, 3000) if limited else pv_w
            more = [pv_w, given_w, pv_w, given_w, 3000 if limited else ""]
            writer.writerow([stamp(MONDAY + 900 * step), *(row[name] for name in copied), *more])


def cost(arguments):
    """CPU seconds and peak MB of the whole process."""
    with subprocess.Popen([sys.executable, "-m", "cem", *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def compare(folder, command):
    days, options = JOBS[command]
    pv, series = {"role": "pv", "peak_w": 10000}, folder / "series.csv"
    park = write_site(folder, {"east": pv | {"reference": True}, "west": pv}).rename(folder / "park.yaml")
    site, costs = write_site(folder, {"roof": pv, "battery": BATTERY}), []
    for length in (days, 10 * days):
        write_series(series, length)
        costs.append(cost([command, *options.format(site=site, park=park, series=series).split(), "--json"]))
    (usual_s, usual_mb), (long_s, long_mb) = costs
    print(
        f"{command}, {days} and {10 * days:g} days:",
        f"{usual_s:.1f} and {long_s:.1f} s ({long_s / usual_s:.1f} times),",
        f"{usual_mb:.0f} and {long_mb:.0f} MB ({long_mb / usual_mb:.1f} times)",
        flush=True,
    )


if __name__ == "__main__":
    compile_once()
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or JOBS:
            compare(Path(scratch), name)
