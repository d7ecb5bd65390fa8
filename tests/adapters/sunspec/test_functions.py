"""The models of P(U), P(f), power factor and reactive current, on real registers and simulated ones."""

import pytest
from pytest import approx

from cem.errors import BadInput, Refused
from cem.model.curve import Curve
from cem.model.inverter_points import CURRENT_CURVE, FREQ_WATT_CURVE, PF_CURVE, PF_SETPOINT, VOLT_WATT_CURVE
from cem.model.points import VAR_SETPOINT
from plugfest.sim.sunspec import SunSpecUnit
from tests.support.files import real_device
from tests.support.inverters import CLASSIC, COS_PHI, SERIES_700, SWISS_P, inverter

FURTHER = {VOLT_WATT_CURVE, FREQ_WATT_CURVE, PF_CURVE, CURRENT_CURVE, PF_SETPOINT}
VOLT_WATT = Curve(pairs=SWISS_P, reference=5, pt1_s=5)
WATT_PF = Curve(pairs=COS_PHI, axis=138, reference=7)
GRADIENT = Curve(pairs=[[50.3, 100], [52.3, 0]], axis=33, reference=6, snapshot_stop=0.1)
DROOP = Curve(pairs=[[50.5, 100], [52.5, 0]], axis=33, reference=5, snapshot_start=0.5)
BENT = Curve(pairs=[[50.2, 100], [51, 20], [52, 0]], axis=33, reference=6)


def header(unit, model):
    at = 40002
    while unit.holding[at] != model:
        at += 2 + unit.holding[at + 1]
    return at


def adopting(unit, model, group, repeats):
    """Give a register dump the one behaviour that it lacks, and return its points by name."""
    view = SunSpecUnit([model], repeats, header(unit, model) - 2)
    view.holding = unit.holding

    def adopt(address):
        if view.named(address) == f"{model}.Adpt{group}Req":
            source = f"{model}.{group}[{unit.holding[address] - 1}]."
            for name in view.cells:
                if name.startswith(source) and not name.endswith("ReadOnly"):
                    view.put(name.replace(source, f"{model}.{group}[0]."), view.get(name))

    unit.after_write = adopt
    return view


@pytest.mark.parametrize(
    ("name", "lacking", "engaged"),
    [
        ("sma_sb36_day", {CURRENT_CURVE}, {FREQ_WATT_CURVE}),
        ("fimer_pvs", {CURRENT_CURVE, PF_CURVE}, set()),
        ("dersec_emulator_7xx", {CURRENT_CURVE}, set()),
    ],
)
async def test_real_inverters_offer_what_they_have_filled(wire, name, lacking, engaged):
    reading = await (await wire.connect(real_device(name)[0], "sunspec-inverter")).read()
    assert FURTHER - reading.writable == lacking and FURTHER & reading.writable - reading.released == engaged


@pytest.mark.parametrize(
    ("name", "point", "curve"),
    [
        ("sma_sb36_day", VOLT_WATT_CURVE, VOLT_WATT),
        ("sma_sb36_day", PF_CURVE, WATT_PF),
        ("fimer_pvs", VOLT_WATT_CURVE, VOLT_WATT),
    ],
)
async def test_real_inverters_take_pairs(wire, name, point, curve):
    driver = await wire.connect(real_device(name)[0], "sunspec-inverter")
    written = (await driver.write(point, curve, 0)).value
    assert (written.pairs, written.reference, written.pt1_s) == (curve.pairs, curve.reference, curve.pt1_s)
    assert (await driver.read()).values[point] == written
    await driver.write(point, None, 0)
    assert point in (await driver.read()).released


@pytest.mark.parametrize(("name", "start", "stop"), [("sma_sb36_day", 30, 10), ("fimer_pvs", 5030, 5010)])
async def test_model_127_gets_deviations_or_frequencies_as_it_holds_them(wire, name, start, stop):
    unit, _ = real_device(name)
    written = (
        await (await wire.connect(unit, "sunspec-inverter")).write(FREQ_WATT_CURVE, GRADIENT, 60)
    ).value
    assert [unit.holding[header(unit, 127) + offset] for offset in range(2, 7)] == [50, start, stop, 1, 1]
    assert (written.pairs, written.snapshot_stop) == (GRADIENT.pairs, 0.1)


@pytest.mark.parametrize("name", ["sma_sb36_day", "fimer_pvs", "dersec_emulator_7xx"])
async def test_real_inverters_take_a_power_factor(wire, name):
    driver = await wire.connect(real_device(name)[0], "sunspec-inverter")
    for factor in (0.9, -0.925):
        assert (await driver.write(PF_SETPOINT, factor, 0)).value == factor
        assert (await driver.read()).values[PF_SETPOINT] == factor


