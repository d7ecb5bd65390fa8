import re

import pytest

from cem.reports.backtest import backtest_report
from cem.reports.plan import plan_report
from tests.reports.documents import backtest_document, figures, parsed, plan_document, text

ZONE = "Europe/Zurich"
ALL = {"self-consumption": 2.0, "plan": 1.5, "perfect": 1.2}
HOSTILE = "<script>alert(1)</script>\"' onload='x' &amp; \u202e\x00\ud800 Z\xfcrich"


def rows(element):
    return [[text(cell) for cell in row] for row in element.iter("tr")]


def two_hours():
    return {
        "site": "barn", "step_min": 60, "cost": 0.5, "gave_up": [],
        "time": ["2026-06-15T10:00:00Z", "2026-06-15T11:00:00Z"],
        "grid_w": [2000, -1000], "load_w": [2000, 1000], "buy": [0.3, 0.2], "sell": [0.05, 0.1],
        "devices": {"roof": {"role": "pv", "power_w": [0, -2000], "available_w": [0, 2500]}},
    }  # fmt: skip


def test_the_figures_of_a_plan():
    page = parsed(plan_report(two_hours(), ZONE))
    assert "15 Jun 2026, 12:00 \u2013 14:00" in text(page.find(".//header"))
    assert [text(tile) for tile in page.find(".//dl")] == [
        "Cost 0.50 purchases less sales",
        "Bought 2.0 kWh at about 0.300 per kWh",
        "Sold 1.0 kWh at about 0.100 per kWh",
        "PV 2.0 kWh 0.5 kWh curtailed",
        "Highest import 2.0 kW Mon 15 Jun, 12:00",
    ]
    assert ["Grid", "1.0 kWh", "2.0 kWh", "2.0 kW"] in rows(page)
    assert ["Mon 15 Jun, 13:00", "0.200", "0.100", "\u22121.00", "1.00", "\u22122.00"] in rows(page)
    assert list(figures(page)) == ["Power", "Prices"] and page.find(".//aside") is None


def test_sources_are_drawn_above_the_line_and_uses_below():
    power = figures(parsed(plan_report(two_hours(), ZONE)))["Power"]
    zero = 4000 * float(power.find(".//line[@class='zero']").get("y1")[:-1]) / 100
    sides = set()
    for path in power.iter("path"):
        x, y = zip(*(map(int, point) for point in re.findall(r"(\d+),(\d+)", path.get("d"))), strict=True)
        sides.add((path.get("class"), min(x), max(x), "above" if min(y) < zero - 1 else "below"))
    assert sides == {
        ("area blue", 0, 2000, "above"),
        ("area sun", 2000, 4000, "above"),
        ("area sun faint", 2000, 4000, "above"),
        ("area grey", 0, 4000, "below"),
        ("area blue", 2000, 4000, "below"),
    }


@pytest.mark.parametrize("steps", [1, 3, 96, 96 * 7, 96 * 60 + 1])
def test_plans_of_any_length(steps):
    markup = plan_report(plan_document(steps), ZONE)
    page = parsed(markup)
    assert list(figures(page)) == ["Power", "Prices", "State of charge", "Temperature", "Energy charged"]
    assert ("The first two days" in markup) == (steps > 96)
    assert len(markup) < 400_000 and not re.search(r"\b(nan|inf)\b", markup)


def test_days_are_local_and_add_up():
    plan = plan_document(96 + 100, "2026-10-23T22:00Z")
    days = rows(parsed(plan_report(plan, ZONE)).find(".//details"))[1:]
    assert [day[0] for day in days] == ["24 Oct 2026", "25 Oct 2026"]
    assert sum(float(day[3].replace("\u2212", "-")) for day in days) == pytest.approx(plan["cost"], abs=0.01)


def test_a_site_where_nothing_happens():
    plan = two_hours() | {key: [0, 0] for key in ("grid_w", "load_w", "buy", "sell")} | {"devices": {}}
    assert "Bought 0.0 kWh nothing" in text(parsed(plan_report(plan | {"cost": -0.0}, ZONE)))


