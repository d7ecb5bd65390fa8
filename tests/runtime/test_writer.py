from pytest import approx

from plugfest.sim.battery import Battery
from plugfest.sim.heat_pump import FORCED, LOCKED, NORMAL, HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import EAGER, curve_points

LIMIT = {"WMaxLimPct": 40}


async def test_nothing_is_written_while_nothing_changes(bench):
    roof = Inverter(10000)
    await bench.start({"roof": roof})
    await bench.ask("power_limit", LIMIT)
    await bench.ask("volt_var", curve_points())
    roof.writes.clear()
    await bench.ask("power_limit", LIMIT)
    await bench.run(300, step=3)
    assert not roof.writes


async def test_drift_is_repaired(bench):
    roof = Inverter(10000, "700")
    await bench.start({"roof": roof})
    await bench.ask("power_limit", LIMIT)
    await bench.ask("volt_var", curve_points())
    curve = roof.curve()
    for point, value in (
        ("704.WMaxLimPct", 90),
        ("704.WMaxLimPctEna", 0),
        ("705.Ena", 0),
        ("705.Crv[0].Pt[0].Var", 5),
    ):
        roof.put(point, value)
        await bench.run(1)
        assert (roof.get("704.WMaxLimPct"), roof.get("704.WMaxLimPctEna"), roof.curve()) == (40, 1, curve)


async def test_an_ignored_dsm_request_fails_and_is_retried(bench):
    roof = Inverter(10000)
    roof.habits.deaf = True
    await bench.start({"roof": roof})
    asked = await bench.ask("power_limit", LIMIT)
    assert asked.statuses == ["failed"] and "123.WMaxLimPct" in asked.reason
    await bench.run(1)
    assert "roof writes" in bench.state["faults"]
    roof.habits.deaf = False
    await bench.run(2)
    assert (asked.statuses, roof.limit_pct, bench.state["faults"]) == (["failed", "applied"], 40, {})


