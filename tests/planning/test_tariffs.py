from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cem.config.site_file import load_runnable_site, load_site
from cem.errors import BadInput
from cem.model.price import Price
from cem.model.tariff import Tariff
from cem.planning.tariffs import bands, extra_charges, local_calendar, prices
from tests.support.files import write_site

ZURICH = "Europe/Zurich"
NIGHT = {"from": "22:00", "to": "06:00"}


def tariff(**keys):
    return Tariff.model_validate({"buy": 0.3, "sell": 0.05, **keys})


def steps(start, count, step_s=900):
    return datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(ZURICH)).timestamp() + step_s * np.arange(
        count
    )


def buy_at(rules, *moments):
    return [prices(rules, steps(moment, 1), 900, ZURICH)[0][0] for moment in moments]


def charges(rules, grid_w, step_s=900, start="2026-01-10T00:00"):
    times = steps(start, len(grid_w), step_s)
    return list(extra_charges(rules, times, step_s, ZURICH, np.array(grid_w, dtype=float)))


@pytest.mark.parametrize("zone", [ZURICH, "UTC", "Australia/Lord_Howe", "Asia/Kathmandu", "America/Santiago"])
def test_the_calendar_agrees_with_datetime_for_a_year(zone):
    times = steps("2023-12-30T00:00", 18_000, 1800)
    calendar = local_calendar(times, zone)
    found = np.column_stack([calendar.minute, calendar.day, calendar.month]).tolist()
    local = [datetime.fromtimestamp(at, ZoneInfo(zone)) for at in times]
    assert found == [[t.hour * 60 + t.minute, t.toordinal(), t.year * 12 + t.month - 1] for t in local]


def test_no_steps_give_no_values():
    rules, none = tariff(peak={"per_kw": 1}, power_band=[{"max_w": 1}]), np.empty(0)
    results = [*prices(rules, none, 900, ZURICH), *bands(rules, none, 900, ZURICH)]
    results += [extra_charges(rules, none, 900, ZURICH, none), local_calendar(none, ZURICH).month]
    assert [len(result) for result in results] == [0] * 6


def test_the_first_row_with_a_price_wins():
    rules = tariff(time_of_use=[{"days": "sat-sun", "buy": 0.1}, {**NIGHT, "buy": 0.2, "sell": 0.02}])
    assert buy_at(rules, "2026-01-10T23:00", "2026-01-12T05:45", "2026-01-12T06:00") == [0.1, 0.2, 0.3]
    assert list(prices(rules, steps("2026-01-10T21:45", 2), 900, ZURICH)[1]) == [0.05, 0.02]


def test_a_night_belongs_to_the_day_on_which_it_begins():
    friday = tariff(time_of_use=[{**NIGHT, "days": "Friday", "buy": 0.1}])
    assert buy_at(friday, "2026-01-09T03:00", "2026-01-09T22:00", "2026-01-10T03:00") == [0.3, 0.1, 0.1]
    winter = tariff(time_of_use=[{**NIGHT, "months": "oct-3", "buy": 0.1}])
    assert buy_at(winter, "2026-01-09T03:00", "2026-04-01T03:00", "2026-04-01T23:00") == [0.1, 0.1, 0.3]


@pytest.mark.parametrize(("day", "count", "cheap"), [("2026-03-29", 92, 20), ("2026-10-25", 100, 28)])
def test_rows_follow_the_clock_when_it_changes(day, count, cheap):
    buy, _ = prices(tariff(time_of_use=[{"to": "06:00", "buy": 0.1}]), steps(day, count), 900, ZURICH)
    assert list(buy) == [0.1] * cheap + [0.3] * 72


def test_a_price_that_changes_within_a_step_is_weighted_by_time():
    rules = tariff(time_of_use=[{"to": "06:10", "buy": 0}])
    assert prices(rules, steps("2026-01-10T05:00", 3, 3600), 3600, ZURICH)[0] == pytest.approx([0, 0.25, 0.3])


def test_earlier_layers_win_and_gaps_fall_back():
    times = steps("2026-01-10T05:00", 6)
    at = times[0]
    pushed = [Price(at + 450, at + 1800, -0.1)]
    feed = [Price(at - 9000, at + 2700, 0.5), Price(at + 2700, at + 3600, float("nan"))]
    rules = tariff(time_of_use=[{**NIGHT, "buy": 0.2}])
    buy, sell = prices(rules, times, 900, ZURICH, [pushed, feed], [[Price(at + 4500, at + 9e6, 0)]])
    assert buy == pytest.approx([0.2, -0.1, 0.5, 0.2, 0.3, 0.3])
    assert list(sell) == [0.05] * 5 + [0]


def test_steps_may_have_gaps_between_them():
    rules = tariff(time_of_use=[{**NIGHT, "buy": 0.2}])
    assert list(prices(rules, steps("2026-01-10T05:45", 2, 7200), 900, ZURICH)[0]) == [0.2, 0.3]


def test_bands_take_the_first_row_and_the_tightest_within_a_step():
    rows = [{"from": "11:00", "to": "12:30", "min_w": -2000}, {"from": "10:00", "to": "14:00", "max_w": 4000}]
    low, high = bands(tariff(power_band=rows), steps("2026-01-10T09:00", 5, 3600), 3600, ZURICH)
    assert list(low) == [-np.inf, -np.inf, -2000, -2000, -np.inf]
    assert list(high) == [np.inf, 4000, np.inf, 4000, 4000]


