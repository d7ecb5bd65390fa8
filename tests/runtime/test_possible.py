"""Possible feed-in in closed loop: the real gateway against the simulated house."""

import math

import pytest
from pytest import approx

from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.plant_room import Machine
from tests.support.planning import MONDAY


def register(at, **more):
    return {"register": at, "table": "input", "type": "int16", **more}


CELL = {"irradiance.Irradiance": register(1), "irradiance.ModuleTemperature": register(2)}
CURVE = [[3, 0], [6, 2000], [12, 10000], [25, 10000]]


class Instrument(Machine):
    """Registers that the test sets."""

    def __init__(self, entry):
        super().__init__(-10000)
        self.entry = lambda: entry
        self.inputs |= {1: 0, 2: 25}

    def advance(self, seconds):
        self.inputs[0] = round(self.power_w) % 0x10000


def possible(bench, name="pv"):
    return bench.gateway.planner.intents(bench.gateway.workers.snapshot()).possible.get(name)


def shine(bench, share):
    """The roof gives a fifth less than the reference, and a tenth less than the cell suggests."""
    bench.house.sun |= {"pv": 0.8 * share, "ref": share}
    if cell := bench.house.devices.get("cell"):
        cell.inputs[1] = round(800 * share / 0.9)


async def plant(bench, *, ref=False, cell=False, share=0.75, **top):
    devices = {"grid": Meter(), "pv": Inverter(10000)}
    # The reference takes no request, so that a generation limit can stand in for a voluntary one.
    keys = {"ref": {"reference": True, "flexible": False}}
    devices |= {"ref": Inverter(2000)} if ref else {}
    devices |= {"cell": Instrument({"role": "sensor", "points": CELL})} if cell else {}
    await bench.start(devices, keys, sun=0, **top)
    shine(bench, share)
    await bench.run(40, step=5)
    return devices["pv"]


async def limit(bench, pct, seconds=6):
    await bench.ask("power_limit", {} if pct is None else {"WMaxLimPct": pct})
    await bench.run(seconds)


@pytest.mark.parametrize("method", ["reference", "irradiance"])
async def test_the_estimate_follows_clouds_under_a_limit_and_survives_a_restart(bench, method):
    pv = await plant(bench, ref=method == "reference", cell=method == "irradiance")
    assert (possible(bench).power_w, possible(bench).method) == (6000, "measured")
    await limit(bench, 20)
    await bench.stop()
    await bench.boot()
    for second in range(20):
        shine(bench, 0.7 + 0.25 * math.sin(second / 3))
        await bench.run(1)
        found = possible(bench)
        assert pv.output_w == 2000 and (found.method, found.plausible) == (method, True)
        assert found.power_w == approx(pv.available_w, abs=20)
    shine(bench, 0.1)
    await bench.run(1)
    assert (possible(bench).power_w, possible(bench).method) == (800, "measured")


async def test_hot_modules_give_less(bench):
    await plant(bench, cell=True)
    await limit(bench, 20)
    bench.house.devices["cell"].inputs[2] = 65
    await bench.run(1)
    shown = bench.state["devices"]["pv"]
    assert (shown["possible_w"], shown["possible_method"]) == (approx(6000 * 0.84, abs=20), "irradiance")


async def test_a_failed_reference_gives_way_to_the_sensor_and_a_covered_sensor_is_doubted(bench):
    await plant(bench, ref=True, cell=True)
    await limit(bench, 50)
    bench.house.sun["ref"] = 0
    await bench.run(8)
    assert (possible(bench).method, possible(bench).plausible) == ("irradiance", True)
    bench.house.devices["cell"].inputs[1] = 100
    await bench.run(8)
    assert (possible(bench).power_w, possible(bench).plausible) == (5000, False)
    shine(bench, 0.75)
    await limit(bench, None)
    await bench.run(60, step=5)
    assert possible(bench).plausible


async def test_without_either_the_last_free_reading_is_a_marked_guess_that_runs_out(bench):
    await plant(bench)
    await limit(bench, 20)
    shine(bench, 1)
    await bench.run(2)
    assert (possible(bench).power_w, possible(bench).method) == (6000, "forecast")
    await bench.run(3900, step=300)
    assert possible(bench) is None


@pytest.mark.parametrize("habit", [{"gain": 0.93}, {"excess_pct": 2}, {"ramp_pct_s": 2}])
async def test_an_inexact_or_slow_inverter_is_never_taken_for_free(bench, habit):
    pv = await plant(bench, ref=True)
    vars(pv.quirks).update(habit)
    for pct in (50, 10, None):
        await bench.ask("power_limit", {} if pct is None else {"WMaxLimPct": pct})
        for _ in range(15 if pct else 32):
            await bench.run(1)
            assert possible(bench).power_w == approx(6000, abs=20)
    assert possible(bench).method == "measured"


