"""The accuracy of the possible feed-in on measured series: python -m tests.bench.possible [REPORT.html]"""

import csv
import io
import json
import sys
import tempfile
import time
from contextlib import redirect_stdout
from itertools import combinations
from pathlib import Path

import numpy as np

from cem.cli.main import main
from cem.cli.output import print_table
from tests.support import sunny
from tests.support.files import write_site
from tests.support.measured import SERIES

ENERPOS, TURBINE = SERIES / "enerpos_inverters_2022.csv", SERIES / "wind_turbine_2018.csv"
PEAKS_W = {"inv1": 11340, "inv2": 7560, "inv3": 15120, "inv4": 15120}


def possible(site, series, *options, **headers):
    columns = [f"--column={name}={header}" for name, header in headers.items()]
    with redirect_stdout(io.StringIO()) as output:
        assert main(["possible", *map(str, (site, series, *options)), *columns, "--json"]) == 0
    return json.loads(output.getvalue())


def enerpos(folder, *options):
    devices = {name: {"role": "pv", "peak_w": peak_w} for name, peak_w in PEAKS_W.items()}
    devices |= {"ne": {"role": "sensor"}, "sw": {"role": "sensor"}}
    site = write_site(folder, devices, {"id": "enerpos", "timezone": "Indian/Reunion"})
    headers = {f"{name}_power_w": f"{name.title()}_AC" for name in PEAKS_W}
    headers |= {"ne_irradiance_w_m2": "POA_NE", "sw_irradiance_w_m2": "POA_SW"}
    return possible(site, ENERPOS, "--stamps", "end", *options, **headers)


def turbine(folder):
    """The curve is the file's own theoretical power, in steps of 0.25 m/s."""
    rows = list(csv.reader(TURBINE.read_text("latin-1").splitlines()))[1:]
    wind_ms, kw = np.array(sorted((float(row[2]), float(row[3])) for row in rows)).T
    curve = [[ms, 1000 * np.interp(ms, wind_ms, kw)] for ms in np.arange(0, 25.1, 0.25)]
    site = write_site(folder, {"turbine": {"role": "generator", "power_curve": curve}})
    headers = {"power_kw": "LV ActivePower (kW)", "wind_ms": "Wind Speed (m/s)"}
    return possible(site, TURBINE, "--timezone", "UTC+3", **headers)


def line(label, result):
    regular, pilot = (result["phases"][phase] for phase in ("regular", "pilot"))
    criteria = (*regular["criteria"], *pilot["criteria"][1:])
    return [
        label,
        f"{result['prequalified_w'] / 1000:.1f}",
        str(result["values"]),
        *(f"{c['found_pct']:.2f}{'' if c['met'] else ' no'}" for c in criteria),
        f"{result['rms_pct']:.2f}",
        "all" if regular["met"] else "pilot" if pilot["met"] else "no",
    ]


def accuracy(folder, *html):
    lines = [["", "kW", "values", "bias", "3.3 %", "10 %", "pilot 5 %", "pilot 10 %", "RMS", "met"]]
    for count in (1, 2, 3):
        document = enerpos(folder, "--references", count, *html * (count == 2))
        label = f"k-means: {' '.join(document['references'])}"
        lines += [line(f"{label}, {method}", result) for method, result in document["methods"].items()]
    for names in (*combinations(PEAKS_W, 1), *combinations(PEAKS_W, 2)):
        document = enerpos(folder, "--references", ",".join(names))
        lines.append(line(" ".join(names), document["methods"]["reference"]))
    lines.append(line("all four, irradiance", enerpos(folder)["methods"]["irradiance"]))
    lines.append(line("turbine", turbine(folder)["methods"]["wind"]))
    print_table(lines)


def hindsight():
    """How far irradiance could get: least squares on the judged rows themselves, from both sensors."""
    table = np.genfromtxt(ENERPOS, delimiter=",", names=True)
    share = sum(table[f"{name.title()}_AC"] for name in PEAKS_W) / sum(PEAKS_W.values())
    rows = share > 0.1
    for label, shifts in (("the same row", [0]), ("the next row", [-1]), ("five rows around", range(-2, 3))):
        sensors = [np.roll(table[name], shift) / 1000 for name in ("POA_NE", "POA_SW") for shift in shifts]
        terms = np.nan_to_num([sensor[rows] ** power for sensor in sensors for power in range(3)]).T
        errors = terms @ np.linalg.lstsq(terms, share[rows])[0] - share[rows]
        print(f"hindsight from {label}: {np.mean(abs(errors) < 0.1):.2%} within 10 %, RMS {errors.std():.2%}")


def speed(folder):
    columns, devices = sunny.park(30, 60), {}
    for place in range(37):
        columns[f"inv{place}_power_w"] = columns["a_power_w"] * (1 - place / 200)
        devices[f"inv{place}"] = sunny.DEVICES["a"] | {"position_m": [place % 7 * 80, place // 7 * 80]}
    paths, start = sunny.files(folder, columns, devices), time.process_time()
    possible(*paths, "--references", 4)
    print(f"37 inverters, 4 references, 30 days of minutes: {time.process_time() - start:.1f} s of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        accuracy(Path(name), *(f"--html={path}" for path in sys.argv[1:]))
        hindsight()
        speed(Path(name))
