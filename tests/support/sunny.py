"""An invented solar park under drifting clouds, whose true possible feed-in is known."""

import csv

import numpy as np

from cem.model.daytime import stamp
from tests.support.files import write_site
from tests.support.planning import MONDAY

YIELDS = {"a": 0.8, "b": 0.9, "c": 0.7}
PEAK_W = 10000
DEVICES = {name: {"role": "pv", "peak_w": PEAK_W} for name in YIELDS}


def park(days=3, step_s=600, seed=1):
    times = MONDAY + np.arange(0, days * 86400, step_s)
    clouds = np.interp(times, times[0] + np.arange(0, days * 86400, 3600), _hours(days, seed))
    sun = np.maximum(0, -np.cos(times % 86400 / 86400 * 2 * np.pi)) * clouds
    outputs = {f"{name}_power_w": PEAK_W * share * sun for name, share in YIELDS.items()}
    return {"time": times, "irradiance_w_m2": 1000 * sun, **outputs}


def _hours(days, seed):
    return np.random.default_rng(seed).uniform(0.6, 1, 24 * days)


def files(folder, columns, devices=DEVICES, **keys):
    """`keys` are added to the devices of their names."""
    path = folder / "park.csv"
    with path.open("w", newline="") as file:
        cells = [
            map(stamp, values)
            if name == "time"
            else [round(v, 2) if np.isfinite(v) else "" for v in values.tolist()]
            for name, values in columns.items()
        ]
        csv.writer(file).writerows([columns, *zip(*cells, strict=True)])
    entries = {name: entry | keys.get(name, {}) for name, entry in devices.items()}
    return write_site(folder, entries, {"timezone": "UTC"}), path
