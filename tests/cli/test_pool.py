import json

import numpy as np
import pytest

from cem.cli.main import main

HOURS = "hours_before,forecast_w,lower_w\n4,200,119\n3,200,121.5\n2,200,130\n1,200,140\n"
SUN = "{quantiles_w: {p0: 0, p10: 4000, p50: 8000, p90: 9000}"


@pytest.fixture
def cem(capsys, tmp_path):
    def run(job, text, *arguments, encoding="utf-8"):
        path = tmp_path / "file"
        path.write_text(f"version: 1\n{text}" if job == "offer" else text, encoding)
        status = main(["pool", job, str(path), *map(str, arguments)])
        output, errors = capsys.readouterr()
        return json.loads(output) if "--json" in arguments else (status, output + errors)

    return run


def test_five_units(cem):
    members = "".join(f"  u{i}: {{power_w: 2000000, outage_probability: 0.02}}\n" for i in range(5))
    assert cem("offer", f"members:\n{members}", "--json") == {"power_w": 8_000_000, "reliability": 0.99}
    assert cem("offer", f"members:\n{members}", "--reliability", "0,999") == (
        0,
        "6000000 W at a reliability of 99.9 %\n",
    )


def test_sites_share_their_weather_unless_the_file_says_otherwise(cem):
    def offer_w(head, first="", second=""):
        text = f"reliability: 0.9\n{head}\nmembers:\n  a: {SUN}{first}}}\n  b: {SUN}{second}}}\n"
        return cem("offer", text, "--json")["power_w"]

    apart_w = offer_w("weathers: {north: {}, south: {}}", ", weather: north", ", weather: south")
    assert 8000 == offer_w("") < offer_w("correlation: 0.5") < apart_w == offer_w("correlation: 0")


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_correlation_is_measured_from_past_errors(cem, tmp_path, correlation):
    random = np.random.default_rng(2)
    scores = correlation**0.5 * random.normal(size=(900, 1)) + (1 - correlation) ** 0.5 * random.normal(
        size=(900, 3)
    )
    # Skewed errors of unequal members, with nights and gaps.
    errors = (np.exp(scores) - 1) * [1, 50, 2000] * (np.arange(900)[:, None] % 3 > 0)
    rows = [f"day {i};{a:.3f};{b:.1f};{f'{c:.0f}' if i % 5 else ''}" for i, (a, b, c) in enumerate(errors)]
    (tmp_path / "errors.csv").write_text("When;A;b;c\n" + "\n".join(rows).replace(".", ",") + "\nTotal;x;1;1")
    members = "members:\n" + "".join(f"  {name}: {SUN}, weather: w}}\n" for name in "abc")
    found = cem("offer", "weathers: {w: {errors: errors.csv}}\n" + members, "--json")
    measured = found["correlations"]["w"]
    assert measured == pytest.approx(correlation, abs=0.06)
    given = cem("offer", f"weathers: {{w: {{correlation: {measured}}}}}\n" + members, "--json")
    assert found["power_w"] == given["power_w"]


def test_a_product_is_the_least_of_its_quarter_hours(cem, tmp_path):
    rows = [f"01.06.2026 {8 + i // 4}:{15 * (i % 4):02};{9 - (i == 5)},5;12" for i in range(17)]
    (tmp_path / "sun.csv").write_text("Roof\nZeit;P10 [kW];P50 [kW]\n" + "\n".join(rows), "utf-16")
    text = "pool: {timezone: Europe/Zurich}\nmembers: {sun: {forecast: sun.csv}, chp: {power_w: 500}}"
    found = cem("offer", text, "--reliability", 0.9, "--json")
    assert [product["power_w"] for product in found["products"]["60"]] == [10000, 9000, 10000, 10000]
    assert found["products"]["240"] == [
        {"start": "2026-06-01T06:00:00Z", "end": "2026-06-01T10:00:00Z", "power_w": 9000}
    ]
    assert (found["power_w"], len(found["products"]["15"])) == (9000, 17)
    assert "2026-06-01 09:15 CEST        9000\n" in cem("offer", text, "--reliability", 0.9)[1]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ("{a: }", "file:2: members.a: needs `power_w`"),
        ("{}", "members: dictionary should have at least 1 item"),
        ("{a: {power_w: 1, outage_probability: 2}}", "less than or equal to 1"),
        ("{a: {quantiles_w: {p10: 9, p90: 1}}}", "p10 is above p90"),
        ("{a: {quantiles_w: {low: 9}}}", "low is no quantile"),
        ("{a: {power_w: 1, weather: north}}", "is not listed under `weathers`"),
        ("{a: {power: 1}}", "did you mean power_w"),
        ("[a, b, a]", "a appears twice"),
        ("[a]\npool: {id: a}", "file:2: members.a: a pool cannot be its own member"),
        ("[a]\nmqtt: {host: broker.example}", "file:3: mqtt: beyond loopback"),
        ("[a]\nmembers_mqtt: embedded", "only `mqtt` can be embedded"),
        ("[a]\nweathers: {w: {errors: file}}", "needs one column each for two or more"),
        ("{a: {forecast: file}}", "no column is a quantile"),
    ],
)
def test_faults_in_the_pool_file(cem, members, message):
    status, text = cem("offer", f"members: {members}\n# a, b")
    assert status == 2 and message in text


@pytest.mark.parametrize(("head", "message"), [("", "add the line `version: 1`"), ("version: 2", "not 2")])
def test_a_pool_file_must_name_a_known_version(tmp_path, capsys, head, message):
    (path := tmp_path / "pool.yaml").write_text(f"{head}\nmembers: {{a: {{power_w: 1}}}}")
    assert main(["pool", "offer", str(path)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        HOURS,
        "Offer 7\n\n" + HOURS.replace(",", ";").replace(".", ",") + ";;\n",
        "Lower [kW],Hours before,forecast_w\n0.14,1,200 W\n0.13,2,200\n0.1215,3,200\n0.119,4,200\n",
    ],
)
def test_stability_from_files_as_they_are_saved(cem, text):
    found = cem("stability", text, "--offer-w", 100, "--json", encoding="utf-16")
    assert found == {"hsf": [0, 1, 1, 1], "osf": 2.25, "stable": True}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,200,130\n", "", "no row for hours_before 2"),
        ("2,200", "3,200", "file:4: hour 3 is there again"),
        ("2,200", "5,200", "should be 4, 3, 2 or 1"),
        ("130", "", "file:4: forecast_w and lower_w"),
        ("130", "much", "is not a number"),
        ("121.5", "121,5", "has 4 cells"),
        ("lower_w", "low", "no column lower_w"),
    ],
)
def test_faults_in_the_hours(cem, old, new, message):
    status, text = cem("stability", HOURS.replace(old, new), "--offer-w", 100)
    assert status == 2 and message in text
