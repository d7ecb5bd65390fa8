"""Each deliberately faulty device or gateway is failed by the case that is meant to catch it."""

import json
from dataclasses import replace
from functools import cache

import pytest

from cem.flexibility.possible.estimator import Estimator
from cem.runtime.gateway import Gateway
from plugfest.conformance import judge
from plugfest.conformance.cases import load_cases
from plugfest.conformance.run import run_case
from plugfest.conformance.simulation import Simulation
from plugfest.conformance.sites import SITES
from plugfest.conformance.station import Station
from plugfest.sim import inverter_vars
from plugfest.sim.battery import Battery


@cache
def shipped():
    return {case.id: case for case in load_cases()}


def device(change):
    """A fault of the site's first device."""

    def inject(patch, case):
        layout = SITES[case.site]

        def devices():
            built = layout.devices()
            change(next(iter(built.values())))
            return built

        patch.setitem(SITES, case.site, replace(layout, devices=devices))

    return inject


def quirk(**switches):
    return device(lambda inverter: vars(inverter.quirks).update(switches))


def misread(change):
    """A gateway that mistakes a request. `change` edits its body, and may return other fields."""

    def inject(patch, case):
        submit = Gateway.submit

        def faulty(gateway, incoming):
            body = json.loads(incoming.payload)
            fields = change(body)
            payload = json.dumps(body).encode()
            submit(gateway, replace(incoming, payload=payload, **fields if isinstance(fields, dict) else {}))

        patch.setattr(Gateway, "submit", faulty)

    return inject


def ignores(key):
    return misread(lambda body: body["OpModCtrl"].update({key: 0}))


def curve(**keys):
    return misread(lambda body: body["points"].get("QvU_1", {}).update(keys))


def point(name, change):
    return misread(lambda body: body["points"].update({name: change(body["points"][name])}))


def setting(name, **keys):
    def inject(patch, case):
        layout = SITES[case.site]
        patch.setitem(
            SITES, case.site, replace(layout, keys=layout.keys | {name: layout.keys.get(name, {}) | keys})
        )

    return inject


def vars_times(factor):
    def inject(patch, case):
        advance = inverter_vars.VarModes.advance
        patch.setattr(inverter_vars.VarModes, "advance", lambda *given: factor * advance(*given))

    return inject


def wrong_reference(patch, case):
    patch.setitem(inverter_vars._REFERENCES, 126, ["", "VArMax", "VArMax", "VArMax"])


def forgets_at_restart(patch, case):
    boot = Station.boot

    async def empty(station):
        for path in station.config.data_dir.glob("*"):
            path.unlink()
        await boot(station)

    patch.setattr(Station, "boot", empty)


def weak_battery(patch, case):
    wanted = Battery._wanted_w
    patch.setattr(Battery, "_wanted_w", lambda battery: 0.9 * wanted(battery))


def blind_to_clouds(patch, case):
    patch.setattr(Estimator, "power_w", lambda *given: 9500)


def swap_relays(pump):
    first, second = pump.relays.values()
    pump.relays = {"1": second, "2": first}


def show_99_hz(inverter):
    inverter.advance = lambda seconds: None
    inverter.sense = lambda voltage_v: None
    inverter.put("103.Hz", 99)


FAULTS = {
    "vars of the wrong sign": ("volt_var.vv11", vars_times(-1), "reactive_var is -"),
    "VArMax in place of VArAval": ("volt_var.vv11", wrong_reference, "reactive_var is"),
    "VArMax in place of WMax": ("volt_var.vv12", wrong_reference, "reactive_var is"),
    "vars 4 % short": ("volt_var.var_max", vars_times(0.96), "reactive_var is"),
    "vars that never end": (
        "volt_var.vv14",
        misread(lambda b: b["points"].update(OpModConVar=True, Issue_Q_CurveSelect=1)),
        "where 0",
    ),
    "a limit 4 % off": ("power_limit.generation", quirk(gain=1.04), "generation_w is 7280"),
    "acknowledges a limit without acting": (
        "power_limit.generation.http",
        quirk(ignores_limit=True),
        "is 9500",
    ),
    "a timer that never fires": ("timing.lost_gateway", quirk(timers_never_fire=True), "seconds = 305"),
    "never reverts": ("timing.lost_broker", ignores("RvrtTms"), "seconds = 305"),
    "reverts early": ("timing.revert", misread(lambda b: b["OpModCtrl"].update(RvrtTms=20)), "seconds = 27"),
    "ignores the window": ("timing.window", ignores("WinTms"), "generation_w is 0 at seconds = 5"),
    "ignores the ramp time": ("timing.ramp", ignores("RmpTms"), "seconds = 15"),
    "ignores the PT1": ("volt_var.pt1", curve(RmpPT1Tms=0), "seconds = 10"),
    "swaps the ramps": ("volt_var.ramps", curve(RmpIncTmm=60, RmpDecTmm=120), "seconds = 10"),
    "forgets its curves": ("volt_var.persistence", forgets_at_restart, "reads back as"),
    "takes kW for W": (
        "power_limit.export.eid",
        point("ExportLimitW", lambda watts: watts / 1000),
        "export_w is",
    ),
    "charges when it should discharge": ("storage.power.mms", point("PowerW", abs), "where -2000"),
    "delivers a tenth less": ("offers.decrease", weak_battery, "mean import_w"),
    "takes a call the wrong way": ("reserve.battery", point("CallW", abs), "no reaction"),
    "delivers a fifth more": ("reserve.battery", point("CallW", lambda watts: 1.2 * watts), "10 % over"),
    "holds a fixed limit under clouds": ("reserve.prequalification", blind_to_clouds, "shift of import_w is"),
    "a call that never ends": ("reserve.silence", ignores("RvrtTms"), "seconds = 20"),
    "lets anybody limit": (
        "refusal.unauthorised",
        misread(lambda body: {"actor": "dso"}),
        "generation_w is 1000",
    ),
    "clamps what it should reject": (
        "refusal.range",
        point("WMaxLimPct", lambda pct: max(0, pct)),
        "generation_w is 0",
    ),
    "lets the last limit win": ("priority.tightest.http", misread(lambda body: {"actor": "dso"}), "is 6000"),
    "swapped SG-Ready contacts": ("sg_ready.states.knx", device(swap_relays), "sg_state is 1"),
    "no least time in a state": (
        "sg_ready.dwell.bacnet",
        setting("heating", min_dwell_min=0),
        "seconds = 585",
    ),
    "locks too long": ("sg_ready.longest_lock", setting("heating", max_lock_min=180), "seconds = 7205"),
    "no settling": ("contacts.settling", setting("receiver", settle_s=0), "consumers_w is 0"),
    "a frequency that cannot be": ("points.metering", device(show_99_hz), "breaks its definition"),
}


@pytest.mark.parametrize("fault", FAULTS)
async def test_the_fault_is_failed_for_the_right_reason(fault, monkeypatch):
    case_id, inject, reason = FAULTS[fault]
    monkeypatch.setattr(judge, "PATIENCE_S", 5)
    inject(monkeypatch, shipped()[case_id])
    result = await run_case(Simulation(), shipped()[case_id])
    assert result["verdict"] == "fail" and reason in result["reason"], result["reason"]


async def test_an_error_inside_the_tolerance_passes(monkeypatch):
    vars_times(0.98)(monkeypatch, None)
    result = await run_case(Simulation(), shipped()["volt_var.var_max"])
    assert result["verdict"] == "pass" and result["curves"][0]["measured"][0] == pytest.approx(
        0.98 * 4400, abs=1
    )
