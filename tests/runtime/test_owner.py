"""The owner's wishes in the running gateway."""

import pytest

from cem.cli.main import main
from cem.model.request import Rejected
from plugfest.sim.battery import Battery
from plugfest.sim.charger import Car, Charger
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import EAGER

PUMP = {"power_w": 2500, "max_temperature_c": 60, **EAGER}
CAR = {"mode": "surplus", "min_on_min": 0, "min_off_min": 0}
KEYS = {"heating": PUMP, "car": CAR}


async def start(bench, *names, sun=0, **more):
    known = {
        "roof": Inverter(10000),
        "battery": Battery(10000, 5000, 50),
        "heating": HeatPump(2500, temperature_c=44),
        "car": Charger(Car()),
    }
    house = await bench.start(
        {"grid": Meter(), **{name: known[name] for name in names}}, KEYS, sun=sun, **more
    )
    await bench.run(2)
    return house


async def wish(bench, key, wait_s=8, **given):
    bench.gateway.owner.set(key, given)
    await bench.run(wait_s)


def setpoint(bench, name):
    return next(iter(bench.state["devices"][name]["setpoints"].values()), None)


@pytest.mark.parametrize(("action", "power_w"), [("charge", 5000), ("hold", 0), ("discharge", -5000)])
async def test_a_battery_follows_an_override_until_its_time_is_up(bench, action, power_w):
    house = await start(bench, "battery")
    await wish(bench, "battery/override", action=action, minutes=1)
    assert house.devices["battery"].power_w == pytest.approx(power_w, abs=30)
    assert setpoint(bench, "battery")["reason"] == "the owner's override"
    await bench.run(60, step=2)
    assert house.grid_w == pytest.approx(0, abs=60)
    assert bench.gateway.owner.document()["devices"] == {}
    assert (await bench.journal("event"))[-1]["reason"] == "its time is up"


@pytest.mark.parametrize("first", ["owner", "operator"])
@pytest.mark.parametrize(
    ("name", "given", "points", "sun"),
    [
        ("battery", {"action": "charge"}, {"ImportLimitW": 2000}, 0),
        ("battery", {"action": "discharge"}, {"ExportLimitW": 2000}, 0.5),
        ("car", {"action": "on"}, {"ImportLimitW": 2000}, 0),
        ("heating", {"action": "on"}, {"ImportLimitW": 2000}, 0),
        ("car", None, {"ImportLimitW": 2000}, 0),
        ("heating", None, {"ImportLimitW": 2000}, 0),
        ("roof", None, {"ExportLimitW": 2000}, 1),
    ],
)
async def test_neither_override_nor_maintenance_beats_the_grid_operator(
    bench, first, name, given, points, sun
):
    house = await start(bench, *{"roof", name}, sun=sun)
    key, given = (f"{name}/override", given | {"minutes": 60}) if given else (f"{name}/maintenance", {})
    if first == "owner":
        await wish(bench, key, **given)
        assert abs(house.grid_w) > 2500
    asked = await bench.ask("power_limit", points)
    await bench.run(30)
    if first == "operator":
        await wish(bench, key, 0, **given)
    assert max(await bench.run(10, each=lambda: abs(house.grid_w))) < 2060
    assert asked.status == "applied"


async def test_shedding_beats_an_override(bench):
    house = await start(bench, "car")
    await wish(bench, "car/override", action="on", minutes=60)
    assert house.devices["car"].power_w > 10000
    await bench.ask("shedding", {"BelowPriority": 101})
    await bench.run(2)
    assert house.devices["car"].power_w == 0


async def test_an_override_beats_a_voluntary_request_which_is_told_so(bench):
    house = await start(bench, "battery", "heating")
    storage = await bench.ask("storage", {"PowerW": -3000}, "aggregator")
    lock = await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, "aggregator")
    await wish(bench, "battery/override", action="charge", minutes=60, power_w=1000)
    await wish(bench, "heating/override", action="on", minutes=60)
    assert house.devices["battery"].power_w == pytest.approx(1000, abs=30)
    assert setpoint(bench, "heating")["value"] == "HP_INTENSIFIED"
    for asked in (storage, lock):
        assert asked.status != "applied" and "override" in asked.reason
    assert bench.offer["increase_w"] == bench.offer["decrease_w"] == 0


