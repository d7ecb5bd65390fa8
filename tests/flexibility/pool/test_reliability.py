import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cem.flexibility.pool.products import Supply, Weather, blocks
from cem.flexibility.pool.reliability import QUICK, Group, firm_power_w
from cem.flexibility.pool.stability import stability


def units(sizes_w, outages):
    return Group(lambda scores: np.outer(sizes_w, np.ones(len(scores))), np.array(outages), 1)


def sunny(sizes_w, correlation, outage):
    def power_w(scores):
        return np.outer(sizes_w, np.clip(0.6 + 0.15 * scores, 0, 1))

    return Group(power_w, np.full(len(sizes_w), outage), correlation)


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.sampled_from([0, 0.003, 0.02, 0.3, 1])), min_size=1, max_size=7
    ),
    st.sampled_from([0.55, 0.95, 0.9995]),
)
def test_units_offer_what_counting_every_case_gives(members, reliability):
    cases = [
        (sum(w for w, _ in case), math.prod(p for _, p in case))
        for case in itertools.product(*([(0, p), (w, 1 - p)] for w, p in members))
    ]
    true_w = max(w for w, _ in cases if sum(p for other, p in cases if other >= w) >= reliability)
    found_w = firm_power_w([units(*zip(*members, strict=True))], reliability, 2**22)
    assert true_w - 0.001 * sum(w for w, _ in members) <= found_w <= true_w + 1e-3


def test_a_reliability_that_is_met_exactly_counts():
    assert firm_power_w([units([1000], [0.01])], 0.99) == 1000
    assert firm_power_w([units([1000, 1000], [0.1, 0.1])], 0.99) == 1000


@pytest.mark.parametrize(("count", "outage"), [(100, 0.001), (1000, 0.02)])
def test_the_bound_for_many_units_is_safe_and_close(count, outage):
    shares = (math.comb(count, k) * outage**k * (1 - outage) ** (count - k) for k in range(count))
    failures = next(k for k, share in enumerate(itertools.accumulate(shares)) if share >= 0.9999)
    found = firm_power_w([units([5000] * count, [outage] * count)], 0.9999, QUICK) / 5000
    assert 0.985 * (count - failures) <= found <= count - failures


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9, 1])
@pytest.mark.parametrize("count", [3, 60])
def test_sites_under_one_weather_match_a_simulation(count, correlation):
    random, sizes_w = np.random.default_rng(1), np.linspace(3000, 30000, count)
    own, weather = random.normal(size=(40_000, count)), random.normal(size=(40_000, 1))
    scores = math.sqrt(correlation) * weather + math.sqrt(1 - correlation) * own
    totals_w = (np.clip(0.6 + 0.15 * scores, 0, 1) * (random.random(own.shape) > 0.02)) @ sizes_w
    found_w = firm_power_w([sunny(sizes_w, correlation, 0.02)], 0.99, 2**21)
    assert np.mean(totals_w < found_w) < 0.0115
    assert found_w > np.quantile(totals_w, 0.01) - 0.025 * sizes_w.sum()


def test_separate_weathers_offer_more_than_one():
    together = firm_power_w([sunny([1000] * 4, 1, 0)], 0.99, QUICK)
    assert firm_power_w([sunny([1000] * 2, 1, 0)] * 2, 0.99, QUICK) > 1.3 * together


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(("reliability", "each_w"), [(0.5, 900), (0.9, 400), (0.95, 200)])
def test_quantiles_of_one_weather_add_up_and_fall_to_nothing_below_the_lowest(count, reliability, each_w):
    member = Supply((0.1, 0.5, 0.9), np.array([[400.0, 900, 1000]]))
    assert firm_power_w([Weather([member] * count, 1).group(0)], reliability, 2**21) == count * each_w


def test_blocks_follow_the_local_clock_when_it_changes():
    spring, autumn = 1774738800, 1792879200  # Midnight in Zurich
    assert [len(block) for block in blocks(spring, 92, 240, "Europe/Zurich")] == [12, 16, 16, 16, 16, 16]
    assert [len(block) for block in blocks(autumn, 100, 240, "Europe/Zurich")] == [20, 16, 16, 16, 16, 16]
    assert [len(block) for block in blocks(autumn, 100, 60, "Europe/Zurich")] == [4] * 25
    assert blocks(spring + 900, 10, 60, "Europe/Zurich") == [range(3, 7)]


def test_an_hour_needs_more_than_the_margin():
    assert stability({4: (9, 3.6), 3: (9, 3.61), 1: (9, 9)}, 3).hsf == (0, 1, None, 0)
