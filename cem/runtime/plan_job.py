"""One run of the planner, on inputs that the gateway no longer changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cem.control.power_limit import POINTS
from cem.flexibility.basis import Basis
from cem.flexibility.deals import Deal, negotiate
from cem.flexibility.indicator import Indicator
from cem.model.daytime import QUARTER_S
from cem.model.points import SOC, TEMPERATURE
from cem.model.price import Price
from cem.model.schedule import Schedule
from cem.model.series import Floats
from cem.model.tariff import Tariff
from cem.planning import tariffs
from cem.planning.documents import forecast_document, plan_document
from cem.planning.forecast import Scenarios
from cem.planning.guidance import Guidance, guide
from cem.planning.outlook import Forecasts, Setting, forecast
from cem.planning.problem import Problem, Situation
from cem.runtime import standing
from cem.runtime.past_days import as_series
from cem.runtime.plan_inputs import PlanInputs

Document = dict[str, Any]

# A site without a tariff is planned for self-consumption.
NOMINAL = Tariff(buy=0.25, sell=0.05)


@dataclass(frozen=True)
class Sun:
    """The PV forecast before any limit, as shares of the peak power."""

    middles: Floats
    shares: Floats

    def share_at(self, wall: float) -> float | None:
        inside = self.middles[0] - QUARTER_S <= wall <= self.middles[-1]
        return float(np.interp(wall, self.middles, self.shares)) if inside else None


@dataclass(frozen=True)
class Planned:
    guidance: Guidance
    plan: Document
    indicator: Indicator
    offers: Document
    sun: Sun


@dataclass(frozen=True)
class PlanJob:
    given: PlanInputs

    def run(self) -> tuple[Planned | None, Deal | None]:
        """A new plan, unless a request was turned down against one that still holds."""
        given, (problem, forecasts, sun) = self.given, self._problem()
        guided = partial(guide, forecasts=forecasts, hedged=given.config.tariff is not None)
        if given.ask is None:
            return self._planned(guided(problem), given.calls, sun), None
        fresh = None if given.offered else self._planned(guided(problem), given.calls, sun)
        offered = fresh.indicator if fresh else given.offered
        assert offered
        deal = negotiate(given.ask, offered, problem, guided)
        calls = (*given.calls, given.ask.start)
        return self._planned(deal.guidance, calls, sun) if deal.guidance else fresh, deal

    def _planned(self, guidance: Guidance, calls: Sequence[float], sun: Sun) -> Planned:
        config, basis = self.given.config, Basis.of(guidance)
        assert guidance.forecasts
        setting = Setting(basis.problem.site, basis.problem.tariff, config.timezone)
        plan = plan_document(setting, basis.plan) | {"forecast": forecast_document(guidance.forecasts)}
        cycle = self.given.cycle
        reserved_until = self.given.wall + held.ends_at - cycle.now if (held := cycle.reserve.request) else 0
        indicator = Indicator(
            basis, calls, standing.withheld(cycle), config.tariff is not None, reserved_until
        )
        offers = indicator.document() if config.site.terms.ahead else {}
        return Planned(guidance, plan, indicator, offers, sun)

    def _problem(self) -> tuple[Problem, Forecasts, Sun]:
        given = self.given
        config, cycle, start = given.config, given.cycle, given.wall // QUARTER_S * QUARTER_S
        tariff, zone = config.tariff or NOMINAL, config.timezone
        setting = Setting(standing.as_reported(cycle), tariff, zone, config.coordinates)
        forecasts = forecast(setting, as_series(given.history, start), given.weather)
        times = start + QUARTER_S * np.arange(len(forecasts.outside_c), dtype=np.float64)
        peak_w = sum(inverter.asset.peak_w or inverter.rating_w for inverter in cycle.inverters)
        sun = Sun(times + QUARTER_S / 2, forecasts.pv_w.mean / max(1, peak_w))
        forecasts = replace(forecasts, pv_w=self._limited(times, forecasts.pv_w))
        layers = ([*self._pushed("tariff", "Buy"), given.buy], [*self._pushed("tariff", "Sell"), given.sell])
        prices = tariffs.prices(tariff, times, QUARTER_S, zone, *layers)
        band = self._narrowed(times, *tariffs.bands(tariff, times, QUARTER_S, zone))
        heaters = (*cycle.pumps, *cycle.generators)
        situation = Situation(
            _known({battery.name: battery.number(SOC) for battery in cycle.batteries}),
            _known({heater.name: heater.number(TEMPERATURE) for heater in heaters}),
            given.progress,
            elapsed_s=given.wall - start,
            import_limit_w=self._requested(times, "import"),
            export_limit_w=self._requested(times, "export"),
            locks_left=standing.locks_left(cycle),
            adrift=standing.adrift(cycle),
            commitments=given.commitments,
        )
        outlook = forecasts.outlook(start, QUARTER_S, *prices, *band)
        return Problem(setting.site, tariff, zone, outlook, situation), forecasts, sun

    def _pushed(self, function: str, point: str) -> list[list[Price]]:
        values = [request.points.get(point) for request in self.given.cycle.requests(function)]
        return [value.as_prices() for value in values if isinstance(value, Schedule)]

    def _requested(self, times: Floats, kind: str) -> Floats:
        """The tightest limit that requests have set, for as long as they last."""
        cycle = self.given.cycle
        stretches = [
            Price(0, self.given.wall + limit.cause.until - cycle.now, limit.value)
            for limit in cycle.limits
            if limit.cause.request and limit.cause.request.function != "limit_schedule"
            if not limit.only_controllable and limit.kind == kind
        ]
        for request in self.given.requests:
            if request.function == "limit_schedule" and isinstance(
                due := request.points.get(POINTS[kind]), Schedule
            ):
                stretches += due.as_prices()
        return _lowest(times, np.full(len(times), np.inf), stretches)

    def _limited(self, times: Floats, pv_w: Scenarios) -> Scenarios:
        rating_w = max(1, sum(inverter.rating_w for inverter in self.given.cycle.inverters))
        return Scenarios(np.minimum(pv_w.values, self._requested(times, "generation") * rating_w / 100))

    def _narrowed(self, times: Floats, least_w: Floats, most_w: Floats) -> tuple[Floats, Floats]:
        """The tariff's band within the pushed ones."""
        ceilings = [stretch for layer in self._pushed("power_band", "MaxW") for stretch in layer]
        floors = [
            Price(s.start, s.end, -s.per_kwh) for layer in self._pushed("power_band", "MinW") for s in layer
        ]
        most_w = _lowest(times, most_w, ceilings)
        return np.minimum(-_lowest(times, -least_w, floors), most_w), most_w


def _lowest(times: Floats, values: Floats, stretches: Sequence[Price]) -> Floats:
    for stretch in stretches:
        touched = (times < stretch.end) & (times + QUARTER_S > stretch.start)
        values = np.where(touched, np.minimum(values, stretch.per_kwh), values)
    return values


def _known(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}
