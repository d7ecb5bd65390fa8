import re

import pytest

from cem.reports.flex import flex_report
from tests.reports.documents import figures, parsed, text
from tests.reports.indicator import DURATIONS, WAYS, flex_document

ZONE = "Europe/Zurich"


def rows(element):
    return [[text(cell) for cell in row] for row in element.iter("tr")]


def heights(path):
    return sorted({int(y) for y in re.findall(r",(\d+)", path.get("d"))})


def test_key_figures_and_summary():
    document = flex_document() | {"calls_left": 0}
    summary = {"steps": 43, "longest_steps": 42, "max_energy_wh": 11920, "max_power_w": 2898}
    document["summary"] = {"increase": summary, "decrease": dict.fromkeys(summary, 0)}
    page = parsed(flex_report(document, ZONE))
    assert [text(tile) for tile in page.find(".//dl")] == [
        "Increase now 5.0 kW for 15 min",
        "Decrease now 3.2 kW for 15 min",
        "Largest increase 2.9 kW up to 11.9 kWh in one call",
        "Largest decrease 0.0 kW nothing is offered",
        "Probability 95 % of delivery within 2.5 %",
        "Calls left 0 each at most 24 h",
    ]
    assert ["Whole site", "10.75 h", "10.5 h", "11.9 kWh", "2.9 kW"] in rows(page)
    assert "Offers are alternatives" in text(page) and "heating: 3, with 360 min" in text(page)
    assert "battery" in figures(page) and "car (EV charger)" not in figures(page)


def test_the_band_lies_around_the_baseline_on_one_scale():
    document = flex_document(1) | {"baseline_w": [1000]}
    document["increase_w"] = {"15": [3000], "60": [1000], "240": [0]}
    document["decrease_w"] = {"15": [1000], "60": [0], "240": [0]}
    found = figures(parsed(flex_report(document, ZONE)))
    # The scale runs from 4 kW at the top to 0, so one unit is one watt.
    drawn = [[heights(p) for p in found[f"Held for {time}"].iter("path")] for time in ("15\xa0min", "1\xa0h")]
    assert drawn == [[[0, 3000], [3000, 4000], [3000]], [[2000, 3000], [], [3000]]]


@pytest.mark.parametrize("steps", [1, 5, 96, 700])
def test_any_length(steps):
    markup = flex_report(flex_document(steps), ZONE)
    listed = rows(parsed(markup).find(".//details"))
    assert len(listed) == steps + 1 and listed[1][0] == "Wed 1 Apr, 00:00"
    assert len(markup) < 600_000 and not re.search(r"\b(nan|inf|None)\b", markup)


def test_a_known_future_without_devices_or_offers():
    document = flex_document(4, probability=1) | {"devices": {}}
    for way in WAYS:
        document[f"{way}_w"] = {minutes: [0] * 4 for minutes in DURATIONS}
        document["price_per_kwh"][way] = {minutes: [None] * 4 for minutes in DURATIONS}
    page = parsed(flex_report(document, ZONE))
    assert [title.text for title in page.iter("h2")] == ["Offers", "Summary"]
    assert len(figures(page)) == 3 and "the series is taken as known" in text(page)


def test_outside_text_stays_text():
    odd, document = "<script>\"' &amp; \x00Z\xfcrich", flex_document()
    document["devices"][odd] = document["devices"]["heating"] | {"role": odd}
    document["plan"]["gave_up"] = [odd]
    markup = flex_report(document | {"site": odd}, ZONE)
    page = parsed(markup)
    assert text(page.find(".//h1")) == text(page.find(".//aside//li")) == "<script>\"' &amp; Z\xfcrich"
    assert markup.isascii() and not re.search(r"<script|url\(|https?:", markup)
    used = {name for element in page.iter() for name in element.get("class", "").split()}
    assert used <= set(re.findall(r"\.([a-z]+)", page.find(".//style").text))
