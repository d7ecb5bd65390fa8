import threading
from datetime import UTC, datetime

import pytest
from pytest import approx

from cem.runtime.plan_job import PlanJob
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import INTENSIFIED, HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import Machine
from tests.support.bench import EAGER
from tests.support.planning import MONDAY

CHEAP_UNTIL_ONE = {"buy": 0.4, "sell": 0.05, "time_of_use": [{"from": "00:00", "to": "01:00", "buy": 0.1}]}
FLAT = {"buy": 0.3, "sell": 0.05}


@pytest.fixture(autouse=True)
def at_midnight(bench):
    bench.clock.offset = MONDAY - bench.clock.up


def stretch(first_h, last_h, value):
    start, end = (datetime.fromtimestamp(MONDAY + 3600 * hour, UTC).isoformat() for hour in (first_h, last_h))
    return {"start": start, "end": end, "value": value}


async def with_battery(bench, tariff, soc_pct=20):
    battery = Battery(10000, 5000, soc_pct)
    await bench.start({"grid": Meter(), "battery": battery}, tariff=tariff)
    await bench.run(3)
    return battery


async def test_the_battery_charges_in_the_cheap_hour_and_serves_the_house_after_it(bench):
    battery = await with_battery(bench, CHEAP_UNTIL_ONE)
    assert battery.power_w == 5000 and bench.state["devices"]["battery"]["setpoints"]["storage.PowerW"][
        "reason"
    ].startswith("the plan")
    plan = bench.gateway.shown["plan"]
    assert len(plan["time"]) == len(plan["forecast"]["load_w"]["p90"]) == 96 and plan["buy"][:5] == [
        0.1
    ] * 4 + [0.4]
    await bench.run(3660, step=30)
    assert battery.power_w == approx(-500, abs=60) and battery.soc_pct > 60


async def test_limits_and_requests_outrank_the_plan(bench):
    battery = await with_battery(bench, CHEAP_UNTIL_ONE)
    await bench.ask("power_limit", {"ImportLimitW": 2000})
    await bench.run(8)
    assert battery.power_w == approx(1500, abs=60) and max(bench.gateway.shown["plan"]["grid_w"]) <= 2001
    await bench.ask("storage", {"PowerW": -300}, "aggregator")
    await bench.run(1)
    assert battery.power_w == -300


async def test_pushed_prices_are_planned_with_add_up_and_survive_a_restart(bench):
    battery = await with_battery(bench, FLAT)
    assert battery.power_w < 0
    assert (await bench.ask("tariff", {"Buy": [stretch(0, 1, 0.05)]}, "aggregator")).status == "applied"
    await bench.ask("tariff", {"Buy": [stretch(0.5, 2, 0.06)]}, "aggregator")
    await bench.crash()
    await bench.boot()
    await bench.run(3)
    assert battery.power_w > 1000 and bench.gateway.shown["plan"]["buy"][:9] == [0.05] * 2 + [0.06] * 6 + [
        0.3
    ]


async def test_a_pushed_band_is_kept(bench):
    await with_battery(bench, FLAT, 50)
    await bench.ask("power_band", {"MinW": [stretch(0, 1, 2000)]}, "aggregator")
    await bench.run(10)
    assert bench.house.grid_w == approx(2000, abs=60)


@pytest.mark.parametrize(
    ("tariff", "buy", "said"),
    [
        (None, [stretch(0, 1, 0.1)], "needs a `tariff`"),
        (FLAT, [stretch(0, 2, 0.1), stretch(1, 3, 0.1)], "overlap"),
        (FLAT, [stretch(1, 0, 0.1)], "end after"),
        (FLAT, [stretch(0, 1, float("nan"))], "finite"),
        (FLAT, [stretch(0, 1, 1e9)], "at most"),
        (FLAT, [stretch(0, 1, 0.1) | {"start": "2026-06-15T00:00"}], "timezone"),
        (FLAT, [{"start": "x", "end": "y", "price": 1}], "start"),
    ],
)
async def test_wrong_schedules_are_rejected(bench, tariff, buy, said):
    await bench.start({}, tariff=tariff)
    asked = await bench.ask("tariff", {"Buy": buy})
    assert asked.status == "rejected" and said in asked.reason


async def test_a_planner_that_hangs_or_fails_delays_nothing(bench, monkeypatch):
    battery, go_on = await with_battery(bench, CHEAP_UNTIL_ONE), threading.Event()
    monkeypatch.setattr(PlanJob, "run", lambda _: go_on.wait(60) and 1 / 0)
    bench.waits_for_plans = False
    await bench.run(1000, step=50)
    assert battery.power_w > 1000, "the last plan holds"
    assert (await bench.ask("power_limit", {"ImportLimitW": 9000})).statuses == ["applied"]
    go_on.set()
    bench.waits_for_plans = True
    await bench.run(86400, step=86400)
    await bench.run(3)
    assert "planner" in bench.state["faults"] and battery.power_w < 0, "and after it, the default program"


