import csv
import io
import json

import pytest

from cem.cli.main import main
from tests.support.web import whole_house


async def listed(web, query="", actor=None):
    await web.bench.gateway.recorder.idle()
    await web.bench.run(1)
    await web.bench.gateway.recorder.idle()
    return (await web.get(f"/api/v1/interventions{query}", actor)).json["interventions"]


async def table(web, path):
    reply = await web.get(f"/api/v1/{path}.csv")
    assert reply.headers["Content-Disposition"].startswith("attachment")
    return list(csv.DictReader(io.StringIO(reply.text)))


async def test_a_limit_from_request_to_verdict(web, bench, capsys):
    await web.start(site={"timezone": "Europe/Zurich"})
    assert await listed(web) == []
    await bench.run(5)
    await web.ask("power_limit", {"WMaxLimPct": 30}, revert=300, id='=1+1;@SUM(A1)\n"')
    await bench.run(20)
    await bench.run(290, step=10)

    (found,) = await listed(web)
    expected = {"number": 1, "actor": "dso", "function": "power_limit", "points": {"WMaxLimPct": 30}}
    expected |= {"start": "2027-01-15T09:16:47+01:00", "end": "2027-01-15T09:21:47+01:00"}
    assert found | expected | {"status": "ended", "verdict": "kept", "unmeasured_s": 0} == found

    rows = await table(web, "interventions/1")
    events = [row["event"].partition(":")[0] for row in rows if row["event"]]
    assert events[0].endswith("of dso for power_limit")
    assert events[1:] == ["answered applied", "ended", "verdict"]
    before, *_, last = [row for row in rows if row["seconds"]]
    assert (before["elapsed_s"], before["roof.power_w"], before["roof.WMaxLimPct"]) == (
        "-4",
        "-10000",
        "released",
    )
    assert [last[name] for name in ("generation_limit_w", "generation_w", "roof.WMaxLimPct")] == [
        "3000",
        "3000",
        "30",
    ]

    (row,) = await table(web, "interventions")
    assert row["id"] == "'=1+1;'@SUM(A1) \"" and json.loads(row["points"]) == found["points"]
    assert row["binding"] == "true"

    assert main(["interventions", str(bench.path), "1", "--csv"]) == 0
    assert list(csv.DictReader(io.StringIO(capsys.readouterr().out))) == rows
    assert main(["interventions", str(bench.path)]) == 0
    assert capsys.readouterr().out.split()[-2:] == ["ended", "kept"]
    assert main(["interventions", str(bench.path), "2"]) == 2


async def test_an_actor_sees_only_its_own(web, bench):
    await web.start(whole_house())
    await web.ask("power_limit", {"ExportLimitW": 8000})
    await web.ask("storage", {"PowerW": 1000}, "trader")
    await bench.run(8)
    assert [(each["number"], each["verdict"]) for each in await listed(web, actor="trader")] == [
        (2, "confirmed")
    ]
    assert [each["number"] for each in await listed(web, actor="dso")] == [2, 1]
    assert [each["number"] for each in await listed(web, "?last=1&before=2")] == [1]
    assert (await web.get("/api/v1/interventions/1.csv", "trader")).code == 404


@pytest.mark.parametrize(
    ("path", "code"), [("?last=0", 400), ("?last=x", 400), (f"/{'9' * 15}.csv", 404), ("/-1.csv", 404)]
)
async def test_bad_calls(web, path, code):
    await web.start()
    assert (await web.get(f"/api/v1/interventions{path}")).code == code
