"""Accept, counter or decline. Nothing is accepted before a plan has been found that delivers it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cem.flexibility.ask import Ask
from cem.flexibility.indicator import Indicator
from cem.model.assets import Battery, HeatPump, Pv
from cem.model.commitment import Commitment
from cem.model.daytime import QUARTER_S, stamp
from cem.model.series import Floats
from cem.planning.assets.heat import heat_per_w
from cem.planning.bill import bill
from cem.planning.guidance import Guidance, with_adrift
from cem.planning.optimiser import optimise
from cem.planning.outlook import Setting
from cem.planning.problem import Marks, Plan, Problem
from cem.planning.residual import Residual, is_adrift

# Prices are published with four decimals.
PRICE_STEP = 1e-4


@dataclass(frozen=True)
class Deal:
    reason: str = ""
    counter: dict[str, Any] | None = None
    """The points of a request that would be accepted."""
    commitment: Commitment | None = None
    guidance: Guidance | None = None
    probability: float = 0


def negotiate(ask: Ask, offered: Indicator, problem: Problem, guide: Callable[[Problem], Guidance]) -> Deal:
    """The baseline is the one that was `offered`, and `problem` is the site as it stands now."""
    first = round((ask.start - offered.start) / QUARTER_S)
    if reason := offered.refusal(first, ask.quarters):
        return Deal(reason)
    steps, basis = slice(first, first + ask.quarters), offered.basis
    pinned_w = {
        name: tuple(device["power_w"][steps].tolist())
        for name, device in basis.plan.devices.items()
        if not isinstance(asset := basis.problem.site.assets[name], Pv)
        if not asset.flexible or is_adrift(basis.problem, name)
    }
    baseline_w = tuple(basis.plan.grid_w[steps].round(2).tolist())
    draft = Commitment(ask.start, baseline_w, ask.profile_w, pinned_w=pinned_w)
    return (_schedule if ask.profile_w else _call)(ask, draft, offered, problem, guide)


def _call(
    ask: Ask, draft: Commitment, offered: Indicator, problem: Problem, guide: Callable[[Problem], Guidance]
) -> Deal:
    direction, first = int(np.sign(ask.deviation_w)), round((ask.start - offered.start) / QUARTER_S)
    quote = offered.quote(first, ask.quarters, direction)
    if not quote.power_w:
        return Deal("nothing is on offer in this direction for that period")

    def counter(size_w: float, reason: str) -> Deal:
        points = {"Start": stamp(ask.start), "DurationMin": 15 * ask.quarters, "PowerW": direction * size_w}
        return Deal(reason, points | {"PricePerKWh": max(ask.price_per_kwh, quote.price_per_kwh)})

    size_w = min(abs(ask.deviation_w), quote.power_w)
    target_w = tuple(baseline_w + direction * size_w for baseline_w in draft.baseline_w)
    commitment = replace(draft, target_w=target_w, direction=direction)
    guidance = guide(_with(problem, commitment))
    kept, whole = _is_kept(guidance, offered), quote.power_w - size_w <= commitment.tolerance_w(0)
    missed_w = np.abs(guidance.plan.grid_w - guidance.problem.promises.target_w)[
        guidance.problem.promises.last
    ]
    if not whole and (not kept or missed_w.max() > commitment.tolerance_w(0)):
        return counter(quote.power_w, f"the devices cannot hold {size_w:.0f} W, but {quote.power_w:.0f} W")
    if not kept:
        return Deal("the site has changed since the offer, and cannot deliver it any more")
    if abs(ask.deviation_w) > quote.power_w + 1:
        return counter(size_w, f"{size_w:.0f} W are on offer for that period")
    if ask.price_per_kwh < quote.price_per_kwh - PRICE_STEP:
        return counter(size_w, f"the price is {quote.price_per_kwh:g} per kWh")
    return Deal("", None, commitment, guidance, min(offered.probability, _chance(guidance)))


def _schedule(
    ask: Ask, draft: Commitment, offered: Indicator, problem: Problem, guide: Callable[[Problem], Guidance]
) -> Deal:
    proposed = _with(problem, draft)
    nearest = optimise(proposed)
    nearest_w = nearest.grid_w[proposed.promises.last].round(1) + 0.0
    moved_kwh = float(np.abs(nearest_w - draft.baseline_w) @ problem.spans_h[proposed.promises.last]) / 1000
    cost = _cost(problem, nearest) - _cost(problem, optimise(problem))
    price = float(offered.asking_price(np.array(max(0, cost) / max(moved_kwh, 0.1))))
    off_w = float(np.abs(nearest_w - ask.profile_w).max())
    if off_w > ask.tolerance_w or ask.price_per_kwh < price - PRICE_STEP:
        edges = [stamp(ask.start + QUARTER_S * step) for step in range(ask.quarters + 1)]
        grid = [
            {"start": a, "end": b, "value": w}
            for a, b, w in zip(edges, edges[1:], nearest_w.tolist(), strict=False)
        ]
        reason = f"the nearest feasible profile is up to {off_w:.0f} W off"
        return Deal(
            reason if off_w > ask.tolerance_w else f"the price is {price:g} per kWh",
            {"GridW": grid, "PricePerKWh": max(ask.price_per_kwh, price)},
        )
    commitment = replace(draft, target_w=tuple(nearest_w.tolist()))
    guidance = guide(_with(problem, commitment))
    if not _is_kept(guidance, offered):
        return Deal("it cannot be kept together with the earlier commitments")
    days = guidance.forecasts.days_seen if guidance.forecasts else np.inf
    return Deal("", None, commitment, guidance, min(1 - 1 / (days + 1), _chance(guidance)))


def _with(problem: Problem, commitment: Commitment) -> Problem:
    situation = problem.situation
    return replace(problem, situation=replace(situation, commitments=(*situation.commitments, commitment)))


def _broken(problem: Problem, plan: Plan, load_w: Floats, pv_w: Floats) -> Marks:
    """The committed steps that batteries and PV cannot level, by scenario."""
    residual, promises = Residual.of(problem, plan, load_w, pv_w), problem.promises
    leeway = residual.leeway(exactly=False, within_w=promises.tolerance_w)
    return leeway.reach(problem.spans_h, residual.start_wh)[2] & promises.made[:, None]


def _is_kept(guidance: Guidance, offered: Indicator) -> bool:
    """On the mean forecast, since the offer has had its margin. No earlier commitment may suffer."""
    now, before = (
        _broken(problem, plan, problem.outlook.load_w[None], problem.outlook.pv_w[None])[:, 0]
        for problem, plan in ((guidance.problem, guidance.plan), (offered.basis.problem, offered.basis.plan))
    )
    return not now[guidance.problem.promises.last].any() and bool(now.sum() <= before.sum())


def _chance(guidance: Guidance) -> float:
    problem = guidance.problem
    if guidance.forecasts is None:
        return 1
    forecasts = with_adrift(problem, guidance.forecasts)
    broken = _broken(problem, guidance.plan, forecasts.load_w.values, forecasts.pv_w.values)
    return round(float((~broken[problem.promises.last].any(axis=0)).sum() / (broken.shape[1] + 1)), 2)


def _cost(problem: Problem, plan: Plan) -> float:
    """With what is left in the stores at the end."""
    left_wh = 0.0
    for name, device in plan.devices.items():
        if isinstance(asset := problem.site.assets[name], Battery):
            left_wh += device["soc_pct"][-1] * (asset.capacity_wh or 0) / 100
        elif isinstance(asset, HeatPump) and asset.store:
            left_wh += device["temperature_c"][-1] * asset.store.wh_per_k / heat_per_w(problem, asset).mean()
    bills = bill(Setting(problem.site, problem.tariff, problem.timezone), plan)
    return float(bills @ problem.spans_h / problem.hours - problem.end_per_kwh * left_wh / 1000)