async def test_tariffs_wait_for_a_believable_clock(bench):
    right, bench.clock.offset, bench.clock.synced = bench.clock.offset, -bench.clock.up, False
    battery = await with_battery(bench, CHEAP_UNTIL_ONE)
    assert battery.power_w < 0 and "clock" in bench.state["faults"]
    bench.clock.offset = right
    await bench.run(3)
    assert battery.power_w == 5000 and not bench.state["faults"]


@pytest.mark.parametrize(("tariff", "first_s"), [(None, 5400), (CHEAP_UNTIL_ONE, 0)])
async def test_a_job_runs_its_time_across_a_crash_with_or_without_a_plan(bench, tariff, first_s):
    boiler = Machine(3000)
    await bench.start(
        {"grid": Meter(), "boiler": boiler},
        {"boiler": {"run_h": 0.5, "window": ["00:00", "02:00"], "one_block": True}},
        tariff=tariff,
    )
    powers = await bench.run(900, step=30, each=lambda: boiler.power_w)
    await bench.crash()
    await bench.boot()
    powers += await bench.run(6600, step=30, each=lambda: boiler.power_w)
    assert (
        30 * powers.count(3000) == approx(1800, abs=60)
        and first_s - 120 <= 30 * powers.index(3000) <= first_s + 1860
    )


async def test_a_stop_switches_no_job_on(bench):
    boiler = Machine(3000)
    await bench.start({"grid": Meter(), "boiler": boiler}, {"boiler": {"run_h": 1}})
    await bench.stop()
    assert (0, 1) not in boiler.writes


async def test_a_car_waits_for_the_cheap_hour_and_leaves_with_its_energy(bench):
    charger, tariff = (
        Charger(Car()),
        {"buy": 0.4, "time_of_use": [{"from": "01:00", "to": "02:00", "buy": 0.1}]},
    )
    await bench.start(
        {"grid": Meter(), "car": charger},
        {"car": {"departure": "03:00", "charge_wh": 8000, "watchdog_s": 300}},
        tariff=tariff,
    )
    powers = await bench.run(9000, step=30, each=lambda: charger.power_w)
    # It may overshoot by `min_on_min` at its least current.
    assert 8000 <= sum(powers) / 120 <= 8400 and not any(powers[:119]) and not any(powers[243:])


async def test_the_plan_becomes_an_sg_ready_state(bench):
    pump = HeatPump(temperature_c=47)
    store = {"volume_l": 500, "min_c": 45, "normal_c": 50, "max_c": 57, "hot_water_wh_per_day": 36000}
    await bench.start(
        {"grid": Meter(), "heating": pump},
        {"heating": EAGER | {"power_w": 2500, "cop": 3.2, "store": store}},
        tariff=CHEAP_UNTIL_ONE,
    )
    assert INTENSIFIED in await bench.run(3600, step=30, each=lambda: pump.mode)
    assert pump.temperature_c > 54
    (day,) = bench.gateway.store.all("history").values()
    assert day["heating_heat_w"][1:3] == approx([1500] * 2, abs=400) and day["load_w"][1:3] == approx(
        [500] * 2, abs=30
    )


async def test_curtailed_pv_is_not_recorded(bench):
    await bench.start({"grid": Meter(), "roof": Inverter(10000)}, tariff=FLAT, sun=0.6)
    await bench.run(960, step=30)
    await bench.ask("power_limit", {"WMaxLimPct": 30})
    await bench.run(900, step=30)
    (day,) = bench.gateway.store.all("history").values()
    assert day["pv_w"][:2] == [6000, None] and day["load_w"][:2] == [500, 500]


async def test_a_stall_at_the_start_of_its_quarter_hour_defers_no_job(bench):
    boiler, cheap = Machine(3000), {"from": "00:15", "to": "00:45", "buy": 0.1}
    await bench.start(
        {"grid": Meter(), "boiler": boiler},
        {"boiler": {"run_h": 0.5, "window": ["00:00", "02:00"]}},
        tariff={"buy": 0.4, "time_of_use": [cheap]},
    )
    assert not any(await bench.run(870, step=30, each=lambda: boiler.power_w))
    await bench.run(120, step=120)
    assert await bench.run(600, step=30, each=lambda: boiler.power_w) == [3000] * 20