@pytest.mark.parametrize(("cell_w_m2", "biased"), [(667, False), (720, True)])
async def test_jumps_at_the_edges_reveal_a_bias(bench, cell_w_m2, biased):
    await plant(bench, cell=True)
    for _ in range(5):
        # This sensor reads high only while the plant is curtailed, which no fit can see.
        bench.house.devices["cell"].inputs[1] = cell_w_m2
        await limit(bench, 20, 4)
        bench.house.devices["cell"].inputs[1] = 667
        await limit(bench, None, 7)
    edges = possible(bench).edges
    assert (edges.count, edges.biased) == (10, biased)
    assert edges.bias_pct == approx(60 * (cell_w_m2 / 667 - 1), abs=0.1)


@pytest.mark.parametrize("cell", [True, False])
async def test_the_forecast_learns_from_an_estimate_but_never_from_its_own_guess(bench, cell):
    bench.clock.offset = MONDAY + 9 * 3600 - 60 - bench.clock.up
    await plant(bench, cell=cell, tariff={"buy": 0.3, "sell": 0.05})
    await limit(bench, 20)
    await bench.run(960, step=60)
    (day,) = bench.gateway.store.all("history").values()
    assert day["load_w"][36] == approx(500, abs=20)
    if cell:
        assert day["pv_w"][36] == approx(6000, abs=20)
    else:
        # The morning's forecast rises, and the guess with it.
        assert "pv_w" not in day and possible(bench).method == "forecast" and possible(bench).power_w > 6100


async def test_a_wind_source_follows_its_curve(bench):
    points = {"metering.ActivePower": register(0), "wind.Speed": register(1, scale=0.1)}
    turbine = Instrument({"role": "generator", "power_curve": CURVE, "points": points})
    turbine.power_w, turbine.inputs[1] = -5800, 90
    await bench.start({"grid": Meter(), "turbine": turbine})
    await bench.run(2)
    found = possible(bench, "turbine")
    assert (found.power_w, found.method, found.plausible) == (approx(6000), "wind", True)
    turbine.power_w = 0
    await bench.run(20, step=5)
    assert not possible(bench, "turbine").plausible


async def test_the_load_forecast_learns_what_a_curtailed_turbine_could_give(bench):
    bench.clock.offset = MONDAY + 9 * 3600 - 60 - bench.clock.up
    points = {"metering.ActivePower": register(0), "wind.Speed": register(1, scale=0.1)}
    points["power_limit.WMaxLimPct"] = {"register": 0}
    turbine = Instrument({"role": "generator", "power_curve": CURVE, "points": points})
    turbine.power_w, turbine.inputs[1], turbine.holding[0] = -6000, 90, 100
    await bench.start({"grid": Meter(), "turbine": turbine}, tariff={"buy": 0.3, "sell": 0.05})
    await bench.run(10, step=5)
    assert possible(bench, "turbine").method == "measured"
    turbine.power_w, turbine.holding[0] = -2000, 20
    await bench.run(1020, step=60)
    (day,) = bench.gateway.store.all("history").values()
    assert day["load_w"][36] == approx(500 - 6000, abs=20)


async def test_an_export_limit_reaches_the_reference_last(bench):
    devices = {"grid": Meter(), "pv": Inverter(10000), "ref": Inverter(2000)}
    house = await bench.start(devices, {"ref": {"reference": True}}, sun=0)
    shine(bench, 0.75)
    await bench.run(40, step=5)
    for limit_w, pv_w, ref_w in ((3000, 2000, 1500), (500, 0, 1000), (2000, 1000, 1500)):
        await bench.ask("power_limit", {"ExportLimitW": limit_w})
        await bench.run(15)
        outputs = (house.devices["pv"].output_w, house.devices["ref"].output_w)
        assert outputs == approx((pv_w, ref_w), abs=60)
        assert possible(bench).method == ("reference" if pv_w else "forecast")
    shine(bench, 0.9)
    await bench.run(10)
    assert possible(bench).power_w == approx(7200, abs=20)
    assert house.devices["pv"].output_w + house.devices["ref"].output_w == approx(2500, abs=60)


@pytest.mark.parametrize(("cell", "offered_w"), [(True, 5500), (False, 0)])
async def test_what_the_plan_withholds_is_offered_unless_it_is_a_guess(bench, cell, offered_w):
    bench.clock.offset = MONDAY + 9 * 3600 - bench.clock.up
    pv = await plant(bench, cell=cell, tariff={"buy": 0.3, "sell": 0.05})
    bench.write_site(tariff={"buy": 0.3, "sell": -0.1})
    await bench.reload()
    await bench.run(8)
    # A single device's offer is published anew only each minute.
    await bench.run(70, step=10)
    assert pv.output_w == approx(500, abs=60)
    assert bench.offer["devices"]["pv"]["decrease_w"] == approx(offered_w, abs=60)


async def test_with_a_reference_a_battery_still_takes_what_an_export_limit_would_waste(bench):
    devices = {"grid": Meter(), "pv": Inverter(10000), "ref": Inverter(2000), "battery": Battery(10000, 5000)}
    house = await bench.start(devices, {"ref": {"reference": True}}, {"export_limit_w": 0}, sun=0)
    shine(bench, 0.5)
    await bench.run(30)
    assert (house.devices["pv"].output_w, house.devices["ref"].output_w) == approx((4000, 1000), abs=60)
