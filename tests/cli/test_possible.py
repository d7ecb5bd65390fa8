import csv
import json

import numpy as np
import pytest
from pytest import approx

from cem.cli.main import main
from tests.bench.possible import enerpos
from tests.support.measured import SERIES
from tests.support.sunny import DEVICES, files, park

NOON = 72
REFERENCE = {"reference": True}
TURBINE = {"mill": {"role": "generator", "power_curve": [[3, 0], [12, 9000], [25, 9000]]}}


@pytest.fixture
def cem(capsys, tmp_path):
    def run(columns, *options, **keys):
        status = main(["possible", *map(str, (*files(tmp_path, columns, **keys), *options))])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def report(cem):
    def run(columns, *options, **keys):
        status, out, err = cem(columns, "--json", *options, **keys)
        assert status == 0, err
        return json.loads(out)

    return run


def found(result):
    return [(c["found_pct"], c["met"]) for c in result["phases"]["regular"]["criteria"]]


def curtail(columns, limited, limit_w=1000):
    """Only inverter b. Returns the watts that this takes from each row."""
    was_w = columns["b_power_w"]
    columns["b_limit_w"] = np.where(limited, limit_w, np.nan)
    columns["b_power_w"] = np.fmin(was_w, columns["b_limit_w"])
    return was_w - columns["b_power_w"]


def test_the_criteria_count_what_the_operators_count(report):
    columns = park()
    columns["b_power_w"][288 + NOON] += 2400
    columns["b_power_w"][288 + NOON + 1] += 800
    judged = (columns["b_power_w"] + columns["c_power_w"])[144:] > 2000
    result, count = report(columns, a=REFERENCE)["methods"]["reference"], judged.sum()
    assert (result["values"], result["prequalified_w"], result["worst_pct"]) == (count, 20000, -12)
    assert found(result) == [
        (approx(-16 / count, abs=1e-3), True),
        (approx(100 - 200 / count, abs=1e-3), True),
        (approx(100 - 100 / count, abs=1e-3), False),
    ]
    assert result["phases"]["pilot"]["met"] and not result["phases"]["regular"]["met"]
    assert (result["by_source"]["b"]["worst_pct"], result["by_source"]["c"]["rms_pct"]) == (-24, 0)
    halved = report(columns, "--prequalified-w", 10000, a=REFERENCE)["methods"]["reference"]
    assert (halved["values"], halved["worst_pct"]) == (count, -24)


def test_no_day_is_fitted_on_itself_or_on_a_later_one(report):
    columns = park(days=4)
    before = report(columns, a=REFERENCE)["methods"]
    columns["b_power_w"][288:] *= 0.5
    for method, result in report(columns, a=REFERENCE)["methods"].items():
        second, third, _ = result["days"].values()
        assert second == next(iter(before[method]["days"].values())) and third["bias_pct"] > 10


def test_only_ten_thousand_one_minute_means_are_conclusive(report, cem):
    columns = park(days=17, step_s=60)
    result = report(columns, a=REFERENCE)["methods"]["reference"]
    assert result["conclusive"] and result["values"] > 10000 and result["phases"]["regular"]["met"]
    text = cem(park(), a=REFERENCE)[1]
    assert "all criteria are met on these values" in text and "These are 10-minute values" in text
    assert "ask for 10,000 values" in text and text.isascii()


def test_shorter_steps_are_judged_as_one_minute_means(report):
    columns = park(days=2, step_s=30)
    columns["b_power_w"][2880:] *= np.tile([1.4, 0.6], 1440)
    document = report(columns, a=REFERENCE)
    result = document["methods"]["reference"]
    assert document["mean_s"] == 60 and 600 < result["values"] < 720 and abs(result["worst_pct"]) < 0.2


