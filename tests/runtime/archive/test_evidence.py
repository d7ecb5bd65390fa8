"""Verdicts on a simulated house, and the evidence through crashes, full disks and floods."""

import random
from contextlib import closing
from datetime import datetime

import pytest

from cem.config.site_file import load_site
from cem.runtime.archive import evidence
from cem.runtime.archive.casebook import Casebook, Update
from cem.runtime.archive.compliance import Check, Tally
from cem.runtime.archive.reader import read_history
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import curve_points
from tests.support.files import write_site


async def start(bench):
    house = await bench.start({"grid": Meter(), "roof": Inverter(10000)})
    await bench.run(2)
    return house


async def listed(bench):
    for _ in range(2):
        await bench.run(1)
        await bench.gateway.recorder.idle()
    return evidence.listed(bench.gateway.config, 100)


def events(bench, number=1):
    return [row[4] for row in evidence.trace_rows(bench.gateway.config, number) if row[4]][2:-1]


def lasted_s(found):
    return (datetime.fromisoformat(found["end"]) - datetime.fromisoformat(found["start"])).total_seconds()


async def test_an_inverter_that_confirms_a_limit_and_ignores_it(bench):
    (await start(bench)).devices["roof"].quirks.ignores_limit = True
    await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=37)
    await bench.run(36, step=4)
    (found,) = await listed(bench)
    assert (found["verdict"], found["exceeded_s"], found["excess_wh"]) == ("exceeded", 36, 60)


async def test_without_a_meter_an_export_limit_is_not_proven(bench):
    await bench.start({"roof": Inverter(10000)})
    await bench.ask("power_limit", {"ExportLimitW": 4000}, revert=30)
    await bench.run(30, step=5)
    assert [(found["verdict"], found["measured_s"]) for found in await listed(bench)] == [("unknown", 0)]


async def test_every_request_that_was_in_force_and_no_other(bench):
    await start(bench)
    for points in ({"WMaxLimPct": 50}, {"WMaxLimPct": 500}, {"WMaxLimPct": 60}, {}):
        await bench.ask("power_limit", points)
    await bench.ask("volt_var", curve_points())
    await bench.ask("power_limit", {"WMaxLimPct": 1}, group="all", window=10**5)
    await bench.run(6)
    assert [(f["function"], f["status"], f["reason"], f["verdict"]) for f in await listed(bench)] == [
        ("volt_var", "applied", "", "confirmed"),
        ("power_limit", "ended", "released", "unknown"),
        ("power_limit", "ended", "replaced", "unknown"),
    ]


@pytest.mark.parametrize("off_s", [100, 5000])
async def test_a_power_cut_is_a_gap_in_one_intervention(bench, off_s):
    await start(bench)
    await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=200)
    await bench.run(30, step=5)
    await bench.gateway.recorder.idle()
    await bench.crash()
    bench.clock.reboot(off_s)
    await bench.boot()
    await bench.run(80, step=10)
    (found,) = await listed(bench)
    assert (found["verdict"], lasted_s(found)) == ("unknown", 200)
    assert found["unmeasured_s"] >= min(off_s, 170)
    assert any("nothing is recorded" in event for event in events(bench))


async def test_the_start_is_dated_by_the_first_clock_that_can_be_trusted(bench):
    bench.clock.synced = False
    await start(bench)
    began = bench.clock.wall() + 7200
    await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=20)
    await bench.run(5)
    bench.clock.offset, bench.clock.synced = bench.clock.offset + 7200, True
    await bench.run(5)
    bench.clock.offset -= 500
    await bench.run(10)
    (found,) = await listed(bench)
    assert datetime.fromisoformat(found["start"]).timestamp() == began
    assert (lasted_s(found), found["verdict"], found["clock_synchronised"]) == (20, "kept", True)


