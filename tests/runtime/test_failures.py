"""The table "When things fail" in docs/architecture.md."""

import asyncio
import logging
import sqlite3
from contextlib import closing, suppress

import pytest
from pytest import approx

from cem.config.site_file import load_runnable_site
from cem.control import step
from cem.errors import BadInput, JobFailed
from cem.runtime.gateway import Gateway
from plugfest.sim.battery import Battery
from plugfest.sim.heat_pump import LOCKED, NORMAL, HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import EAGER, curve_points

LIMIT = {"WMaxLimPct": 40}


def without_timers():
    roof = Inverter(10000)
    roof.quirks.timers_never_fire = True
    return roof


@pytest.mark.parametrize("habit", ["silent", "garbled"])
async def test_a_bad_device_stops_no_other_and_is_logged_once_each_way(bench, caplog, habit):
    caplog.set_level(logging.INFO)
    roof, bad = Inverter(10000), Meter()
    setattr(bad.habits, habit, True)
    await bench.start({"bad": bad, "roof": roof}, {"bad": {"role": "meter"}})
    await bench.run(4)
    assert (await bench.ask("power_limit", LIMIT)).statuses == ["applied"]
    assert bench.state["devices"]["bad"] == {"online": False, "power_w": None, "setpoints": {}}
    setattr(bad.habits, habit, False)
    await bench.run(9)
    assert bench.state["devices"]["bad"]["online"]
    assert len([record for record in caplog.records if record.getMessage().startswith("bad:")]) == 2


async def test_a_request_for_an_absent_device_fails_after_ten_seconds_and_holds_on_its_return(bench):
    roof = Inverter(10000)
    house = await bench.start({"roof": roof})
    await house.servers["roof"].stop()
    await bench.run(6)
    asked = await bench.ask("power_limit", LIMIT)
    await bench.run(9)
    assert asked.statuses == ["accepted"]
    await bench.run(1)
    assert asked.status == "failed"
    await house.servers["roof"].start()
    await bench.run(9)
    assert (asked.statuses, roof.limit_pct) == (["accepted", "failed", "applied"], 40)


async def test_a_driver_that_crashes_stops_nothing(bench, monkeypatch):
    await bench.start({"grid": Meter(), "roof": Inverter(10000)})
    monkeypatch.setattr(bench.gateway.workers["grid"]._driver, "read", lambda: 1 / 0)
    await bench.run(6)
    assert "grid" in bench.state["faults"] and (await bench.ask("power_limit", LIMIT)).status == "applied"


async def test_a_driver_that_swallows_its_cancellation_holds_up_no_stop(bench, monkeypatch):
    async def read():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        raise TimeoutError

    await bench.start({"grid": Meter()})
    monkeypatch.setattr(bench.gateway.workers["grid"]._driver, "read", read)
    bench.clock.up += 1
    await bench.gateway.tick()
    await asyncio.wait_for(bench.stop(), 20)


async def test_a_failing_step_keeps_limits_and_releases_the_rest(bench, monkeypatch):
    roof, battery = Inverter(10000), Battery(10000, 5000)
    await bench.start({"grid": Meter(), "roof": roof, "battery": battery})
    await bench.ask("power_limit", LIMIT)
    with monkeypatch.context() as patch:
        patch.setattr(step, "RULES", (lambda cycle: 1 / 0,))
        await bench.run(2)
        assert (roof.limit_pct, battery.forced) == (40, False) and "control" in bench.state["faults"]
        assert (await bench.ask("storage", {"PowerW": 1})).status == "rejected"
    await bench.run(1)
    assert battery.forced and not bench.state["faults"]


async def test_after_a_crash_a_request_keeps_its_deadline(bench):
    roof = without_timers()
    await bench.start({"roof": roof})
    asked = await bench.ask("power_limit", LIMIT, revert=60)
    await bench.crash()
    roof.put("123.WMaxLim_Ena", 0)
    await bench.run(20)
    await bench.boot()
    assert (roof.get("123.WMaxLim_Ena"), roof.get("123.WMaxLimPct_RvrtTms")) == (1, 40)
    assert await bench.run(41, each=lambda: roof.limit_pct) == [40] * 40 + [None]
    assert asked.statuses == ["applied", "ended"]


async def test_what_ran_out_during_a_crash_is_released(bench):
    roof = without_timers()
    await bench.start({"roof": roof})
    await bench.ask("power_limit", LIMIT, revert=10)
    asked = await bench.ask("volt_var", curve_points(), revert=10)
    await bench.crash()
    await bench.run(20)
    await bench.boot()
    assert (roof.limit_pct, roof.curve(), asked.status) == (None, None, "ended")


@pytest.mark.parametrize("jump_s", [-86400 * 400, -3600, 3600, 86400 * 400])
@pytest.mark.parametrize("crashes", [False, True])
async def test_a_jumping_wall_clock_moves_no_deadline(bench, jump_s, crashes):
    roof = without_timers()
    await bench.start({"roof": roof})
    await bench.ask("power_limit", LIMIT, revert=10)
    bench.clock.offset += jump_s
    if crashes:
        await bench.crash()
        await bench.boot()
    assert await bench.run(11, each=lambda: roof.limit_pct) == [40] * 10 + [None]