def test_all_that_was_given_up_is_listed():
    sentences = [f"Day {day} fell short." for day in range(8)]
    page = parsed(plan_report(two_hours() | {"gave_up": sentences}, ZONE))
    assert [item.text for item in page.find(".//aside").iter("li")] == sentences


@pytest.mark.parametrize("report", [plan_report, backtest_report])
def test_pages_stand_alone_and_outside_text_stays_text(report):
    plan = plan_document()
    plan["devices"][HOSTILE] = plan["devices"]["battery"] | {"role": HOSTILE}
    document = plan if report is plan_report else backtest_document(ALL) | {"sample": plan}
    markup = report(document | {"site": HOSTILE, "gave_up": [HOSTILE]}, ZONE)
    page = parsed(markup)
    shown = "<script>alert(1)</script>\"' onload='x' &amp; Z\xfcrich"
    assert text(page.find(".//h1")) == text(page.find(".//aside//li")) == shown
    assert shown in text(figures(page)["State of charge"])
    assert not {element.tag for element in page.iter()} & {"script", "link", "img", "iframe"}
    assert not [key for element in page.iter() for key in element.attrib if re.match("on|href|src", key)]
    assert markup.isascii() and not re.search(r"url\(|@import|https?:", markup)


def test_every_class_has_a_style():
    page = parsed(backtest_report(backtest_document(ALL), ZONE))
    used = {name for element in page.iter() for name in element.get("class", "").split()}
    assert used <= set(re.findall(r"\.([a-z]+)", page.find(".//style").text))


@pytest.mark.parametrize(
    ("daily", "verdict"),
    [
        (
            ALL | {"perfect": 1.0},
            "saved 50.00 against self-consumption, or 25 % of the bill. That is 50 % of",
        ),
        (ALL, "Perfect foresight would have cost 30.00 less."),
        (
            ALL | {"plan": 2.1},
            "cost 10.00 more than self-consumption. Perfect foresight would have cost 90.00",
        ),
        (
            dict.fromkeys(ALL, 0.0),
            "the same as self-consumption. Perfect foresight would have done no better",
        ),
        ({"self-consumption": -1, "plan": -2}, "Planning saved 100.00 against self-consumption. Cost"),
        ({"self-consumption": 2, "perfect": 1}, "Perfect foresight saved 100.00"),
        ({"plan": 2, "perfect": 1}, "With planning, the site paid 200.00. Perfect foresight would have cost"),
        ({"self-consumption": -1}, "With self-consumption, the site earned 100.00."),
    ],
)
def test_the_verdict(daily, verdict):
    assert verdict in text(parsed(backtest_report(backtest_document(daily, 100), ZONE)).find(".//section"))


def test_in_which_months():
    daily = ALL | {"plan": lambda day: 2.1 if day < 31 else 1.0 if day < 59 else 1.5}
    page = parsed(backtest_report(backtest_document(daily), ZONE))
    assert "The best month was Feb 2019, with 28.00 saved. Planning cost more in 1 of 12 months" in text(page)
    bars = {text(bar): bar for bar in figures(page)["Saving per month"].iter("rect")}
    loss, gain = bars["Jan 2019, Planning: \u22123.10"], bars["Feb 2019, Planning: 28.00"]
    assert len(bars) == 24 and int(gain.get("y")) + int(gain.get("height")) == int(loss.get("y"))
    assert int(gain.get("height")) / int(loss.get("height")) == pytest.approx(28 / 3.1, rel=0.01)
    assert ["Feb 2019", "56.00", "28.00", "33.60", "28.00"] in rows(page)


@pytest.mark.parametrize(
    ("days", "titles"),
    [(1, []), (14, ["Cost per day", "Cost so far"]), (3650, ["Cost per month", "Cost so far"])],
)
def test_backtests_of_any_length(days, titles):
    result = backtest_document({"plan": 1}, days) | {"sample": None}
    assert list(figures(parsed(backtest_report(result, ZONE)))) == titles