async def test_an_override_keeps_its_end_through_a_power_cut(bench):
    await start(bench, "battery")
    await wish(bench, "battery/override", action="charge", minutes=10)
    await bench.crash()
    bench.clock.reboot(off_s=500)
    await bench.boot()
    await bench.run(80, step=4)
    assert setpoint(bench, "battery")["reason"] == "the owner's override"
    await bench.run(20, step=4)
    assert setpoint(bench, "battery")["reason"] == "self-consumption"


async def test_maintenance_hands_a_battery_back(bench):
    await start(bench, "battery")
    await wish(bench, "battery/maintenance")
    assert setpoint(bench, "battery") is None
    assert (await bench.journal("write"))[-1]["value"] is None
    bench.gateway.owner.clear("battery/maintenance")
    await bench.run(2)
    assert setpoint(bench, "battery")["reason"] == "self-consumption"


async def test_comfort_limits_heat_a_cold_store_and_spare_a_hot_one(bench):
    house = await start(bench, "heating")
    await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, "aggregator")
    await wish(bench, "heating/comfort", min_c=46, max_c=50)
    assert setpoint(bench, "heating") == {"value": "HP_INTENSIFIED", "reason": "the owner's comfort limit"}
    house.devices["heating"].temperature_c = 51
    await bench.run(2)
    forced = await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_FORCED"}, "aggregator")
    assert forced.status == "rejected" and "at or above 50 °C" in forced.reason


async def test_a_departure_charges_a_car_that_would_wait_for_sun(bench):
    house = await start(bench, "car")
    assert house.devices["car"].power_w == 0
    # The bench's clock shows 08:16 UTC, so no time is to be lost.
    await wish(bench, "car/departure", time="09:30", charge_wh=20000)
    assert house.devices["car"].power_w > 10000


async def test_price_limits_replace_those_of_the_site_file(bench):
    await start(bench, "battery", flexibility={"ahead": False, "margin_per_kwh": 0.02})
    await wish(bench, "prices", 0, min_price_per_kwh=0.5)
    terms = bench.gateway.desk.config.site.terms
    assert (terms.min_price_per_kwh, terms.margin_per_kwh) == (0.5, 0.02)


async def test_a_wish_goes_when_the_site_file_has_no_place_for_it(bench):
    await start(bench, "heating")
    await wish(bench, "heating/comfort", 0, min_c=46, max_c=58)
    bench.write_site({"heating": PUMP | {"max_temperature_c": 55}})
    await bench.reload()
    assert bench.gateway.owner.document()["devices"] == {}
    assert bench.gateway.config.site.assets["heating"].max_temperature_c == 55


async def test_bad_wishes_name_their_cause_and_change_nothing(bench):
    await start(bench, "battery", "heating")
    for key, given, named in [
        ("batery/override", {}, "battery"),
        ("battery/overide", {}, "override"),
        ("grid/maintenance", {}, "takes no maintenance"),
        ("battery/override", {"action": "on", "minutes": 5}, "charge or hold or discharge"),
        ("battery/override", {"action": "hold"}, "minutes"),
        ("battery/override", {"action": "hold", "minutes": 1441}, "1440"),
        ("heating/override", {"action": "off", "minutes": 121}, "at most 120 min"),
        ("heating/comfort", {"min_c": 40, "max_c": 70}, "5 to 60"),
        ("heating/comfort", {"min_c": 50, "max_c": 45}, "above min_c"),
        ("prices", {}, "min_price_per_kwh"),
    ]:
        with pytest.raises(Rejected, match=named):
            bench.gateway.owner.set(key, given)
    assert bench.gateway.owner.document() == {"prices": None, "devices": {}}


async def test_the_journal_command_shows_what_was_set(bench, capsys):
    await start(bench, "battery")
    await wish(bench, "battery/override", 0, action="hold", minutes=5)
    await bench.gateway.store.flush()
    assert main(["journal", str(bench.path), "--kind", "event"]) == 0
    assert '"battery/override", "given": {"action": "hold"' in capsys.readouterr().out
