"""Reserve in closed loop: the real gateway against the simulated house."""

import json
import math
from unittest.mock import Mock

import pytest
from pytest import approx

from cem.cli.journal import _worded
from cem.control import headroom
from cem.runtime.ports import Incoming
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import Machine

BATTERY = {"capacity_wh": 10000, "max_charge_w": 5000, "max_discharge_w": 5000}


async def site(bench, *, pv=True, ref=True, battery=False, sun=0.8, keys=None, **more):
    """10 kW of PV, a reference of 1 kW, a battery of 5 kW, and a load of 500 W."""
    devices = {"grid": Meter()}
    devices |= {"pv": Inverter(10000)} if pv else {}
    devices |= {"ref": Inverter(1000)} if pv and ref else {}
    devices |= {"battery": Battery(10000, 5000)} if battery else {}
    keys = {"ref": {"reference": True}, "battery": BATTERY} | (keys or {})
    house = await bench.start(devices, keys, sun=sun, **more)
    await bench.run(20, step=5)
    await bench.run(5)
    return house


def points(call=0, increase=0, decrease=0):
    return {"CallW": call, "HoldIncreaseW": increase, "HoldDecreaseW": decrease}


async def begin(bench, seconds=4, revert=60, **order):
    asked = await bench.ask("reserve", points(**order), "aggregator", revert=revert)
    await bench.run(seconds)
    return asked


async def call(bench, seconds=3, revert=60, **order):
    await bench.send("reserve", bench.body(points(**order), revert=revert, id=None), "aggregator")
    await bench.run(seconds)


def shown(bench, *keys):
    return tuple(bench.state["reserve"][key] for key in keys)


def shine(house, share):
    house.sun = dict.fromkeys(house.sun, share)


async def test_pv_holds_headroom_and_follows_calls_both_ways(bench):
    house = await site(bench)
    assert shown(bench, "baseline_w", "increase_w", "decrease_w", "max_decrease_w") == (-8300, 8000, 0, 7700)
    asked = await begin(bench, increase=4000, decrease=4000)
    assert (asked.status, house.grid_w) == ("applied", approx(-4300, abs=15))
    for call_w in (3000, -4000, 4000, 0):
        await call(bench, call=call_w, increase=4000, decrease=4000)
        assert house.grid_w == approx(-4300 + call_w, abs=15)
        assert shown(bench, "baseline_w", "delivered_w") == approx((-4300, call_w), abs=15)
        assert house.devices["ref"].output_w == 800
    assert asked.statuses == ["applied"]
    await bench.ask("reserve", {}, "aggregator")
    await bench.run(2)
    assert (house.grid_w, house.devices["pv"].limit_pct) == (-8300, None)


async def test_a_call_is_a_difference_while_clouds_pass_and_the_load_changes(bench):
    house, errors_w = await site(bench), []
    await begin(bench, call=3000, revert=600)
    for second in range(60):
        shine(house, share := 0.6 + 0.2 * math.cos(second / 15))
        house.load_w = 500 if second < 30 else 2500
        await bench.run(1)
        errors_w.append(abs(house.grid_w - (house.load_w - 11000 * share) - 3000))
    assert max(errors_w) < 30


async def test_the_battery_goes_before_pv(bench):
    house = await site(bench, battery=True, sun=0.3)
    pv, battery = house.devices["pv"], house.devices["battery"]
    for call_w, battery_w, pv_w in ((2000, 4800, 3000), (4000, 5000, 1200), (-6000, -3200, 3000)):
        await call(bench, call=call_w)
        assert (house.grid_w, battery.power_w, pv.output_w) == approx((call_w, battery_w, pv_w), abs=20)
        assert shown(bench, "baseline_w", "delivered_w") == approx((0, call_w), abs=20)