async def test_the_emulators_models_adopt_what_they_are_given(wire):
    unit, _ = real_device("dersec_emulator_7xx")
    driver = await wire.connect(unit, "sunspec-inverter")
    adopting(unit, 706, "Crv", {"Crv": 3, "Pt": 2})
    assert (await driver.write(VOLT_WATT_CURVE, VOLT_WATT, 0)).value.pairs == VOLT_WATT.pairs
    view = adopting(unit, 711, "Ctl", {"Ctl": 3})
    assert (await driver.write(FREQ_WATT_CURVE, DROOP, 0)).value.pairs == DROOP.pairs
    assert [view.get(f"711.Ctl[0].{name}") for name in ("DbUf", "KUf", "PMin")] == [0.03, 0.04, 0]
    view = adopting(unit, 712, "Crv", {"Crv": 3, "Pt": 6})
    watt_var = (await driver.write(PF_CURVE, WATT_PF, 0)).value
    assert [watt_var.at(x) for x in (50, 75, 100)] == approx([0, -24.65, -48.43], abs=1)
    assert view.get("712.Crv[0].DeptRef") == 0


@pytest.mark.parametrize(("point", "curve"), [(VOLT_WATT_CURVE, VOLT_WATT), (FREQ_WATT_CURVE, DROOP)])
async def test_what_is_not_adopted_is_not_enabled(wire, point, curve):
    roof = inverter(*SERIES_700)
    roof.quirks.adopts_curves = False
    with pytest.raises(Refused, match="refused the curve"):
        await (await wire.connect(roof, "sunspec-inverter", {"timeout_s": 0.2})).write(point, curve, 0)
    assert not roof.get("706.Ena") and not roof.get("711.Ena")


@pytest.mark.parametrize(
    ("model", "point", "value", "reason"),
    [
        (127, FREQ_WATT_CURVE, BENT, "holds only one slope"),
        (134, FREQ_WATT_CURVE, DROOP, "holds only pairs"),
        (711, FREQ_WATT_CURVE, GRADIENT, "does not take IndpInputs 33 with DeptRef 6"),
        (132, VOLT_WATT_CURVE, WATT_PF, "does not take IndpInputs 138"),
        (704, PF_SETPOINT, 0.0, "a power factor lies within"),
    ],
)
async def test_what_a_model_cannot_express_changes_nothing(wire, model, point, value, reason):
    roof = inverter(model)
    with pytest.raises(Refused, match=reason):
        await (await wire.connect(roof, "sunspec-inverter")).write(point, value, 0)
    assert not roof.writes


async def test_no_way_of_setting_vars_is_enabled_beside_one_that_will_not_go(wire):
    roof = inverter(131)
    driver = await wire.connect(roof, "sunspec-inverter")
    await driver.write(PF_CURVE, WATT_PF, 0)
    roof.read_only.add(roof.cells["131.ModEna"].address)
    for point, value in ((PF_CURVE, None), (VAR_SETPOINT, 100), (PF_SETPOINT, 0.9)):
        with pytest.raises(Refused, match=r"131\.ModEna"):
            await driver.write(point, value, 0)
    roof.read_only.clear()
    await driver.write(PF_SETPOINT, 0.9, 0)
    assert roof.var_modes() == ["123.OutPFSet_Ena"] and not roof.var_modes_clashed


@pytest.mark.parametrize("models", [CLASSIC, SERIES_700])
async def test_models_that_are_off_take_turns(wire, models):
    roof = inverter(*models)
    driver = await wire.connect(roof, "sunspec-inverter")

    async def requests_per_poll():
        counts = []
        for _ in range(10):
            roof.reads.clear()
            await driver.read()
            counts.append(len(roof.reads))
        return sorted(counts)

    await driver.read()
    resting = await requests_per_poll()
    print(f"\n{sum(resting) / 10} requests a poll, and at most {max(resting)}")
    assert sum(resting) <= 45 and max(resting) <= 6
    await driver.write(VOLT_WATT_CURVE, VOLT_WATT, 0)
    assert sum(resting) + 9 <= sum(await requests_per_poll()) <= sum(resting) + 20


@pytest.mark.parametrize("models", [CLASSIC, SERIES_700])
async def test_a_curve_that_another_switches_on_is_seen_within_ten_polls_and_then_in_each(wire, models):
    driver = await wire.connect(inverter(*models), "sunspec-inverter")
    other = wire.driver("sunspec-inverter")
    await driver.read()
    await other.write(VOLT_WATT_CURVE, VOLT_WATT, 0)
    readings = [await driver.read() for _ in range(10)]
    assert VOLT_WATT_CURVE not in readings[-1].released
    await other.write(VOLT_WATT_CURVE, None, 0)
    assert VOLT_WATT_CURVE in (await driver.read()).released


async def test_a_profile_cannot_bind_the_model_of_another_function(wire):
    await wire.serve(inverter())
    with pytest.raises(BadInput, match=r"126\.curve is not a SunSpec control for this point.*132\.curve"):
        wire.driver("sunspec-inverter", points={VOLT_WATT_CURVE: {"sunspec": "126.curve"}})