def test_curtailed_rows_are_estimated_and_neither_judged_nor_learnt(report, tmp_path, capsys):
    columns, rows = park(), np.arange(432)
    lost_w = curtail(columns, (rows > 144) & (abs(rows % 144 - NOON) < 15))
    document = report(columns, "--trace", tmp_path / "trace.csv", a=REFERENCE)
    assert document["curtailed"] == {
        "steps": 58,
        "unknown_steps": 0,
        "withheld_wh": approx(lost_w.sum() / 6, 1e-4),
    }
    assert all(result["rms_pct"] == 0 for result in document["methods"].values())
    trace = list(csv.DictReader((tmp_path / "trace.csv").open()))
    assert [float(row["possible_w"]) - float(row["power_w"]) for row in trace] == approx(lost_w, abs=0.5)
    assert [row["method"] for row in trace] == ["reference" if w else "measured" for w in lost_w]
    assert main(["settle", str(tmp_path / "trace.csv"), "--rated-w", "30000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lost_wh"] == approx(lost_w.sum() / 6, 0.02)


def test_a_plant_limit_spares_only_the_references_of_the_site_file(report, tmp_path):
    columns = park()
    columns["limit_w"] = np.where(np.arange(432) == 288 + NOON, 12000, np.nan)
    columns["b_power_w"][288 + NOON], columns["c_power_w"][288 + NOON] = (
        12000 - columns["a_power_w"][288 + NOON],
        0,
    )

    def method(*options, **keys):
        report(columns, "--trace", tmp_path / "trace.csv", *options, **keys)
        return list(csv.DictReader((tmp_path / "trace.csv").open()))[288 + NOON]["method"]

    assert (method(a=REFERENCE), method("--references", "a")) == ("reference", "irradiance")
    for name, power_w in (("a_power_w", 0), ("b_power_w", 3000), ("c_power_w", 3000), ("limit_w", 6000)):
        columns[name][288 + NOON] = power_w
    assert method(a=REFERENCE) == "irradiance"
    del columns["irradiance_w_m2"]
    assert method(a=REFERENCE) == method("--references", "a") == "unknown"


@pytest.mark.parametrize(("gain", "biased"), [(1, False), (1.1, True), (0.9, True)])
def test_jumps_at_the_edges_reveal_a_bias_that_the_criteria_miss(report, gain, biased):
    columns, rows = park(step_s=60), np.arange(4320)
    limited = (rows > 1440) & (abs(rows % 1440 - 720) < 180) & (rows // 20 % 2 == 0)
    curtail(columns, limited)
    # After a limit, the inverter needs a minute to come back.
    columns["b_power_w"][np.roll(limited, 1) & ~limited] *= 0.6
    columns["a_power_w"][limited] *= gain
    result = report(columns, "--ramp", 60, a=REFERENCE)["methods"]["reference"]
    assert result["phases"]["regular"]["met"] and result["edges"]["biased"] is biased
    assert result["edges"]["count"] == 36 and result["edges"]["bias_pct"] == approx(55 * (gain - 1), abs=0.6)


def test_sun_that_crosses_a_standing_limit_makes_no_edge(report):
    columns = park()
    curtail(columns, np.full(432, True), 5000)
    assert report(columns, a=REFERENCE)["methods"]["reference"]["edges"] is None


def test_gaps_faults_and_signs_spoil_nothing(report):
    columns = park()
    values = report(columns, a=REFERENCE)["methods"]["irradiance"]["values"]
    columns["c_power_w"] *= -1
    columns["b_power_w"][144 + NOON :][:3] = np.nan, 65535, 0
    columns["b_disturbed"] = np.where(np.arange(432) == 144 + NOON + 2, 1, np.nan)
    columns["a_power_w"][288 + NOON] = np.nan
    methods = report(columns, a=REFERENCE)["methods"]
    assert [(m["values"], m["rms_pct"]) for m in methods.values()] == [(values - 4, 0), (values - 3, 0)]


def test_the_temperature_of_the_modules_counts(report):
    columns = park()
    columns["module_c"] = np.repeat([25.0, 60, 5], 144)
    for name in DEVICES:
        columns[f"{name}_power_w"] *= 1 - 0.004 * (columns["module_c"] - 25)
    assert report(columns)["methods"]["irradiance"]["rms_pct"] == 0
    del columns["module_c"]
    assert report(columns)["methods"]["irradiance"]["rms_pct"] > 5


def test_references_are_chosen_by_position_or_by_earlier_output(report):
    columns = park()
    places = {name: {"position_m": [east, 0]} for name, east in (("a", 0), ("b", 90), ("c", 100))}
    document = report(columns, "--references", 1, **places)
    assert (document["references"], document["references_by"]) == (["b"], "position")
    columns["c_power_w"][:144] *= np.linspace(0.5, 1.5, 144)
    columns["b_power_w"][144:] *= np.tile(np.linspace(0, 1.5, 144), 2)
    document = report(columns, "--references", 2)
    assert (document["references"], document["references_by"]) == (["a", "c"], "output")


def test_a_turbine_is_judged_by_its_curve(report):
    wind_ms = np.linspace(0, 15, 144)
    columns = {
        "time": park(1)["time"],
        "wind_ms": wind_ms,
        "power_w": np.clip(wind_ms - 3, 0, 9) * 1000 - 180,
    }
    result = report(columns, devices=TURBINE)["methods"]["wind"]
    assert found(result) == [(approx(2, abs=0.01), False), (100, True), (100, True)]


def test_the_page_has_charts_and_a_day_without_a_fit_has_no_verdict(cem, tmp_path):
    page = tmp_path / "report.html"
    cem(park(), "--html", page, a=REFERENCE)
    assert page.read_text().count("<figure") == 6 and "10-minute values" in page.read_text()
    status, out, _ = cem(park(1), "--html", page, a=REFERENCE)
    assert status == 0 and "no value to judge" in out and " met" not in out + page.read_text()


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"b_power_w": None}, [], "--column b_power_w=HEADER"),
        ({"irradiance_w_m2": None}, [], "nothing to estimate from"),
        ({"b_power_w": 0.001}, [], "--scale b_power_w=1000"),
        ({"b_power_w": 1000}, [], "b_power_w is outside"),
        ({}, ["--constant", "limit_w=-1"], "limit_w is negative"),
        ({}, ["--column", "d_power_w=a_power_w"], "no column of this site"),
        ({}, ["--references", "3"], "leaves no inverter"),
        ({}, ["--references", "a,b,c"], "none is left"),
        ({}, ["--references", "a,d"], "'d' is not an inverter"),
        ({"b_power_w": 0}, ["--references", "1"], "give every inverter position_m"),
        ({}, ["--prequalified-w", "40000"], "more than the 30000 W"),
        ({}, ["--from", "2099-01-01"], "no row lies between"),
    ],
)
def test_bad_input_names_its_cause(cem, change, options, cause):
    columns = {k: v * change.get(k, 1) for k, v in park(2).items() if change.get(k, 1) is not None}
    status, out, err = cem(columns, *options)
    assert (status, out) == (2, "") and cause in err


@pytest.mark.skipif(not SERIES.is_dir(), reason="the series in ../shared/data are absent")
def test_on_a_real_plant_references_meet_the_criteria_and_irradiance_does_not(tmp_path):
    document = enerpos(tmp_path, "--references", "2")
    assert (document["references"], document["mean_s"]) == (["inv2", "inv3"], 600)
    assert [result["phases"]["regular"]["met"] for result in document["methods"].values()] == [True, False]
