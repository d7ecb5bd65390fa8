"""A few paths that stand for many: Heitsch and Römisch's forward selection by Kantorovich distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cem.model.series import Floats

Places = NDArray[np.intp]


@dataclass(frozen=True)
class Reduced:
    paths_w: Floats
    probabilities: Floats
    distance_w: float
    """The mean difference between a path and the one that now stands for it, over all paths and steps."""


def reduced(paths_w: Floats, most: int) -> Reduced:
    """Of equally likely paths. Each that is dropped leaves its probability to the nearest that is kept."""
    weights, apart_w = np.full(len(paths_w), 1 / len(paths_w)), distances(paths_w)
    stand_ins = select(apart_w, weights, most)
    kept, counts = np.unique(stand_ins, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    distance_w = float(weights @ apart_w[np.arange(len(paths_w)), stand_ins])
    return Reduced(paths_w[kept[order]], counts[order] / len(paths_w), distance_w)


def distances(paths_w: Floats) -> Floats:
    return np.array([np.abs(paths_w - path_w).mean(axis=1) for path_w in paths_w])


def select(apart_w: Floats, weights: Floats, most: int, begin: Places | None = None) -> Places:
    """For each path, the one that stands for it. Those of `begin` are kept, and the best are added."""
    kept = [int(np.argmin(weights @ apart_w))] if begin is None else begin.tolist()
    nearest_w = apart_w[:, kept].min(axis=1)
    while len(kept) < most and nearest_w.any():
        kept.append(int(np.argmin(weights @ np.minimum(apart_w, nearest_w[:, None]))))
        nearest_w = np.minimum(nearest_w, apart_w[:, kept[-1]])
    stand_ins: Places = np.array(kept)[apart_w[:, kept].argmin(axis=1)]
    return stand_ins