async def test_the_grid_operator_comes_first_and_the_pool_hears_at_once(bench):
    house = await site(bench)
    asked = await begin(bench, decrease=4000, call=-4000)
    await bench.ask("power_limit", {"WMaxLimPct": 30})
    assert asked.status == "partial" and "a grid operator's limit comes first" in asked.reason
    await bench.run(1)
    assert house.devices["pv"].output_w == approx(3000, abs=10)
    assert shown(bench, "limited", "decrease_w") == (True, 2700)
    await bench.ask("power_limit", {})
    await bench.run(12)
    assert (asked.status, house.grid_w) == ("applied", approx(-8300, abs=20))


@pytest.mark.parametrize("holder", ["reserve", "power_limit"])
async def test_pv_that_is_set_free_does_not_jump_over_the_export_limit(bench, holder):
    house = await site(bench, site={"export_limit_w": 6000})
    await bench.ask(holder, points(call=4000) if holder == "reserve" else {"WMaxLimPct": 20})
    await bench.run(6)
    await bench.ask(holder, {})
    grid_w = await bench.run(6, each=lambda: house.grid_w)
    assert min(grid_w) > -6060 and grid_w[-1] == approx(-6000, abs=60)


async def test_calls_leave_no_trace_but_their_proof(bench, monkeypatch):
    await site(bench)
    bench.clock.offset += 900 - bench.clock.wall() % 900
    asked = await begin(bench, decrease=2000)
    before, commits = len(await bench.journal("request", "answer", "write")), []
    database = bench.gateway.store._database
    commit = database.commit
    monkeypatch.setattr(database, "commit", lambda *given: commits.append(commit(*given)))
    for turn in range(24):
        await call(bench, decrease=2000, call=(-2000, 1000)[turn % 2])
    assert asked.statuses == ["applied"] and len(bench.answers) == 1
    assert len(commits) <= 2
    assert len(await bench.journal("request", "answer", "write")) - before <= 2

    await bench.stop()
    bench.clock.up += 900
    await bench.boot()
    await bench.run(1)
    (proof,) = (entry for entry in await bench.journal("event") if entry["event"] == "reserve")
    assert (proof["actor"], proof["seconds"], proof["unproven_s"]) == ("aggregator", 76, 0)
    assert (proof["called_increase_wh"], proof["called_decrease_wh"]) == (10, 20)
    assert (proof["delivered_increase_wh"], proof["delivered_decrease_wh"]) == approx((10, 20), abs=0.2)
    assert proof["held_decrease_wh"] == proof["hold_decrease_wh"] == 42.2
    assert "decrease delivered 20 of 20 Wh" in _worded(proof)


async def test_a_call_over_http_is_answered_on_the_spot(bench):
    await site(bench, pv=False, battery=True)
    await begin(bench, call=1000)
    payload = json.dumps(bench.body(points(call=2000), id=None)).encode()
    answer = await bench.gateway.ask(Incoming("aggregator", "reserve", payload, "http"))
    assert (answer.id, answer.status) == (None, "applied")


@pytest.mark.parametrize(("revert", "lasts_s"), [(60, 60), (0, 900)])
async def test_the_site_goes_free_when_the_pool_falls_silent(bench, revert, lasts_s):
    house = await site(bench, pv=False, battery=True)
    asked = await begin(bench, call=2000)
    await call(bench, 0, revert, call=1000)
    await bench.run(lasts_s - 10, step=(lasts_s - 10) / 10)
    assert house.grid_w == approx(1000, abs=10)
    await bench.run(15, step=5)
    assert (asked.status, house.grid_w) == ("ended", approx(0, abs=10))


async def test_a_call_survives_a_crash_and_devices_go_free_without_the_gateway(bench):
    house = await site(bench, battery=True, sun=0.3)
    await begin(bench, call=1000)
    await call(bench, revert=600, call=4000)
    await bench.crash()
    await bench.boot()
    assert await bench.run(4, each=lambda: house.grid_w) == approx([4000] * 4, abs=20)
    await bench.crash()
    await bench.run(130, step=10)
    assert not house.devices["battery"].forced and house.devices["pv"].limit_pct is None


async def test_a_restart_does_not_take_curtailed_output_for_the_sun(bench):
    house = await site(bench)
    await begin(bench, call=4000)
    await bench.stop()
    await bench.boot()
    assert await bench.run(4, each=lambda: house.grid_w) == approx([-4300] * 4, abs=20)


