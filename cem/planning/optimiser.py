"""The cheapest schedule for one outlook."""

import numpy as np

from cem.model.assets import Battery, EvCharger, Generator, HeatPump, Load, Pv
from cem.model.daytime import QUARTER_S
from cem.model.series import Floats
from cem.model.site import Site
from cem.planning import tariffs
from cem.planning.assets.battery import add_battery
from cem.planning.assets.car import add_car
from cem.planning.assets.heat import add_chp, add_heat_pump
from cem.planning.assets.jobs import add_jobs
from cem.planning.assets.promises import keep_promises
from cem.planning.problem import Marks, Part, Plan, Problem
from cem.planning.program import Columns, Program

NOISE_KW = 1e-5


def optimise(problem: Problem) -> Plan:
    """Charging and discharging at once rarely pays, so it is forbidden only once a solution has tried it."""
    one_way = (problem.outlook.buy < 0) | problem.promises.made
    while True:
        program = Program()
        parts = _add_assets(program, problem, one_way)
        beyond = _add_grid(program, problem, parts)
        x = program.solve()
        both = np.zeros(problem.steps, dtype=bool)
        for name, part in parts.items():
            if isinstance(problem.site.assets[name], Battery):
                both |= np.minimum(*(x[columns] for _, columns in part.power_kw)) > NOISE_KW
        if not (both & ~one_way).any():
            return _plan(problem, parts, x, beyond)
        # Forbidden in some steps, it would only move to their neighbours.
        one_way = (
            np.ones_like(both)
            if one_way.any()
            else both | (problem.outlook.sell <= 0) & (problem.outlook.pv_w > 0)
        )


def pv_shares(site: Site) -> dict[str, float]:
    """Inverters share the site's PV by their peak power."""
    peaks = {name: asset.peak_w or 0 for name, asset in site.assets.items() if isinstance(asset, Pv)}
    weights = peaks if all(peaks.values()) else dict.fromkeys(peaks, 1.0)
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def _add_assets(program: Program, problem: Problem, one_way: Marks) -> dict[str, Part]:
    assets, parts = problem.site.assets, {}
    for name, share in pv_shares(problem.site).items():
        parts[name] = _add_pv(program, problem, share * problem.outlook.pv_w)
    for name, asset in assets.items():
        if not asset.planned:
            continue
        if isinstance(asset, Battery) and name in problem.situation.soc_pct:
            parts[name] = add_battery(program, problem, name, asset, one_way)
        elif isinstance(asset, HeatPump):
            parts[name] = add_heat_pump(program, problem, name, asset)
        elif isinstance(asset, Generator):
            parts[name] = add_chp(program, problem, name, asset)
        elif isinstance(asset, EvCharger):
            parts[name] = add_car(program, problem, name, asset)
    parts |= add_jobs(
        program, problem, {n: a for n, a in assets.items() if isinstance(a, Load) and a.planned}
    )
    return {name: parts[name] for name in assets if name in parts}


def _add_pv(program: Program, problem: Problem, available_w: Floats) -> Part:
    # Where it makes no difference, PV is not curtailed.
    used = program.add(problem.steps, available_w / 1000, cost=-1e-5 * problem.hours)
    return Part([(-1, used)], -available_w / 1000, 0, lambda _: {"available_w": available_w})


