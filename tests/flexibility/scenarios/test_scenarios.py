import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from cem.flexibility.pool.products import Supply, Weather, quarter_offer_w
from cem.flexibility.scenarios.draw import draw, held_w
from cem.flexibility.scenarios.reduction import distances, reduced
from cem.flexibility.scenarios.tree import bundled

EVEN = Supply((0, 1), np.array([[0.0, 1000.0]]))


def paths(weathers, steps=8, memory=4, count=40_000, seed=0):
    return draw(weathers, steps, count, memory, np.random.default_rng(seed))


def test_each_step_keeps_its_quantiles():
    table_w = np.array([[100, 400, 500], [0, 50, 900], [700, 800, 1000]])
    paths_w = paths([Weather([Supply((0.1, 0.5, 0.8), table_w)], 1)], steps=3)
    assert np.quantile(paths_w, (0.1, 0.5, 0.8), axis=0) == approx(table_w.T, abs=20)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_errors_fade_with_the_memory(correlation):
    paths_w = paths([Weather([EVEN], correlation)])
    # The rank correlation of two normal variables.
    assert np.corrcoef(paths_w[:, 1], paths_w[:, 5])[0, 1] == approx(
        6 / math.pi * math.asin(0.5 / math.e), abs=0.015
    )


@pytest.mark.parametrize(("memory", "expected_w"), [(0, 1000 * (1 - 0.8 ** (1 / 8))), (1e9, 200)])
def test_what_is_held_throughout_at_both_extremes(memory, expected_w):
    assert held_w(paths([Weather([EVEN], 1)], memory=memory), 0.8) == approx(expected_w, rel=0.04)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_one_step_agrees_with_the_pools_convolution(correlation):
    engine = Supply((0,), np.array([[800.0]]), outage=0.1)
    weathers = [Weather([EVEN, EVEN, EVEN, engine], correlation), Weather([EVEN], 1)]
    # The convolution rounds down.
    assert 0.99 < held_w(paths(weathers, steps=1), 0.9) / quarter_offer_w(weathers, 0, 100, 0.9) < 1.04


def test_too_few_paths_promise_nothing():
    paths_w = np.arange(1.0, 10)[:, None]
    assert [held_w(paths_w, reliability) for reliability in (0.8, 0.9, 0.95)] == [2, 1, 0]


def test_equal_paths_become_one_with_their_joint_probability():
    few = reduced(np.array([[0.0, 0], [5, 5], [5, 5], [5, 5]]), 3)
    assert (few.paths_w.tolist(), few.probabilities.tolist(), few.distance_w) == (
        [[5, 5], [0, 0]],
        [0.75, 0.25],
        0,
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_reduction_against_trying_every_choice(seed):
    paths_w = paths([Weather([EVEN], 1)], count=12, seed=seed)
    for most, slack in ((1, 1 + 1e-9), (3, 1.25)):
        few = reduced(paths_w, most)
        best_w = min(distances(paths_w)[:, kept].min(axis=1).mean() for kept in combinations(range(12), most))
        apart_w = np.abs(paths_w[:, None] - few.paths_w).mean(axis=2)
        assert few.distance_w == approx(apart_w.min(axis=1).mean())
        assert few.distance_w <= slack * best_w
        assert few.probabilities == approx(np.bincount(apart_w.argmin(axis=1)) / 12)


@pytest.mark.parametrize("seed", range(8))
def test_a_tree_has_one_root_and_loses_no_probability(seed):
    few = reduced(paths([Weather([EVEN], 1)], steps=14, count=100, seed=seed), 3 + seed)
    nodes = bundled(few, 4)
    assert [node.probability for node in nodes if node.parent is None] == approx([1])
    for place, node in enumerate(nodes):
        children = [child for child in nodes if child.parent == place]
        assert node.power_w.tolist() in few.paths_w[node.paths][:, node.steps].tolist()
        if node.steps.stop < 14:
            assert sorted(path for child in children for path in child.paths) == node.paths
            assert sum(child.probability for child in children) == approx(node.probability)
            assert {child.steps.start for child in children} == {node.steps.stop}
        else:
            assert (children, len(node.paths)) == ([], 1)


def test_a_tree_does_not_branch_before_the_paths_differ():
    nodes = bundled(reduced(np.array([[0.0, 0, 0, 1], [0, 0, 0, 9]]), 2), 1)
    assert [node.parent for node in nodes] == [None, 0, 1, 2, 2]