async def test_a_power_cut_counts_once_the_clock_can_be_trusted(bench):
    roof, clock = without_timers(), bench.clock
    await bench.start({"roof": roof})
    old = await bench.ask("power_limit", LIMIT, revert=600)
    await bench.crash()
    clock.reboot(off_s=500)
    true_offset, clock.offset, clock.synced = clock.offset, clock.offset + 10**6, False
    await bench.boot()
    new = await bench.ask("volt_var", curve_points(), revert=300)
    await bench.run(50)
    assert roof.limit_pct == 40, "a wrong clock must not end it early"
    clock.offset, clock.synced = true_offset, True
    await bench.run(49)
    assert roof.limit_pct == 40
    await bench.run(1)
    assert (old.status, new.status) == ("ended", "applied")


async def test_a_power_cut_counts_only_once_if_the_gateway_dies_right_after_it(bench):
    roof = without_timers()
    await bench.start({"roof": roof})
    await bench.ask("power_limit", LIMIT, revert=600)
    await bench.crash()
    bench.clock.reboot(off_s=400)
    for _ in range(2):
        await bench.boot()
        assert (roof.limit_pct, roof.get("123.WMaxLimPct_RvrtTms")) == (40, 200)
        await bench.crash()


@pytest.mark.parametrize(("dwell_min", "lasts_s"), [(0, 30), (1, 60), (10, 120)])
async def test_an_unattended_heat_pump_outlasts_a_request_only_for_its_protections(bench, dwell_min, lasts_s):
    pump = HeatPump()
    await bench.start({"heating": pump}, {"heating": EAGER | {"min_dwell_min": dwell_min}})
    await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, revert=30)
    await bench.crash()
    assert (await bench.run(150, step=10, each=lambda: pump.mode)).index(NORMAL) == lasts_s / 10 - 1


async def test_a_gateway_that_wakes_up_in_the_past_still_obeys(bench):
    await bench.start({"roof": Inverter(10000)})
    body = bench.body(LIMIT)
    bench.clock.offset, bench.clock.synced = 0, False
    await bench.send("power_limit", body)
    assert bench.answers[-1]["status"] == "applied"


async def test_a_clean_stop_releases_all_but_the_limits(bench):
    roof, battery, pump = Inverter(10000, own_curve=False), Battery(10000, 5000), HeatPump()
    devices = {"grid": Meter(), "roof": roof, "battery": battery, "heating": pump}
    await bench.start(devices, {"heating": EAGER}, {"export_limit_w": 3000, "grid_code": "ch-ne7"})
    await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"})
    await bench.run(3)
    assert (roof.limit_pct, battery.forced, pump.mode, roof.get("123.VArPct_Ena")) == (
        approx(85, abs=1),
        True,
        LOCKED,
        1,
    )
    gateway = bench.gateway
    await bench.stop()
    assert (roof.limit_pct, battery.forced, pump.mode, roof.get("123.VArPct_Ena")) == (30, False, NORMAL, 0)
    assert roof.get("123.WMaxLimPct_RvrtTms") == 0 and gateway.shown["flexibility"]["now"]["increase_w"] == 0


@pytest.mark.parametrize("damage", ["header", "pages", "record"])
async def test_a_damaged_store_is_set_aside_and_control_goes_on(bench, damage):
    await bench.start({"roof": Inverter(10000)})
    await bench.ask("power_limit", {"WMaxLimPct": 70})
    await bench.stop()
    path = bench.folder / "state" / "cem.db"
    if damage == "record":
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("UPDATE records SET value = '{}' WHERE kind = 'request'")
    else:
        data = path.read_bytes()
        path.write_bytes(data[: 0 if damage == "header" else 4096].ljust(len(data), b"\x55"))
    damaged = path.read_bytes()
    await bench.boot()
    assert "cem.db.damaged-1" in bench.state["faults"]["damaged store"]
    assert path.with_name("cem.db.damaged-1").read_bytes() == damaged
    asked = await bench.ask("power_limit", LIMIT)
    await bench.crash()
    await bench.boot()
    assert asked.status == "applied" and bench.state["requests"][0]["id"] == asked.id


async def test_on_a_full_disk_control_goes_on_and_nothing_is_lost_once_there_is_room(bench):
    roof = Inverter(10000)
    await bench.start({"roof": roof})
    await bench.gateway.store.flush()
    connection = bench.gateway.store._database._connection
    connection.execute("PRAGMA max_page_count = 1")
    for percent in range(90, 39, -1):
        asked = await bench.ask("power_limit", {"WMaxLimPct": percent})
        await bench.gateway.store.flush()
    await bench.run(1)
    assert (asked.status, roof.limit_pct) == ("applied", 40) and "full" in bench.state["faults"]["store"]
    assert "restart" in (await anext(bench.gateway.outbox.waiting()))[2]["warning"]
    connection.execute("PRAGMA max_page_count = 100000")
    assert len(await bench.journal("request")) == 51
    await bench.crash()
    await bench.boot()
    assert [request["id"] for request in bench.state["requests"]] == [asked.id] and not bench.state["faults"]


async def test_an_unusable_data_dir_stops_nothing(bench):
    (bench.folder / "state").write_text("a file in the way")
    await bench.start({"roof": Inverter(10000)})
    assert (await bench.ask("power_limit", LIMIT)).status == "applied" and "store" in bench.state["faults"]


async def test_a_store_from_a_newer_release_is_left_untouched(bench):
    await bench.start({})
    await bench.stop()
    path = bench.folder / "state" / "cem.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(BadInput, match="newer cem"):
        await Gateway(load_runnable_site(bench.path), bench.clock).start()
    assert path.read_bytes() == before


async def test_a_second_gateway_on_the_same_store_is_refused(bench):
    await bench.start({})
    with pytest.raises(JobFailed, match="another gateway"):
        await Gateway(load_runnable_site(bench.path), bench.clock).start()
