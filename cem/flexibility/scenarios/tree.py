"""Paths that share their past until they branch, so that a plan on them cannot use what is not yet known."""

import math
from dataclasses import dataclass

import numpy as np

from cem.flexibility.scenarios.reduction import Reduced, distances, select
from cem.model.series import Floats


@dataclass(frozen=True)
class Node:
    parent: int | None
    """Its place in the tree's list, which is before this one's."""
    steps: range
    probability: float
    power_w: Floats
    paths: list[int]
    """Those that pass through it."""


def bundled(scenarios: Reduced, stage_steps: int) -> list[Node]:
    """From one root, the nodes grow evenly in number, as long as there is something to tell apart."""
    paths_w, weights = scenarios.paths_w, scenarios.probabilities
    count, steps = paths_w.shape
    firsts = range(0, steps, stage_steps)
    nodes: list[Node] = []
    node_of = np.full(count, -1)
    for stage, first in enumerate(firsts):
        part_w = paths_w[:, first : first + stage_steps]
        together = node_of[:, None] == node_of
        # Paths that have parted never meet again.
        apart_w = np.where(together, distances(part_w), np.inf)
        costs = weights @ np.where(together, apart_w, 0)
        middles = [np.argmin(np.where(node_of == node, costs, np.inf)) for node in np.unique(node_of)]
        most = 1 + math.ceil((count - 1) * stage / max(1, len(firsts) - 1))
        stand_ins = select(apart_w, weights, most, np.array(middles))
        for kept in np.unique(stand_ins):
            paths, parent = np.flatnonzero(stand_ins == kept), int(node_of[kept]) if stage else None
            node_of[paths] = len(nodes)
            span = range(first, first + part_w.shape[1])
            nodes.append(Node(parent, span, float(weights[paths].sum()), part_w[kept], paths.tolist()))
    return nodes
