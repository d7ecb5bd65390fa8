from datetime import UTC, datetime

import pytest
from pytest import approx

from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter


@pytest.fixture
async def roof(bench):
    inverter = Inverter(10000)
    await bench.start({"grid": Meter(), "roof": inverter})
    return inverter


def stretches(bench, *given):
    def at(seconds):
        return datetime.fromtimestamp(bench.clock.wall() + seconds, UTC).isoformat()

    return [{"start": at(start), "end": at(end), "value": value} for start, end, value in given]


async def test_each_stretch_holds_for_its_time_and_a_gap_limits_nothing(bench, roof):
    schedule = stretches(bench, (20, 30, 60), (30, 40, 0), (50, 60, 30))
    asked = await bench.ask("limit_schedule", {"WMaxLimPct": schedule})
    assert asked.statuses == ["accepted"]
    assert datetime.fromisoformat(asked.answers[0]["starts_at"]).timestamp() == bench.clock.wall() + 20
    assert await bench.run(70, step=10, each=lambda: roof.limit_pct) == [None, None, 60, 0, None, 30, None]
    assert "applied" in asked.statuses
    assert (asked.status, asked.reason) == ("ended", "its last stretch is over")


async def test_the_tighter_of_a_schedule_and_a_plain_limit_holds(bench, roof):
    await bench.ask("limit_schedule", {"WMaxLimPct": stretches(bench, (0, 10, 60), (10, 20, 20))})
    await bench.ask("power_limit", {"WMaxLimPct": 40})
    assert await bench.run(30, step=10, each=lambda: roof.limit_pct) == [40, 20, 40]


async def test_an_export_schedule_is_held_on_the_meter(bench, roof):
    asked = await bench.ask("limit_schedule", {"ExportLimitW": stretches(bench, (0, 600, 3000))})
    await bench.run(8)
    assert asked.status == "applied" and bench.house.grid_w == approx(-3000, abs=100)


@pytest.mark.parametrize("behind_s", [3600, 1_800_000_000])
async def test_while_the_time_is_unknown_the_tightest_value_holds(bench, roof, behind_s):
    await bench.ask("limit_schedule", {"WMaxLimPct": stretches(bench, (0, 600, 60), (600, 900, 20))})
    await bench.crash()
    bench.clock.reboot(off_s=60)
    true_offset = bench.clock.offset
    bench.clock.offset, bench.clock.synced = true_offset - behind_s, False
    await bench.boot()
    await bench.run(1)
    assert roof.limit_pct == 20 and "clock" in bench.state["faults"]
    bench.clock.offset, bench.clock.synced = true_offset, True
    await bench.run(1)
    assert roof.limit_pct == 60 and not bench.state["faults"]


async def test_a_clock_that_runs_away_does_not_end_it(bench, roof):
    await bench.ask("limit_schedule", {"WMaxLimPct": stretches(bench, (0, 600, 60))})
    bench.clock.synced = False
    for jump_s, limit in ((9000, None), (-9000, 60)):
        bench.clock.offset += jump_s
        await bench.run(1)
        assert roof.limit_pct == limit


async def test_a_clean_stop_leaves_the_present_limit(bench, roof):
    await bench.ask("limit_schedule", {"WMaxLimPct": stretches(bench, (0, 600, 60))})
    await bench.stop()
    assert roof.limit_pct == 60