def test_energy_outside_the_band_is_charged():
    rules = tariff(power_band=[{"to": "02:30", "min_w": -1000, "max_w": 2000}], power_band_per_kwh=2)
    assert charges(rules, [3000, -4000, 3000, 9000], 3600) == pytest.approx([2, 6, 1, 0])


def test_a_peak_is_charged_as_it_grows_and_anew_in_each_local_month():
    found = charges(tariff(peak={"per_kw": 10}), [2000, 1000, 5000, -9000, 3000], start="2026-01-31T23:00")
    assert found == pytest.approx([20, 0, 30, 0, 30])


def test_a_peak_is_the_mean_import_of_a_quarter_hour():
    assert charges(tariff(peak={"per_kw": 10}), [6000, -6000, 3000], 300) == pytest.approx([20, 0, 10])


def test_critical_peaks_cost_after_the_free_ones_of_each_month():
    rules = tariff(critical_peak={"above_w": 4000, "per_kw": 2, "free_per_month": 1})
    found = charges(rules, [9000, 4000, 5000, 7000, 8000, 4500], start="2026-01-31T23:00")
    assert found == pytest.approx([0, 0, 2, 6, 0, 1])
    assert charges(rules, [5000], 3600) == pytest.approx([6])


def test_unknown_power_costs_nothing():
    rules = tariff(peak={"per_kw": 10}, power_band=[{"max_w": 0}])
    assert charges(rules, [np.nan, 4000]) == pytest.approx([0, 41])


@given(st.sampled_from([5, 6, 10, 15, 20, 30, 45, 60]), st.lists(st.integers(-9, 9), min_size=1, max_size=30))
def test_the_charges_add_up_to_a_bill_worked_out_by_the_minute(step_min, grid_kw):
    rules = tariff(
        peak={"per_kw": 10},
        critical_peak={"above_w": 4000, "per_kw": 3, "free_per_month": 2},
        power_band=[{"from": "00:07", "to": "03:00", "max_w": 1000}],
    )
    minutes = [max(kw, 0) for kw in grid_kw for _ in range(step_min)]
    quarters = [sum(minutes[at : at + 15]) / 15 for at in range(0, len(minutes), 15)]
    bill = 10 * max(quarters) + 3 * sum([kw - 4 for kw in quarters if kw > 4][2:])
    bill += sum(max(kw - 1, 0) for kw in minutes[7:180]) / 60
    assert sum(charges(rules, [1000 * kw for kw in grid_kw], 60 * step_min)) == pytest.approx(bill)


def test_the_site_file_gives_tariff_feeds_and_location(tmp_path):
    keys = {"buy": "0,3", "sell": 0.05, "peak": {"per_kw": 9}, "feed": {"url": "http://[::1]:8/prices"}}
    site = {"location": {"latitude": 47.4, "longitude": 8.2}}
    config = load_site(write_site(tmp_path, site=site, tariff=keys, weather={"url": "http://localhost/w"}))
    assert config.tariff == tariff(peak={"per_kw": 9})
    assert (config.price_feed.type, config.weather.url) == ("integrated", "http://localhost/w")
    assert config.location.latitude == 47.4


def test_no_feed_is_there_by_default(tmp_path):
    config = load_site(write_site(tmp_path, site={"location": {"latitude": 47, "longitude": 8}}))
    assert (config.tariff, config.price_feed, config.weather) == (None, None, None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_of_use": [NIGHT]}, "needs `buy`, `sell` or both"),
        ({"time_of_use": [{"days": [1], "buy": 1}]}, "days: should be days such as"),
        ({"time_of_use": [{"days": [], "buy": 1}]}, "days: should be days such as"),
        ({"time_of_use": [{"months": 13, "buy": 1}]}, "months: should be months such as"),
        ({"time_of_use": [{"form": "06:00", "buy": 1}]}, "did you mean from"),
        ({"power_band": [{"min_w": 1, "max_w": 0}]}, "`min_w` is above `max_w`"),
        ({"feed": {}}, "needs either `url` or `eid`"),
        ({"feed": {"url": "example.org"}}, "should be a URL"),
        ({"feed": {"url": "http://example.org"}}, "insecure: true"),
        ({"feed": {"url": "https://me:hidden@example.org"}}, "must not hold a user"),
        ({"feed": {"url": "https://example.org", "token": "hidden"}}, "secrets stay out"),
        ({"feed": {"url": "https://example.org", "token": "${NO_SUCH_TOKEN}"}}, "NO_SUCH_TOKEN is not set"),
    ],
)
def test_mistakes_are_named_with_their_line(tmp_path, keys, message):
    with pytest.raises(BadInput, match=rf"site.yaml:\d+: tariff.*{message}") as caught:
        load_runnable_site(write_site(tmp_path, tariff={"buy": 0.3, **keys}))
    assert "hidden" not in str(caught.value)


def test_weather_needs_a_location(tmp_path):
    with pytest.raises(BadInput, match=r"weather: needs `site\.location`"):
        load_site(write_site(tmp_path, weather={"url": "http://localhost/w"}))