async def test_a_device_with_few_writes_drops_out_of_the_offer(bench):
    house = await site(bench, keys={"pv": {"writes_per_day": 100}})
    asked = await begin(bench, call=1000)
    for turn in range(15):
        await call(bench, 1, call=1100 + 100 * turn)
    await bench.run(6)
    assert bench.gateway.workers["pv"].writer.writes <= 11 and house.devices["pv"].limit_pct is None
    assert (asked.status, *shown(bench, "increase_w", "rated_w")) == ("partial", 0, 0)


async def test_an_inexact_inverter_is_trimmed_and_a_deaf_one_is_reported(bench):
    house = await site(bench)
    house.devices["pv"].quirks.gain = 1.05
    asked = await begin(bench, 10, call=3000)
    assert house.grid_w == approx(-5300, abs=30)
    house.devices["pv"].quirks.ignores_limit = True
    await bench.run(40, step=2)
    assert asked.status == "partial" and "the grid meter shows 0 W for a call of 3000 W" in asked.reason


async def test_a_lost_meter_ends_the_offer(bench):
    house = await site(bench)
    asked = await begin(bench, call=3000)
    await house.servers["grid"].stop()
    await bench.run(7)
    assert shown(bench, "baseline_w", "delivered_w", "increase_w") == (None, None, 0)
    assert (asked.status, house.devices["pv"].limit_pct) == ("partial", None)


async def test_an_inflexible_battery_does_not_undo_a_call(bench):
    house = await site(bench, battery=True, sun=0.3, keys={"battery": BATTERY | {"flexible": False}})
    await begin(bench, 10, call=2000)
    assert (house.grid_w, house.devices["battery"].power_w) == approx((2000, 2800), abs=60)


async def test_a_load_on_surplus_does_not_undo_a_call(bench):
    devices = {"grid": Meter(), "pv": Inverter(10000), "ref": Inverter(1000), "boiler": Machine(3000)}
    house = await bench.start(devices, {"ref": {"reference": True}, "boiler": {"mode": "surplus"}}, sun=0.5)
    await bench.run(200, step=10)
    assert house.grid_w == -2000
    await bench.ask("reserve", points(call=4500), "aggregator")
    assert await bench.run(900, step=60, each=lambda: house.grid_w) == approx([2500] * 15, abs=20)


async def test_the_indicator_offers_nothing_that_is_held(bench):
    top = {"tariff": {"buy": 0.3, "sell": 0.05}, "flexibility": {"ahead": True}}
    await site(bench, pv=False, battery=True, keys={"battery": BATTERY | {"wear_per_kwh": 0.04}}, **top)
    await begin(bench, 7, revert=1800, increase=2000)
    offers = bench.gateway.shown["flexibility"]
    assert offers["increase_w"]["15"][:3] == [0, 0, 0] and offers["now"]["increase_w"] == 0
    assert offers["increase_w"]["15"][4] > 0
    assert 0.04 < bench.state["reserve"]["increase_per_kwh"] < 0.08


async def test_what_cannot_be_followed_is_rejected(bench):
    await bench.start({"pv": Inverter(10000)})
    assert "without a grid meter" in (await bench.ask("reserve", points(call=1))).reason
    assert "RmpTms must be 0" in (await bench.ask("reserve", points(call=1), ramp=5)).reason
    assert [answer["status"] for answer in bench.answers] == ["rejected"] * 2


@pytest.mark.parametrize(
    ("functions", "offered"), [(["power_limit", "storage"], False), ("reserve", True), ("all", True)]
)
async def test_headroom_is_surveyed_only_where_reserve_may_be_requested(
    bench, monkeypatch, functions, offered
):
    monkeypatch.setattr(headroom, "survey", survey := Mock(wraps=headroom.survey))
    await bench.start({"grid": Meter(), "pv": Inverter(10000)}, actors={"dso": {"functions": functions}})
    await bench.run(2)
    assert survey.called == ("reserve" in bench.state) == offered
