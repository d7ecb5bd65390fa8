"""Reserve in closed loop: the real gateway against the simulated house."""

import json
import math

import pytest
from pytest import approx

from cem.runtime.ports import Incoming
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter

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
    print(sorted(errors_w))
    assert max(errors_w) < 150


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
