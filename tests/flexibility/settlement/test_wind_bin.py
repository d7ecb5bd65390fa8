from datetime import UTC, datetime

import pytest
from pytest import approx

from tests.support.settling import column

HEADER = "wind_ms power_w limit_w"
STOPPED = (8, 0, 0)


def month(number):
    """Counted from March 2026."""
    year, index = divmod(12 * 2026 + 2 + number, 12)
    return datetime(year, index + 1, 2, tzinfo=UTC)


def pairs(count, k):
    return [(8, 800 * k, None)] * count


@pytest.mark.parametrize(
    ("counts", "k", "rule"),
    [
        ({0: 10, -1: 10, 1: 10}, 0.9, "month"),
        ({0: 9, -1: 10, 1: 10}, 0.89, "month_before"),
        ({0: 9, -1: 9, 1: 10, -2: 10}, 0.91, "month_after"),
        ({0: 9, -13: 10, -12: 5, -1: 5, 2: 10}, 0.835, "year_before"),
        ({0: 9, -13: 10, -12: 9, 1: 5, 12: 5, 13: 10}, 0.965, "year_after"),
        ({0: 9, -13: 10, -1: 9, 1: 9, 13: 10}, 1, "too_few_pairs"),
    ],
)
def test_the_replacement_rules_in_their_order(settling, counts, k, rule):
    runs = {month(n): pairs(count, 0.9 + n / 100) + [STOPPED] * (n == 0) for n, count in counts.items()}
    (row,) = settling.write(HEADER, runs).wind_bin()["quarters"]
    assert (row["k"], row["rule"], row["lost_wh"]) == (approx(k), rule, approx(200 * k))


def test_a_measure_across_the_end_of_a_local_month_has_two_factors(settling):
    runs = {month(0): pairs(10, 0.9), month(1): pairs(10, 0.8)}
    settling.write(HEADER, runs | {datetime(2026, 3, 31, 21, 45, tzinfo=UTC): [STOPPED] * 2})
    assert column(settling.wind_bin("--timezone", "Europe/Berlin"), "k") == [0.9, 0.8]
    assert column(settling.wind_bin(), "k") == [0.9, 0.9]
    assert column(settling.wind_bin("--timezone", "Europe/Berlin", "--from", "2026-04-01"), "k") == [0.8]


def test_bins_are_centred_on_half_metres(settling):
    rows = pairs(10, 0.9) + [(wind_ms, 0, 0) for wind_ms in (7.74, 7.75, 8.24, 8.25)]
    assert column(settling.write(HEADER, rows).wind_bin(), "k") == [1, 0.9, 0.9, 1]


@pytest.mark.parametrize(
    ("tenth", "counts"),
    [
        ((8, 720, 900, 0), True),
        ((8, 720, 720, 0), False),
        ((8, 850, 850, 0), False),
        ((8, 720, None, 1), False),
        ((8, 99, None, 0), False),
        ((None, 720, None, 0), False),
    ],
    ids=["idle limit", "limit", "limit above the curve", "disturbed", "weak", "no wind"],
)
def test_which_pairs_count(settling, tenth, counts):
    rows = [(8, 720, None, 0)] * 9 + [tenth, (*STOPPED, 0)]
    assert column(settling.write(f"{HEADER} disturbed", rows).wind_bin(), "k")[-1] == (0.9 if counts else 1)


def test_weak_wind_has_no_factor(settling):
    (row,) = settling.write(HEADER, [(3.5, 120, None)] * 10 + [(3.5, 0, 0)]).wind_bin()["quarters"]
    assert (row["k"], row["rule"]) == (1, "weak_wind")


@pytest.mark.parametrize(("count", "k"), [(99, 1), (100, 0.9)])
def test_short_rows_make_pairs_of_ten_minutes(settling, count, k):
    assert column(settling.write(HEADER, [*pairs(count, 0.9), STOPPED], minutes=1).wind_bin(), "k") == [k]


def test_each_turbine_has_its_own_curve_limit_and_factor(settling, tmp_path):
    (large := tmp_path / "large.csv").write_text("wind_ms;power_kw\n3;0\n8;1,6\n10;2\n")
    rows = [(8, 720, None, 8, 1280, None)] * 10 + [(8, 100, 100, 8, 500, 500), (8, 720, None, 8, 0, 0)]
    header = " ".join(f"{name}_{key}" for name in "ab" for key in HEADER.split())
    result = settling.write(header, rows).wind_bin("--curve", f"b={large}")
    assert result["sources"] == [
        {"name": "a", "rated_w": 1000, "lost_wh": 620 / 4},
        {"name": "b", "rated_w": 2000, "lost_wh": (780 + 1280) / 4},
    ]


PARK = "a_wind_ms a_power_w b_wind_ms b_power_w limit_w"


def test_a_limit_of_the_park_holds_for_the_sum(settling):
    rows = [(8, 720, 6, 320, None)] * 10 + [(8, 520, 6, 0, 520), (8, 720, 6, 320, 1500)]
    assert column(settling.write(PARK, rows).wind_bin(), "lost_wh") == approx([90, 40, 0, 0])


@pytest.mark.parametrize(("mast_ms", "lost_wh"), [(None, 80), (10, 250)])
def test_borrowed_wind_settles_but_makes_no_factor(settling, mast_ms, lost_wh):
    rows = [(6, 320, 6, 400, None, 6)] * 10 + [(None, 150, 6, 400, None, 6)] * 10
    result = settling.write(f"{PARK} wind_ms", [*rows, (None, 0, 6, 0, 0, mast_ms)]).wind_bin()
    assert (column(result, "lost_wh"), column(result, "remarks")) == ([lost_wh, 100], [["wind_borrowed"], []])


def test_the_loss_factor_takes_only_complete_and_plausible_rows(settling):
    rows = [(8, 720, 8, 680, None, 1330)] * 10
    rows += [(8, 720, 8, None, None, 1000), (8, 720, 8, 680, None, None), (8, 720, 8, 680, None, 0)]
    result = settling.write(f"{PARK} meter_w", [*rows, (8, 0, 8, 0, 0, 0)]).wind_bin()
    assert (result["loss_factor"]["k"], result["loss_factor"]["rule"]) == (0.95, "fewer_months")
    assert result["lost_wh"] == approx(1330 / 4)
    assert settling.wind_bin("--loss-factor", 0.9)["lost_wh"] == approx(1260 / 4)
    assert settling.peak("--curve", settling.curve)["lost_wh"] == approx(1400 / 4)


def test_the_loss_factor_is_of_the_first_twelve_whole_months_of_the_whole_park(settling):
    runs = {month(n): [(8, 500, 8, 500, None, 960 if n <= 12 else 800)] * 2 for n in range(1, 15)}
    runs |= {month(-1): [(8, 500, 8, 0, None, 400)] * 2, month(0): [(8, 500, 8, 500, None, 800)] * 2}
    loss = settling.write(f"{PARK} meter_w", runs).wind_bin()["loss_factor"]
    assert (loss["k"], loss["rule"]) == (0.96, "twelve_months")
    assert loss["basis"] == "24 complete rows in 2026-04 to 2027-03"


def test_the_loss_factor_is_at_most_one(settling):
    assert settling.write(f"{HEADER} meter_w", [(8, 720, None, 730)] * 3).wind_bin()["loss_factor"]["k"] == 1