async def test_a_failed_dr_request_is_dropped_and_leaves_no_trace(bench):
    pump = HeatPump()
    pump.habits.deaf = True
    await bench.start({"heating": pump}, {"heating": {"max_locks_per_day": 1}})
    asked = await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"})
    pump.habits.deaf = False
    await bench.run(10)
    assert (asked.statuses, pump.mode) == (["failed"], NORMAL)
    assert (await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"})).statuses == ["applied"]


async def test_a_deaf_device_is_not_worn_out_by_a_closed_loop(bench):
    battery = Battery(10000, 5000)
    battery.habits.deaf = True
    house = await bench.start({"grid": Meter(), "battery": battery})
    for second in range(60):
        house.load_w = 500 + 50 * second
        await bench.run(1)
    assert 2 <= bench.gateway.workers["battery"].writer.writes <= 7


async def test_timers_are_armed_for_deadlines_and_disarmed_for_standing_limits(bench):
    roof = Inverter(10000)
    roof.put("123.WMaxLimPct_RvrtTms", 60)
    await bench.start({"roof": roof})
    for revert in (0, 900, 30, 0):
        await bench.ask("power_limit", LIMIT, revert=revert)
        assert roof.get("123.WMaxLimPct_RvrtTms") == revert


async def test_a_deadline_beyond_a_short_timer_is_reached_by_renewing_it(bench):
    short, wide = Inverter(10000), Inverter(10000, "700")
    await bench.start({"short": short, "wide": wide})
    await bench.ask("power_limit", LIMIT, revert=100_000)
    assert (short.get("123.WMaxLimPct_RvrtTms"), wide.get("704.WMaxLimPctRvrtTms")) == (28800, 100_000)
    assert set(await bench.run(99_000, step=1000, each=lambda: (short.limit_pct, wide.limit_pct))) == {
        (40, 40)
    }


async def test_devices_fall_back_by_themselves_only_once_the_gateway_is_dead(bench):
    battery, pump = Battery(50_000, 5000), HeatPump()
    await bench.start({"battery": battery, "heating": pump}, {"heating": EAGER})
    await bench.ask("storage", {"PowerW": 1000})
    await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"})
    assert set(await bench.run(400, step=4, each=lambda: (battery.forced, pump.mode))) == {(True, LOCKED)}
    await bench.crash()
    await bench.run(120, step=120)
    assert (battery.forced, pump.mode) == (False, NORMAL)


async def test_a_limit_that_lapses_unseen_is_noticed_by_its_power(bench):
    roof = Inverter(10000)
    await bench.start({"roof": roof})
    asked = await bench.ask("power_limit", LIMIT)
    roof.limit_pct = None
    await bench.run(33)
    assert (roof.output_w, asked.statuses) == (4000, ["applied"])


async def test_a_limit_that_reads_back_but_is_not_kept_fails(bench):
    roof = Inverter(10000)
    roof.quirks.ignores_limit = True
    await bench.start({"roof": roof})
    asked = await bench.ask("power_limit", LIMIT)
    await bench.run(120, step=2)
    assert asked.statuses == ["applied", "failed"] and "generates more" in asked.reason
    roof.quirks.ignores_limit = False
    await bench.run(2)
    assert asked.status == "applied"


async def test_the_budget_delays_neither_a_tighter_limit_nor_a_release(bench):
    roof = Inverter(10000)
    await bench.start({"roof": roof}, {"roof": {"writes_per_day": 3}})
    for percent in range(90, 10, -10):
        assert (await bench.ask("power_limit", {"WMaxLimPct": percent})).status == "applied"
    looser = await bench.ask("power_limit", {"WMaxLimPct": 50})
    await bench.run(10)
    assert (roof.limit_pct, looser.status) == (20, "failed") and "budget" in looser.reason
    assert ((await bench.ask("power_limit", {})).status, roof.limit_pct) == ("applied", None)


async def swinging_under_an_export_limit(bench, writes_per_day):
    roof = Inverter(10000)
    house = await bench.start({"grid": Meter(), "roof": roof}, {"roof": {"writes_per_day": writes_per_day}})
    house.sun["roof"] = 0.9
    await bench.ask("power_limit", {"ExportLimitW": 2000}, revert=7200)
    for load_w in (9000, 1000) * 12:
        house.load_w = load_w
        await bench.run(10)
        assert house.grid_w > -2100
    return house, roof


async def test_a_swinging_load_wears_out_no_inverter_and_the_end_of_the_limit_frees_it(bench):
    house, roof = await swinging_under_an_export_limit(bench, 100)
    assert bench.gateway.workers["roof"].writer.writes <= 12
    house.load_w = 9000
    await bench.run(10)
    assert roof.limit_pct == approx(30, abs=1) and "until its write budget recovers" in str(bench.state)
    assert ((await bench.ask("power_limit", {})).status, roof.limit_pct) == ("applied", None)


async def test_an_inverter_follows_the_load_again_once_its_budget_has_recovered(bench):
    house, roof = await swinging_under_an_export_limit(bench, 200)
    house.load_w = 5000
    await bench.run(10)
    assert roof.limit_pct == approx(30, abs=1)
    await bench.run(5000, step=50)
    await bench.run(10)
    assert roof.limit_pct == approx(70, abs=1)


async def test_self_consumption_stays_inside_the_budget_and_protection_beats_it(bench):
    battery = Battery(10000, 5000)
    house = await bench.start({"grid": Meter(), "battery": battery}, {"battery": {"writes_per_day": 200}})
    for second in range(50):
        house.load_w = 500 + 1000 * (second // 2 % 2) + 10 * second
        await bench.run(1)
    assert bench.gateway.workers["battery"].writer.writes == 10 and battery.power_w < 0
    battery.soc_pct = 9
    await bench.run(2)
    assert battery.power_w == approx(0)


async def test_leftovers_are_released_at_start(bench):
    roof, battery, pump = Inverter(10000), Battery(10000, 5000), HeatPump()
    roof.put_all(123, WMaxLimPct=100, WMaxLim_Ena=1)
    battery.put_all(124, StorCtl_Mod=2, OutWRte=-50)
    pump.holding[100] = FORCED
    await bench.start({"roof": roof, "battery": battery, "heating": pump})
    assert (roof.written(), battery.forced, pump.mode) == (["123.WMaxLim_Ena"], False, NORMAL)


async def test_a_limit_that_only_reads_as_set_is_neither_released_nor_trusted(bench):
    roof = Inverter(10000)
    roof.put_all(123, Conn=0, WMaxLimPct=0, WMaxLim_Ena=1)
    await bench.start({"roof": roof})
    await bench.run(2)
    assert not roof.writes
    await bench.ask("power_limit", {"WMaxLimPct": 0})
    assert (roof.written(), roof.limit_pct) == (["123.WMaxLimPct", "123.WMaxLim_Ena"], 0)
