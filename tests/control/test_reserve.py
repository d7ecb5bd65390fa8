"""The reserve in single control steps."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from cem.control.step import parting_setpoints, step
from cem.model.decision import Verdict
from cem.model.intents import Intents
from cem.model.owner import Wishes
from cem.model.points import LIMIT, POWER, STORAGE_POWER
from cem.model.possible import Possible
from tests.support.pure import house, request

watts = st.integers(0, 10000)
maybe = st.none() | watts
batteries = st.fixed_dictionaries({"grid_charge": st.booleans(), "grid_discharge": st.booleans()})
scenes = st.fixed_dictionaries(
    {"pv_w": watts, "load_w": watts, "soc_pct": st.integers(0, 100), "battery": batteries}
)
orders = st.tuples(watts, watts, st.integers(-20000, 20000))


def reserve(increase=0, decrease=0, call=0):
    return request("reserve", 9, "aggregator", HoldIncreaseW=increase, HoldDecreaseW=decrease, CallW=call)


def decide(scene, *requests, possible_w=None, estimated=True, **intents):
    site, snapshot = scene
    output_w = -snapshot["roof"].reading.number(POWER)
    possible = Possible(output_w if possible_w is None else possible_w, "measured", True, estimated=estimated)
    return step(site, {}, snapshot, requests, 0, Intents(possible={"roof": possible}, **intents))


def physical_w(cycle, load_w, pv_w):
    """The grid power once the devices have followed their setpoints."""
    limit = cycle.setpoints["roof"].get(LIMIT)
    output_w = min(pv_w, 100 * limit.value) if limit else pv_w
    return load_w - output_w + cycle.setpoints["battery"][STORAGE_POWER].value, output_w


@settings(max_examples=150)
@given(scenes, orders, maybe, maybe, st.none() | st.integers(0, 100), st.booleans(), st.integers(0, 3000))
def test_reserve_never_beats_a_limit(scene, order, import_w, export_w, pct, own, overestimate_w):
    named = {"ImportLimitW": import_w, "ExportLimitW": export_w} if not own else {}
    named = {point: value for point, value in (named | {"WMaxLimPct": pct}).items() if value is not None}
    site = house(**scene, **{"import_limit_w": import_w, "export_limit_w": export_w} if own else {})
    limit, load_w, pv_w = request("power_limit", **named), scene["load_w"], scene["pv_w"]
    free_w, _ = physical_w(decide(site, limit), load_w, pv_w)
    cycle = decide(site, limit, reserve(*order), possible_w=min(10000, pv_w + overestimate_w))
    grid_w, output_w = physical_w(cycle, load_w, pv_w)
    battery_w = cycle.setpoints["battery"][STORAGE_POWER].value
    assert import_w is None or grid_w <= max(import_w, free_w) + 2
    assert export_w is None or grid_w >= min(-export_w, free_w) - 2
    assert pct is None or output_w <= 100 * pct
    assert -5000 * (scene["soc_pct"] > 10) <= battery_w <= 5000 * (scene["soc_pct"] < 95)
    assert scene["battery"]["grid_charge"] or battery_w <= max(0, pv_w - load_w)
    sun_w = pv_w if pct is None else min(pv_w, 100 * pct)
    assert scene["battery"]["grid_discharge"] or battery_w >= min(0, sun_w - load_w)


@settings(max_examples=150)
@given(scenes, watts, watts, st.floats(-1, 1), maybe, maybe)
def test_what_is_offered_is_delivered(scene, increase_w, decrease_w, part, import_w, export_w):
    site = house(**scene, import_limit_w=import_w, export_limit_w=export_w)
    held = decide(site, reserve(increase_w, decrease_w)).reserve
    sizes = held.headroom
    call_w = part * (sizes.increase_w if part > 0 else sizes.decrease_w)
    cycle = decide(site, reserve(increase_w, decrease_w, call_w))
    assert cycle.reserve.baseline_w == held.baseline_w
    assert physical_w(cycle, scene["load_w"], scene["pv_w"])[0] == approx(held.baseline_w + call_w, abs=17)
    within = increase_w <= sizes.max_increase_w and decrease_w <= sizes.max_decrease_w
    if within and increase_w + decrease_w <= sizes.span_w:
        assert sizes.increase_w >= increase_w - 1 and sizes.decrease_w >= decrease_w - 1
        assert cycle.outcomes[9].verdict is Verdict.FULL


@given(scenes, maybe, maybe, st.booleans())
def test_the_baseline_is_what_the_site_does_by_itself(scene, import_w, export_w, estimated):
    cycle = decide(house(**scene, import_limit_w=import_w, export_limit_w=export_w), estimated=estimated)
    assert physical_w(cycle, scene["load_w"], scene["pv_w"])[0] == approx(cycle.reserve.baseline_w, abs=2)


def test_a_battery_keeps_energy_for_what_it_holds_but_is_not_charged_for_it():
    low = decide(house(load_w=2000, soc_pct=20), reserve(decrease=3000))
    assert low.power_w["battery"] == approx(-800)
    empty = decide(house(load_w=2000, soc_pct=10), reserve(decrease=3000, call=-3000))
    assert (empty.power_w["battery"], empty.reserve.headroom.decrease_w) == (0, 0)
    assert empty.outcomes[9].verdict is Verdict.PARTIAL


def test_only_a_call_takes_pv_below_3_percent():
    scene = house(pv_w=6000, soc_pct=95)
    assert decide(scene, reserve(decrease=20000)).setpoints["roof"][LIMIT].value == 3
    assert decide(scene, reserve(call=20000)).setpoints["roof"][LIMIT].value == 0


def test_pv_without_an_estimate_is_left_alone_beside_a_battery_and_doubted_without_one():
    beside = decide(house(pv_w=6000), reserve(call=3000), estimated=False)
    assert LIMIT not in beside.setpoints["roof"] and beside.reserve.plausible
    alone = decide(house(pv_w=6000, battery={"flexible": False}), reserve(call=3000), estimated=False)
    assert alone.setpoints["roof"][LIMIT].value == 30 and not alone.reserve.plausible


def test_reserve_outranks_demand_response_and_prices():
    cycle = decide(house(), request("storage", 2, PowerW=2000), reserve(call=-3000))
    assert cycle.power_w["battery"] == -1000
    assert "reserve from aggregator comes first" in cycle.outcomes[2].reason
    for call_w in (0, -2000):
        priced = decide(house(pv_w=6000, soc_pct=95), reserve(call=call_w), export=False)
        assert (priced.reserve.baseline_w, physical_w(priced, 500, 6000)[0]) == (0, call_w)


@pytest.mark.parametrize("first", ["commitment", "owner"])
def test_commitments_and_the_owner_come_first(first):
    site, snapshot = house()
    if first == "owner":
        cycle = decide(
            (replace(site, wishes=Wishes(maintenance=frozenset({"battery"}))), snapshot), reserve(call=3000)
        )
    else:
        cycle = decide((site, snapshot), reserve(call=3000), grid_w=500)
    assert (cycle.grid_w, cycle.reserve.headroom.increase_w) == (500, 0)
    assert cycle.outcomes[9].verdict is Verdict.PARTIAL


def test_a_hybrid_inverter_shares_its_ac_side_with_the_battery():
    scene = house(pv_w=8000, soc_pct=95, hybrids={"battery": "roof"})
    assert decide(scene).reserve.headroom.decrease_w == 2000
    cycle = decide(house(pv_w=8000, hybrids={"battery": "roof"}), reserve(call=1000))
    assert (cycle.power_w["battery"], cycle.setpoints["roof"][LIMIT].value) == (5000, 20)


def test_a_stop_leaves_nothing_of_the_reserve():
    site, snapshot = house(pv_w=6000)
    assert not any(parting_setpoints(site, snapshot, [reserve(call=9000)], 0).values())