async def test_what_cannot_be_written_waits_while_control_goes_on(bench):
    bench.clock.offset -= bench.clock.wall() % 900
    began, obstacle = bench.clock.wall(), bench.folder / "state" / "history"
    obstacle.parent.mkdir()
    obstacle.touch()
    house = await start(bench)
    await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=100)
    await bench.run(20, step=5)
    assert house.devices["roof"].limit_pct == 40
    await bench.run(400, step=20)
    await bench.gateway.recorder.idle()
    assert bench.gateway.faults.active.keys() == {"history", "interventions"}
    obstacle.unlink()
    await bench.run(480, step=20)
    assert [found["verdict"] for found in await listed(bench)] == ["kept"]
    assert not bench.gateway.faults.active
    row = read_history(obstacle.parent, began, began + 1)
    assert row.values("coverage_pct") == [100] and row.values("roof.operator_limit_w") == [4000]


async def test_an_observer_writes_nothing(bench):
    await bench.start({"grid": Meter()}, observe=True)
    await bench.run(400, step=20)
    await bench.stop()
    assert not (bench.folder / "state").exists()


@pytest.mark.parametrize(
    ("pattern", "verdict"),
    [
        ("x" * 15 + "." * 100, "kept"),
        ("." * 3000 + "x" * 21, "exceeded"),
        (("x" * 10 + ".") * 10, "exceeded"),
        (("x" * 3 + "." * 100) * 20, "kept"),
        ("x" * 10, "unknown"),
        ("." * 100 + "?" * 10, "unknown"),
        ("?" * 100 + "x" * 30, "exceeded"),
    ],
)
def test_verdicts_second_by_second(pattern, verdict):
    tally = Tally()
    for second in pattern:
        tally.add(1, [Check("export", 0, 0, {".": 0, "x": 500, "?": None}[second])], "applied")
    assert tally.finding() == verdict


def update(mark, actor, end=1):
    request = {"actor": actor, "function": "f", "id": mark, "binding": True, "points": {}, "ramp_s": 0}
    result = {
        "start": 0,
        "end": end,
        "status": "ended",
        "reason": "",
        "verdict": "kept",
        "tally": vars(Tally()),
    }
    rows = [{"time": 0, "noise": random.Random(mark).randbytes(500).hex()}]
    return Update(mark, request, result | {"clock_synchronised": True}, rows)


def test_a_flood_costs_only_its_sender_the_evidence(tmp_path):
    config = load_site(write_site(tmp_path))
    with closing(Casebook(config.data_dir / "history", cap_bytes=200_000)) as casebook:
        casebook.add([update("first", "dso")])
        for batch in range(60):
            casebook.add([update(f"{batch}/{n}", "trader") for n in range(10)])
        for _ in range(60):
            casebook.add([update("standing", "other", None)] * 10)
    numbers = [found["number"] for found in evidence.listed(config, 1000)]
    assert numbers[:2] == [602, 601] and numbers[-1] == 1 and len(numbers) < 150
    assert "rows are missing here" in [row[4] for row in evidence.trace_rows(config, 602)]
    assert (config.data_dir / "history" / "interventions.db").stat().st_size < 230_000


def test_a_damaged_file_keeps_what_is_readable(tmp_path):
    config = load_site(write_site(tmp_path))
    path = config.data_dir / "history" / "interventions.db"
    with closing(Casebook(path.parent)) as casebook:
        casebook.add([update(str(n), "dso") for n in range(100)])
    with path.open("r+b") as file:
        file.seek(10 * 4096)
        file.write(bytes(4096))
    with closing(Casebook(path.parent)) as casebook:
        assert "damaged-1" in casebook.add([update("new", "dso")])
    found = evidence.listed(config, 1000)
    assert (found[0]["number"], found[0]["id"]) == (101, "new") and len(found) > 50


async def test_a_reserve_call_that_was_renewed_goes_on_under_its_number_after_a_restart(bench):
    await start(bench)
    for call_w in (500, 800):
        await bench.send("reserve", bench.body({"HoldIncreaseW": 1000, "CallW": call_w}, id=None))
        await bench.run(2)
    await bench.stop()
    await bench.boot()
    assert [(found["number"], found["end"]) for found in await listed(bench)] == [(1, None)]