def _add_grid(program: Program, problem: Problem, parts: dict[str, Part]) -> Columns:
    """Return the variables for what exceeds the import and the export limit."""
    outlook, steps, hours, load_kw = (
        problem.outlook,
        problem.steps,
        problem.spans_h,
        problem.outlook.load_w / 1000,
    )
    most_kw = np.maximum(0, load_kw + sum(part.most_kw for part in parts.values()))
    least_kw = np.minimum(0, load_kw + sum(part.least_kw for part in parts.values()))
    bought, sold = (
        program.add(steps, most_kw, cost=outlook.buy * hours),
        program.add(steps, -least_kw, cost=-outlook.sell * hours),
    )
    devices = [(-np.asarray(factor), columns) for part in parts.values() for factor, columns in part.power_kw]
    program.each([(1, bought), (-1, sold), *devices], load_kw, load_kw)
    _one_of(program, outlook.sell > outlook.buy, bought, most_kw, sold, -least_kw)

    beyond = program.add(2 * steps, cost=1000 * problem.dearest * problem.hours)
    program.each([(1, bought), (-1, beyond[:steps])], high=problem.import_limit_w / 1000)
    program.each([(1, sold), (-1, beyond[steps:])], high=problem.export_limit_w / 1000)
    if np.isfinite(outlook.least_w).any() or np.isfinite(outlook.most_w).any():
        above, below = (program.add(steps, cost=problem.tariff.power_band_per_kwh * hours) for _ in range(2))
        program.each(
            [(1, bought), (-1, sold), (-1, above), (1, below)], outlook.least_w / 1000, outlook.most_w / 1000
        )
    _add_peak_charges(program, problem, bought, most_kw)
    keep_promises(program, problem, [(1, bought), (-1, sold)], parts)

    everywhere = np.ones(steps, dtype=bool)
    for name, part in parts.items():
        if isinstance(battery := problem.site.assets[name], Battery):
            (_, charge), (_, discharge) = part.power_kw
            if not battery.grid_charge:
                _one_of(program, everywhere, charge, everywhere * part.most_kw, bought, most_kw)
            if not battery.grid_discharge:
                _one_of(program, everywhere, discharge, everywhere * -part.least_kw, sold, -least_kw)
    return beyond


def _one_of(
    program: Program, where: Marks, first: Columns, first_kw: Floats, second: Columns, second_kw: Floats
) -> None:
    """In these steps, only one of the two may flow."""
    if where.any():
        choice = program.add(int(where.sum()), 1, whole=True)
        program.each([(1, first[where]), (-first_kw[where], choice)], high=0)
        program.each([(1, second[where]), (second_kw[where], choice)], high=second_kw[where])


def _add_peak_charges(program: Program, problem: Problem, bought: Columns, most_kw: Floats) -> None:
    peak, critical, progress = problem.tariff.peak, problem.tariff.critical_peak, problem.situation.progress
    if not (peak or critical):
        return
    months = tariffs.local_calendar(problem.outlook.times, problem.timezone).month
    for month in np.unique(months):
        mine, so_far = months == month, progress if progress and progress.month == month else None
        count = int(mine.sum())
        if peak:
            highest = program.add(1, low=so_far.peak_w / 1000 if so_far else 0, cost=peak.per_kw)
            program.each([(1, bought[mine]), (-1, highest.repeat(count))], high=0)
        if critical:
            excess = program.add(count, cost=critical.per_kw * problem.outlook.step_s / QUARTER_S)
            left = max(0, critical.free_per_month - (so_far.exceedances if so_far else 0))
            free = program.add(count, bool(left), whole=bool(left))
            program.each(
                [(1, bought[mine]), (-1, excess), (-most_kw[mine], free)], high=critical.above_w / 1000
            )
            program.total([(max(1, problem.outlook.step_s / QUARTER_S), free)], high=left)


def _plan(problem: Problem, parts: dict[str, Part], x: Floats, beyond: Columns) -> Plan:
    devices = {}
    for name, part in parts.items():
        power_w = 1000 * np.sum(
            [np.asarray(factor) * x[columns] for factor, columns in part.power_kw], axis=0
        )
        devices[name] = {"power_w": power_w.round(3) + 0.0, **part.details(x)}
    gave_up = [sentence for part in parts.values() for sentence in part.gave_up(x)]
    for kind, over_kw in zip(("import", "export"), np.split(x[beyond], 2), strict=True):
        if count := int((over_kw > 1e-3).sum()):
            gave_up.append(
                f"the {kind} limit is exceeded in {count} of the steps, by up to {1000 * over_kw.max():.0f} W"
            )
    grid_w = problem.outlook.load_w + sum(device["power_w"] for device in devices.values())
    return Plan(problem.outlook, grid_w, devices, tuple(gave_up))
