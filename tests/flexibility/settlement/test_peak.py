import random
from statistics import mean

import pytest
from pytest import approx

from tests.support.settling import column

HEADER = "power_w theoretical_w limit_w"
LIMITED = (300, 1000, 300)


def free(power_w, theoretical_w=1000):
    return (power_w, theoretical_w, None)


def test_the_factor_is_a_ratio_of_means_over_the_last_four(settling):
    rows = [free(500), free(200, 400), free(900), free(900), free(800, 600), LIMITED, (200, 200, 300)]
    result = settling.write(HEADER, rows).peak()
    assert column(result, "k") == approx([2800 / 3000] * 2)
    assert column(result, "lost_wh") == approx([(2800 / 3 - 300) / 4, 0])
    assert column(result, "basis") == ["2026-03-02 00:15 to 01:15"] * 2


@pytest.mark.parametrize(
    "skipped",
    [
        (99, 1000, None, 0),
        (None, 1000, None, 0),
        (500, None, None, 0),
        (500, 1000, None, 1),
        (500, 500, 900, 0),
    ],
    ids=["weak", "unmeasured", "no theory", "disturbed", "limited"],
)
def test_unusable_quarter_hours_are_skipped(settling, skipped):
    good = (*free(900), 0)
    rows = [(*free(200), 0), good, good, skipped, good, good, (*LIMITED, 0)]
    last = settling.write(f"{HEADER} disturbed", rows).peak()["quarters"][-1]
    assert (last["k"], last["basis"]) == (0.9, "2026-03-02 00:15 to 00:45 and 2026-03-02 01:00 to 01:30")


def test_a_tenth_of_the_rating_is_enough(settling):
    assert column(settling.write(HEADER, [free(100, 200)] * 4 + [LIMITED]).peak(), "k") == [0.5]


def test_each_measure_has_its_own_factor_and_says_when_it_is_thin(settling):
    rows = [LIMITED, free(800), free(800), LIMITED, *[free(600)] * 3, LIMITED, free(1000)]
    result = settling.write(HEADER, rows).peak()
    assert column(result, "k") == approx([1, 0.8, 0.65])
    assert column(result, "rule") == ["no_reference", "fewer_quarters", "four_quarters"]


def test_ten_minute_rows_count_for_each_quarter_hour_by_their_time_in_it(settling):
    rows = [*[free(800)] * 6, free(100), (400, 1000, 400), (100, 500, 100), (0, 1000, 0), free(100)]
    result = settling.write(HEADER, rows, minutes=10).peak()
    assert column(result, "time") == [f"2026-03-02T01:{minute}:00Z" for minute in ("00", "15", "30")]
    assert column(result, "minutes") == [5, 15, 10]
    assert column(result, "lost_wh") == approx([400 / 12, 400 / 12 + 300 / 6, 800 / 6])


def test_what_cannot_be_settled_is_counted_and_never_guessed(settling):
    rows = [*[free(900)] * 4, LIMITED, (300, None, 300), (None, None, None), LIMITED, (None, 1000, 300)]
    result = settling.write(HEADER, rows).peak()
    assert column(result, "lost_wh") == [150, 0, 150, 150]
    assert (column(result, "unsettled_minutes"), result["missing_minutes"]) == ([0, 15, 0, 0], 15)


def test_doubtful_rows_are_remarked(settling):
    rows = [*[(600, 500, None, 0)] * 4, (300, 500, 300, 1), (400, 500, 300, 0), (*LIMITED, 0)]
    result = settling.write(f"{HEADER} disturbed", rows).peak()
    assert column(result, "remarks") == [["disturbed"], ["limit_exceeded"], ["above_rating"]]


@pytest.mark.parametrize("seed", range(12))
def test_against_the_formula_written_out(settling, seed):
    rng, rows, expected_wh, usable = random.Random(seed), [], 0, []
    for _ in range(60):
        theoretical_w = rng.randint(1, 1000)
        power_w = round(theoretical_w * rng.uniform(0.7, 1.1))
        if rng.random() < 0.3:
            limit_w, last = rng.choice([0, 300, 600]), usable[-4:]
            k = mean(p for p, _ in last) / mean(t for _, t in last) if last else 1
            expected_wh += max(0, k * theoretical_w - limit_w) / 4
            rows.append((min(power_w, limit_w), theoretical_w, limit_w))
        else:
            usable += [(power_w, theoretical_w)] * (power_w >= 100)
            rows.append(free(power_w, theoretical_w))
    minutes = (15, 5, 3, 1)[seed % 4]
    split = [row for row in rows for _ in range(15 // minutes)]
    assert settling.write(HEADER, split, minutes).peak()["lost_wh"] == approx(expected_wh)
