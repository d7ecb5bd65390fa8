import csv
import io
import json
import sqlite3
from contextlib import closing

import pytest

from cem.cli.main import main
from tests.support.web import whole_house


async def test_a_limited_quarter_hour_as_json_csv_and_table(web, bench, capsys):
    bench.clock.offset -= bench.clock.wall() % 900
    await web.start(site={"timezone": "Europe/Zurich"})
    await web.ask("power_limit", {"WMaxLimPct": 30})
    await bench.run(20)
    await bench.run(880, step=20)
    await bench.gateway.recorder.idle()

    period = "from=2027-01-15T09:15+01:00&to=2027-01-15T09:45"
    reply = (await web.get(f"/api/v1/history?{period}")).json
    assert reply["time"] == ["2027-01-15T09:15:00+01:00", "2027-01-15T09:30:00+01:00"]
    assert {values[1] for values in reply["columns"].values()} == {None}
    first = {name: values[0] for name, values in reply["columns"].items()}
    expected = {"grid_w": -2500, "export_wh": 625, "import_wh": 0, "load_w": 500, "coverage_pct": 100}
    expected |= {"roof.power_w": -3000, "roof.limit_w": 3000, "roof.operator_pct": 100}
    assert {name: first[name] for name in expected} == pytest.approx(expected, rel=0.02)

    row = next(csv.DictReader(io.StringIO((await web.get(f"/api/v1/history.csv?{period}")).text)))
    assert row.pop("time") == reply["time"][0] and {name: float(cell) for name, cell in row.items()} == first

    assert (
        main(["history", str(bench.path), "--from", "2027-01-15", "--to", "2027-01-16", "--step", "day"]) == 0
    )
    assert capsys.readouterr().out.split()[6:8] == ["2027-01-15T00:00:00+01:00", f"{first['grid_w']:g}"]
    assert main(["history", str(bench.path), "--columns", "rof"]) == 2
    assert "roof" in capsys.readouterr().err
    main(["history", str(bench.path), "--from", "2027-01-15T09:15", "--to", "2027-01-15T09:45", "--json"])
    assert json.loads(capsys.readouterr().out) == reply
    with pytest.raises(SystemExit):
        main(["history", str(bench.path), "--json", "--csv"])

    with closing(sqlite3.connect(bench.folder / "state/history/2027-01.db")) as month:
        month.execute("PRAGMA user_version = 2")
    newer = await web.get(f"/api/v1/history?{period}")
    assert (newer.code, newer.json["reason"]) == (503, "the history cannot be read now")


async def test_bad_periods_name_their_cause(web):
    await web.start(whole_house())
    for query, cause in {
        "from=yesterday": "from: write a date",
        "to=9999-01-01": "to: the year",
        "from=2027-01-02&to=2027-01-01": "before",
        "columns=grid_w,rof": "no column or device rof",
        "step=week": "step",
        "form=2027-01-01": "form",
        "from=2020-01-01": "36,000 rows",
    }.items():
        reply = await web.get(f"/api/v1/history?{query}")
        assert reply.code == 400 and cause in reply.json["reason"], query
    assert (await web.get("/api/v1/history?step=month")).json["columns"]["grid_w"] == [None] * 13
