import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cem.control.sharing import Claim, share_out
from plugfest.sim.battery import Battery
from plugfest.sim.charger import LIMIT, SAFE_CURRENT, WATCHDOG, Car, Charger
from plugfest.sim.heat_pump import NORMAL, HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import EAGER

QUICK = {"min_on_min": 0, "min_off_min": 0}


def limits(*chargers):
    return [charger.holding[LIMIT] for charger in chargers]


@pytest.mark.parametrize(("lag_s", "ramp_a_s"), [(0, 100), (2, 100), (1, 2)])
async def test_cars_share_a_fuse_evenly_and_yield_to_the_fullest_phase(bench, lag_s, ramp_a_s):
    left, right, meter = Charger(Car(ramp_a_s=ramp_a_s)), Charger(), Meter()
    meter.quirks.lag_s = lag_s
    house = await bench.start(
        {"grid": meter, "left": left, "right": right}, {"right": QUICK}, {"fuse_a": 25}, load_w=0
    )
    await bench.run(12)
    assert limits(left, right) == [16, 0]
    right.car = Car(ramp_a_s=ramp_a_s)
    assert max(await bench.run(15, each=lambda: max(house.currents_a.values()))) <= 25.5
    assert limits(left, right) == [12, 12]
    house.uneven_w[2] = 2200
    await bench.run(8)
    assert max(await bench.run(15, each=lambda: max(house.currents_a.values()))) <= 25
    assert limits(left, right) == [7, 7]


async def test_single_phase_cars_on_different_phases_do_not_compete(bench):
    left, right = Charger(Car(phases=1)), Charger(Car(phases=1), wired_to=(2, 3, 1))
    keys = {"right": {"phases": [2, 3, 1]}}
    await bench.start({"grid": Meter(), "left": left, "right": right}, keys, {"fuse_a": 20}, load_w=0)
    await bench.run(8)
    assert limits(left, right) == [16, 16]


async def test_a_car_that_takes_little_leaves_the_rest_to_the_other(bench):
    small, large = Charger(Car(most_a=6)), Charger(Car())
    await bench.start({"grid": Meter(), "small": small, "large": large}, site={"fuse_a": 24.5}, load_w=0)
    await bench.run(40)
    assert await bench.run(80, each=lambda: large.current_a) == [16] * 80
    small.car.most_a = 32
    await bench.run(10)
    assert limits(small, large) == [12, 12]


async def test_priority_decides_who_pauses_and_a_pause_is_not_cut_short(bench):
    first, second = Charger(Car()), Charger(Car())
    house = await bench.start(
        {"grid": Meter(), "second": second, "first": first}, {"first": {"priority": 60}}, load_w=0
    )
    asked = await bench.ask("power_limit", {"ImportLimitW": 7000})
    await bench.run(6)
    assert (asked.statuses, limits(first, second)) == (["applied"], [10, 0]) and house.grid_w <= 7000
    await bench.ask("power_limit", {})
    await bench.run(110, step=2)
    assert limits(first, second) == [16, 0]
    await bench.run(6)
    assert limits(first, second) == [16, 16]


async def test_a_car_that_ignores_its_limit_is_made_up_for(bench):
    wild, tame = Charger(Car(obeys=False)), Charger(Car())
    house = await bench.start({"grid": Meter(), "wild": wild, "tame": tame}, site={"fuse_a": 25}, load_w=0)
    await bench.run(20)
    assert max(await bench.run(30, each=lambda: max(house.currents_a.values()))) <= 25 and tame.current_a >= 8


async def test_a_lost_meter_means_the_safe_current(bench):
    charger = Charger(Car())
    house = await bench.start({"grid": Meter(), "car": charger}, {"car": {"safe_current_a": 8}})
    await bench.run(2)
    assert charger.current_a == 16
    await house.servers["grid"].stop()
    await bench.run(7)
    assert charger.current_a == 8


async def test_the_watchdog_is_fed_and_takes_over_when_the_gateway_dies(bench):
    charger = Charger(Car())
    await bench.start({"grid": Meter(), "car": charger}, {"car": {"watchdog_s": 30, "writes_per_day": 5}})
    assert (charger.holding[SAFE_CURRENT], charger.holding[WATCHDOG]) == (6, 30)
    assert set(await bench.run(200, step=2, each=lambda: charger.current_a)) == {16}
    await bench.crash()
    await bench.run(32, step=2)
    assert charger.current_a == 6


