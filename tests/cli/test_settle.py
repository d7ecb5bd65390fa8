import csv
import re
import shlex

import pytest
from pytest import approx

from cem.cli.main import main
from tests.support.files import ROOT
from tests.support.settling import settling as settling

HEADER = "power_w theoretical_w limit_w"
ROWS = [(900, 1000, None)] * 4 + [(300, 1000, 300)] * 2


def test_the_example_in_the_manual(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    shown = re.search(r"```\n\$ cem (.*?)\n(.*?)```", (ROOT / "docs/settlement.md").read_text(), re.DOTALL)
    assert main(shlex.split(shown[1])) == 0
    assert capsys.readouterr().out == shown[2]


def test_each_row_of_the_trace_can_be_worked_out_again(settling, tmp_path):
    rows = [(8 + n % 3 / 10, 700 + n, None, 690) for n in range(13)] + [(8.1, 200, 200, 195)] * 3
    settling.write("wind_ms power_w limit_w meter_w", rows, minutes=10)
    total_wh = settling.wind_bin("--trace", tmp_path / "trace.csv")["lost_wh"]
    with (tmp_path / "trace.csv").open() as file:
        table = list(csv.DictReader(file))
    for texts in table:
        row = {key: float(text) for key, text in texts.items() if re.fullmatch(r"[\d.]+", text)}
        k = row["basis_measured_w"] / row["basis_theoretical_w"] * row["k_loss"]
        assert row["k_loss"] < 1
        assert row["lost_wh"] == approx((k * row["theoretical_w"] - row["limit_w"]) * row["minutes"] / 60)
    assert sum(float(row["lost_wh"]) for row in table) == approx(total_wh) != 0


def test_a_loggers_habits(settling):
    """The rating stands for no limit, and -9999 for unknown."""
    rows = [(0.9, 1, 1)] * 4 + [(-9999, 1, 1), (0.3, 1, 0.3)]
    assert settling.write("power_kw theoretical_kw limit_kw", rows).peak()["lost_wh"] == 150


def test_no_limit_is_no_loss(settling):
    assert settling.write(HEADER, ROWS[:4]).run("--rated-w", 1000)[:2] == (
        0,
        "No quarter hour is limited, so nothing was lost.\n",
    )


@pytest.mark.parametrize(
    ("header", "rows", "options", "cause"),
    [
        (HEADER, ROWS, "", "--rated-w WATTS"),
        (HEADER, ROWS, "--rated-w 1", "check --rated-w"),
        (HEADER, ROWS, "--rated-w t1=1000", "names t1"),
        (HEADER, ROWS, "--rated-w 1000 --rated-w 900", "twice"),
        (HEADER, ROWS, "--rated-w 1000 --method wind-bin", "no column wind_ms"),
        (HEADER, ROWS, "--rated-w 1000 --loss-factor 0.9", "belongs to --method wind-bin"),
        (HEADER, ROWS, "--rated-w 1000 --from 2027-01-01", "runs from 2026-03-02"),
        (HEADER, ROWS, "--rated-w 1000 --scale power_w=-1", "change the sign"),
        (HEADER, ROWS, "--rated-w 1000 --column load_w=power_w", "load_w is none of"),
        (HEADER, [*ROWS, (0, 1000, -1)], "--rated-w 1000", "negative at 2026-03-02 01:30"),
        ("power_w theoretical_w cap", ROWS, "--rated-w 1000", "no column limit_w"),
        ("power_w other limit_w", ROWS, "--rated-w 1000", "needs a column theoretical_w"),
        ("a_power_w a_theoretical_w b_limit_w", ROWS, "--rated-w 1000", "no b_power_w"),
    ],
)
def test_bad_input_names_its_cause(settling, header, rows, options, cause):
    status, output, errors = settling.write(header, rows).run(*options.split())
    assert (status, output) == (2, "")
    assert cause in errors


def test_the_trace_never_replaces_an_input(settling):
    before = settling.write(HEADER, ROWS).series.read_text()
    assert settling.run("--rated-w", 1000, "--trace", settling.series)[0] == 2
    assert settling.series.read_text() == before


@pytest.mark.parametrize(
    "content",
    [
        "Type X;\r\n\r\nWind [m/s];Power [kW]\r\n3,0;-0,002\r\n8,0;0,8\r\n10,0;1,0\r\n".encode("utf-16"),
        b"\xef\xbb\xbfpower_w,wind_ms\n1000,10\n800 W,8 m/s\n0,3\n\nCertified,\n",
    ],
)
def test_curves_as_people_save_them(settling, content):
    settling.curve.write_bytes(content)
    assert settling.write("wind_ms power_w limit_w", [(9, 0, 0)] * 2).wind_bin()["lost_wh"] == 450


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wind_ms,cp\n3,0\n8,0.4\n", "needs the columns"),
        ("wind_ms,power_w\n3,0\n8,\n", "has no power"),
        ("wind_ms,power_w\n3,0\n8,800\n8,900\n", "two powers for 8 m/s"),
        ("wind_ms,power_w\n3,0\n8,0.8\n", "header power_kw"),
        ("wind_ms,power_w\n3,0\n8,5,800\n", "has 3 cells"),
    ],
)
def test_bad_curves(settling, text, cause):
    settling.curve.write_text(text)
    settling.write("wind_ms power_w limit_w", [(9, 0, 0)] * 2)
    status, _, errors = settling.run("--rated-w", 1000, "--curve", settling.curve)
    assert status == 2
    assert cause in errors
