"""`cem settle` on the gateway's own history."""

from contextlib import closing

import pytest
from pytest import approx

from cem.runtime.archive.months import Months, Piece
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.files import write_site
from tests.support.settling import START, column
from tests.support.settling import settling as settling

ROOF = {"role": "pv", "peak_w": 1000}
TURBINE = {"role": "generator", "power_w": 1000, "power_curve": [[3, 0], [8, 800], [10, 1000], [25, 1000]]}


async def test_a_limit_under_clouds_costs_what_the_simulated_roof_lost(bench, settling):
    bench.clock.offset -= bench.clock.wall() % 900
    devices = {"grid": Meter(), "roof": (roof := Inverter(10000)), "ref": Inverter(2000)}
    await bench.start(devices, {"ref": {"reference": True, "flexible": False}}, sun=0.8)
    await bench.run(600, step=20)
    await bench.ask("power_limit", {"WMaxLimPct": 30})
    lost_w = []
    for share in (0.8, 0.5, 0.9, 0.6, 0.7):
        bench.house.sun = dict.fromkeys(devices, share)
        lost_w += await bench.run(300, step=20, each=lambda: roof.available_w - roof.output_w)
    await bench.stop()

    settling.series = bench.path
    result = settling.result()
    rows = [row for row in result["quarters"] if row["source"] == "roof"]
    assert [row["remarks"] for row in rows] == [["output_as_limit"], [], []]
    assert sum(row["lost_wh"] for row in rows) == approx(sum(lost_w) / 180, rel=0.02)
    assert result["unproven_wh"] == 0


def quarter(power_w, possible_w, limit_w=None, limited=100, operator=100, proven=100, **more):
    cells = {"power_w": -power_w, "possible_w": possible_w, "proven_pct": proven, **more}
    if limit_w is None:
        return cells | {"limited_pct": 0, "operator_pct": 0}
    return cells | {"operator_limit_w": limit_w, "limited_pct": limited, "operator_pct": operator}


def record(settling, device, quarters):
    """A quarter hour's `seconds` say how long the gateway ran."""
    folder = settling.series.parent
    settling.series = write_site(folder, {"unit": device})
    with closing(Months(folder / "state" / "history")) as months:
        for number, cells in enumerate(quarters):
            start, seconds = START.timestamp() + 900 * number, cells.get("seconds", 900)
            named = {f"unit.{key}": value for key, value in cells.items()} | {"coverage_pct": 100}
            months.add([Piece(start, start + seconds, [*named], [*named.values()], [seconds] * len(named))])
    return settling


@pytest.mark.parametrize(
    ("cells", "lost_wh", "unproven_wh"),
    [
        (quarter(300, 900, 300), 150, 0),
        (quarter(300, 900, 300, operator=0), 0, 0),
        (quarter(300, 900, 300, operator=50), 75, 0),
        (quarter(750, 900, 300, limited=25, operator=25), 37.5, 0),
        (quarter(300, 900, 300, seconds=300), 50, 0),
        (quarter(300, 900, 300, proven=0), 150, 150),
    ],
    ids=["demanded", "own limit", "half demanded", "a part", "gateway off", "guessed"],
)
def test_what_is_settled(settling, cells, lost_wh, unproven_wh):
    result = record(settling, ROOF, [quarter(900, 900), cells]).result()
    assert (result["lost_wh"], result["unproven_wh"]) == approx((lost_wh, unproven_wh))


def test_the_sites_own_limits_make_no_factor(settling):
    quarters = [quarter(900, 900), quarter(300, 900, 300, operator=0), quarter(300, 900, 300)]
    assert column(record(settling, ROOF, quarters).result(), "k") == [1]


@pytest.mark.parametrize("method", ["peak", "wind-bin"])
def test_a_turbine_is_settled_by_its_curve(settling, method):
    quarters = [quarter(720, 720, wind_ms=8)] * 10 + [quarter(100, 800, 100, wind_ms=8)]
    quarters += [quarter(410, 760, 100, limited=50, operator=50, wind_ms=8)]
    result = record(settling, TURBINE, quarters).result("--method", method)
    assert (column(result, "lost_wh"), column(result, "remarks")) == (approx([620 / 4, 620 / 8]), [[], []])


def test_what_cannot_be_done_says_why(settling):
    settling.series = write_site(settling.series.parent, {"unit": ROOF})
    assert settling.run()[0] == 1
    record(settling, ROOF, [quarter(900, 900)])
    for options, cause in {
        "--method wind-bin": "recorded wind",
        "--rated-w 5": "is for a series",
        "--from 2026-04-01": "runs from 2026-03-02",
        "--from 2030-01-01": "no history of this period",
    }.items():
        status, _, errors = settling.run(*options.split())
        assert status and cause in errors
