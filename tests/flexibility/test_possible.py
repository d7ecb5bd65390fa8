from datetime import UTC
from itertools import product

import numpy as np
import pytest
from pytest import approx

from cem.flexibility.possible.choice import spread
from cem.flexibility.possible.edges import judge_edges
from cem.flexibility.possible.estimator import Estimator, from_reference, from_sensor, weights
from cem.flexibility.possible.fit import Fit
from cem.flexibility.possible.record import Cell, Record, Unit
from cem.flexibility.possible.replay import replay
from tests.support.sunny import park


@pytest.mark.parametrize("seed", range(3))
def test_a_series_gets_the_estimates_of_the_gateway(seed):
    chance, columns = np.random.default_rng(seed), park(13, 1800, seed)
    count, sun = len(columns["time"]), columns["irradiance_w_m2"]
    unlimited, sound = np.full(count, np.inf), np.zeros(count, bool)
    units = []
    for name in "abc":
        output_w = np.minimum(7000, columns[f"{name}_power_w"] * chance.uniform(0.8, 1.2, count))
        output_w[chance.random(count) < 0.05] = 0
        units.append(Unit(name, 10000, 7000, output_w, unlimited, sound, tuple(chance.uniform(0, 99, 2))))
    cell, own = Cell("cell", sun, 10 + sun / 25), units[2]
    estimates = replay(Record(columns["time"], 1800, UTC, units, [cell], unlimited), ["a", "b"])
    near = weights(own.position, {unit.name: unit.position for unit in units[:2]})
    estimators = {"reference": Estimator(near), "irradiance": Estimator({"cell": 1})}

    def signals(row):
        references = {unit.name: from_reference(unit.output_w[row], 10000, 7000) for unit in units[:2]}
        return references | {"cell": from_sensor(sun[row], cell.module_c[row])}

    for (method, estimator), day in product(estimators.items(), range(13)):
        rows = range(48 * day, 48 * day + 48)
        expected = [estimator.power_w(signals(row), 10000, 7000) if day else np.nan for row in rows]
        assert estimates[method]["c"][rows] == approx(expected, nan_ok=True)
        for row in rows:
            estimator.learn(day, signals(row), own.output_w[row], 10000, 7000)
        estimator.renew()


def test_references_weigh_by_the_inverse_square_of_their_distance():
    estimator = Estimator(weights((0, 0), {"near": (10, 0), "far": (0, 20)}))
    signals = {"near": from_reference(500, 1000, 1000), "far": from_reference(2000, 2000, 2000)}
    assert estimator.power_w(signals, 10000, 9000) == approx(6000)
    assert estimator.power_w(signals | {"near": from_reference(0, 1000, 1000)}, 10000, 9000) == 9000


def test_a_fit_ignores_a_day_of_snow_and_forgets_after_ten_days():
    fit, ratios = Fit(), []
    for day, ratio in enumerate([0.9] * 20 + [0.1] + [0.9] * 3 + [0.7] * 6):
        fit.add(day, 0.55, 0.55 * ratio)
        fit.renew()
        ratios.append(fit.output(0.5) / 0.5)
    assert ratios[:27] == approx([0.9] * 27) and ratios[-1] == approx(0.7)


@pytest.mark.parametrize("seed", range(5))
def test_k_means_takes_the_middle_of_each_field(seed):
    chance = np.random.default_rng(seed)
    # As Swiss coordinates, far from 0.
    fields = 2.6e6 + 500 * chance.permutation(list(product(range(4), repeat=2)))[:5]
    points = np.array([field + step for field in fields for step in product((-20, 0, 20), repeat=2)])
    assert spread(points, 5, np.ones(45)) == [4, 13, 22, 31, 40]


def test_inverters_in_one_place_give_as_many_references_as_asked_and_the_smallest():
    assert spread(np.zeros((4, 2)), 2, np.array([9.0, 1, 8, 2])) == [1, 3]


def test_weather_alone_is_rarely_taken_for_a_bias():
    chance = np.random.default_rng(0)
    alarms = [
        sum(judge_edges(chance.normal(bias, 3, 20).tolist()).biased for _ in range(400)) for bias in (0, 1, 4)
    ]
    assert alarms[0] <= 2 and alarms[1] <= 20 and alarms[2] > 380
    assert judge_edges([9] * 9).biased is None