async def test_a_refused_limit_is_tried_as_often_as_the_watchdog_is_fed(bench):
    charger = Charger(Car())
    charger.habits.refused_codes = {6, 16}
    await bench.start({"grid": Meter(), "car": charger}, {"car": {"watchdog_s": 30}})
    await bench.run(200, step=5)
    assert "CurrentLimit" in bench.gateway.faults.active["car writes"]
    charger.habits.refused_codes = set()
    await bench.run(15, step=5)
    assert "CurrentLimit" not in bench.gateway.faults.active.get("car writes", "")


async def test_a_clean_stop_leaves_the_safe_current_for_the_next_car(bench):
    charger = Charger()
    await bench.start({"grid": Meter(), "car": charger}, site={"fuse_a": 25})
    await bench.stop()
    assert charger.holding == {LIMIT: 6, SAFE_CURRENT: 6, WATCHDOG: 60}


async def test_surplus_charging_follows_the_sun_without_flapping_around_six_amperes(bench):
    charger, devices = Charger(Car()), {"grid": Meter(), "roof": Inverter(10000)}
    house = await bench.start(devices | {"car": charger}, {"car": {"mode": "surplus"}}, sun=0.8)
    await bench.run(110, step=2)
    assert charger.current_a == 0
    await bench.run(30)
    assert charger.current_a == 10 and -700 < house.grid_w <= 0
    for second in range(200):
        house.sun["roof"] = 0.44 + 0.05 * (second // 7 % 2)
        await bench.run(3, step=3)
        assert charger.current_a >= 6
    house.sun["roof"] = 0.1
    await bench.run(130, step=2)
    assert charger.current_a == 0


async def test_minimum_mode_charges_without_sun_and_adds_the_surplus(bench):
    charger, devices = Charger(Car()), {"grid": Meter(), "roof": Inverter(10000)}
    house = await bench.start(devices | {"car": charger}, {"car": {"mode": "minimum"}}, sun=0)
    await bench.run(6)
    assert charger.current_a == 6
    house.sun["roof"] = 0.9
    await bench.run(8)
    assert charger.current_a == 12


@pytest.mark.parametrize(("priority", "current_a"), [(50, 6), (51, 10)])
async def test_priority_decides_between_car_and_battery(bench, priority, current_a):
    charger, battery = Charger(Car()), Battery(50000, 3000)
    devices = {"grid": Meter(), "roof": Inverter(10000), "battery": battery, "car": charger}
    house = await bench.start(devices, {"car": {"mode": "surplus", "priority": priority}}, sun=0.8)
    await bench.run(140, step=2)
    assert charger.current_a == current_a and battery.power_w > 0 and -700 < house.grid_w < 60


async def test_a_car_finds_the_surplus_behind_a_zero_export_limit(bench):
    charger, devices = Charger(Car()), {"grid": Meter(), "roof": Inverter(10000)}
    house = await bench.start(
        devices | {"car": charger}, {"car": {"mode": "surplus"}}, {"export_limit_w": 0}, sun=0.8
    )
    await bench.run(170)
    assert await bench.run(200, each=lambda: charger.current_a) == [10] * 200
    assert house.grid_w == approx(0, abs=250)


async def test_a_start_that_found_no_surplus_is_not_repeated_for_an_hour(bench):
    charger, devices = Charger(Car()), {"grid": Meter(), "roof": Inverter(10000)}
    await bench.start(
        devices | {"car": charger}, {"car": {"mode": "surplus"}}, {"export_limit_w": 0}, sun=0.15
    )
    currents = await bench.run(1800, step=3, each=lambda: charger.current_a)
    assert 0 < 3 * sum(map(bool, currents)) <= 310


async def test_dimming_caps_the_controllable_devices_and_leaves_the_household_alone(bench):
    charger, pump = Charger(Car()), HeatPump(2500, temperature_c=20)
    devices = {"grid": Meter(), "roof": Inverter(10000), "car": charger, "heating": pump}
    house = await bench.start(devices, {"heating": EAGER}, {"grid_code": "de-enwg-14a"}, load_w=5000, sun=0)
    await bench.run(2)
    asked = await bench.ask("dimming", {"Active": True})
    await bench.run(20)
    assert (asked.statuses, pump.mode) == (["applied"], NORMAL)
    assert 7560 - 700 < charger.power_w + pump.power_w <= 7560
    house.sun["roof"] = 0.8
    await bench.run(10)
    assert 7560 - 700 < house.grid_w <= 7560, "what the household leaves of the PV comes on top"
    await bench.ask("dimming", {"Active": False})
    await bench.run(2)
    assert charger.current_a == 16


async def test_dimming_needs_no_meter_but_a_grid_code(bench):
    charger = Charger(Car())
    await bench.start({"car": charger})
    assert (await bench.ask("dimming", {"Active": True})).status == "rejected"
    bench.write_site(site={"grid_code": "de-enwg-14a"})
    await bench.reload()
    assert ((await bench.ask("dimming", {"Active": True})).status, limits(charger)) == ("applied", [6])


async def test_a_battery_charges_only_as_far_as_the_fullest_phase_allows(bench):
    house = await bench.start(
        {"grid": Meter(), "battery": Battery(50000, 10000)}, site={"fuse_a": 20}, load_w=0
    )
    house.uneven_w[3] = 3000
    asked = await bench.ask("storage", {"PowerW": 10000})
    await bench.run(12)
    assert house.currents_a[3] == approx(20, abs=0.3) and "the fuse" in asked.reason


claims = st.lists(
    st.tuples(
        st.integers(0, 2), st.integers(1, 20), st.integers(0, 30), st.sets(st.sampled_from("123"), min_size=1)
    ),
    max_size=6,
).map(
    lambda rows: [
        Claim(
            str(n),
            priority,
            least,
            least + more,
            len(phases),
            {"all": 1} | dict.fromkeys(phases, 1 / len(phases)),
        )
        for n, (priority, least, more, phases) in enumerate(rows)
    ]
)


@given(claims, st.lists(st.integers(-5, 60), min_size=4, max_size=4))
def test_shares_fit_every_room_and_waste_none(claims, sizes):
    before = dict(zip(["all", *"123"], sizes, strict=True))
    rooms = dict(before)
    shares = share_out(claims, rooms)
    for room, size in before.items():
        assert (
            sum(claim.uses.get(room, 0) * shares.get(claim.name, 0) for claim in claims) <= max(0, size) + 0.2
        )
    for claim in claims:
        share, left = shares.get(claim.name, 0), min(rooms[room] / use for room, use in claim.uses.items())
        assert share == 0 or claim.least_w <= share <= claim.most_w + 0.01
        assert left < claim.least_w if share == 0 else share > claim.most_w - 0.02 or left < 0.05


BLIND = {
    f"ev_charger.{name}": {"register": register, "write_only": True}
    for name, register in (("CurrentLimit", LIMIT), ("SafeCurrent", SAFE_CURRENT), ("Watchdog", WATCHDOG))
}


async def test_commands_that_cannot_be_read_are_sent_once_and_again_after_a_loss(bench):
    car = Charger(Car())
    house = await bench.start({"grid": Meter(), "car": car}, {"car": {"points": BLIND}}, load_w=0)
    await bench.run(5)
    assert (await bench.ask("power_limit", {"ImportLimitW": 7200})).status != "failed"
    await bench.run(10)
    assert car.holding == {LIMIT: 10, SAFE_CURRENT: 6, WATCHDOG: 60}
    car.writes.clear()
    assert max(await bench.run(120, step=2, each=lambda: house.grid_w)) <= 7200
    # All that is left is to feed the watchdog.
    assert set(car.writes) == {(LIMIT, 10)} and len(car.writes) <= 12 and not bench.state["faults"]

    await house.servers["car"].stop()
    await bench.run(2)
    car.holding |= {LIMIT: 16, SAFE_CURRENT: 16, WATCHDOG: 0}
    await house.servers["car"].start()
    await bench.run(20)
    assert car.holding == {LIMIT: 10, SAFE_CURRENT: 6, WATCHDOG: 60}


@pytest.mark.parametrize("points", [{}, BLIND], ids=["readable", "write-only"])
async def test_a_spent_write_budget_delays_a_higher_current_and_never_a_lower_one(bench, points):
    car, keys = Charger(Car()), {"points": points, "writes_per_day": 1}
    house = await bench.start(
        {"grid": Meter(), "car": car}, {"car": keys}, {"import_limit_w": 12000}, load_w=0
    )
    await bench.run(10)
    house.load_w = 6000
    await bench.run(10)
    assert limits(car) == [9]
    for load_w in (3000, 0):
        house.load_w = load_w
        await bench.run(15)
        assert limits(car) == [9]
