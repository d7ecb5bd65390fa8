"""The flexibility indicator: every offer for the steps of a plan, as a JSON document."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cem.flexibility.basis import Basis
from cem.flexibility.calls import Calls, batches
from cem.flexibility.moves.heaters import Heater
from cem.flexibility.offers import Machine, Offers, machines_of
from cem.flexibility.pricing import costs_ahead, quote
from cem.model.assets import ROLE_NAMES, Battery, HeatPump, Pv
from cem.model.commitment import DIRECTIONS, DURATIONS_MIN, TOLERANCE
from cem.model.daytime import stamp
from cem.model.series import Floats
from cem.planning.forecast import Scenarios
from cem.planning.problem import Marks
from cem.planning.tariffs import local_calendar

Document = dict[str, Any]

QUANTILES = (10, 50, 90)
LONGEST_STEPS = 96
# Calls of these lengths are worked out first. They rule out most others as records.
LADDER = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 80, 96)
# How many values an array may have, which bounds the memory.
BATCH = 50_000


@dataclass(frozen=True)
class Quote:
    power_w: float
    price_per_kwh: float


@dataclass(frozen=True)
class Indicator:
    """Tables have a row for each length from one step, and a column for each first step."""

    basis: Basis
    calls: Sequence[float] = ()
    """When the accepted calls of these days begin."""
    withheld: str = ""
    """Why nothing is offered."""
    priced: bool = True
    """False where the plan's prices are only nominal."""
    reserved_until: float = 0
    """The end of the `reserve` in force. Later steps stay on offer, also for the pool's next products."""

    @property
    def start(self) -> float:
        return self.basis.problem.outlook.start

    def refusal(self, first: int, length: int) -> str:
        """Why no call for these steps can be taken, whatever its power."""
        problem, terms = self.basis.problem, self.basis.problem.site.terms
        if first < 0 or first + length > problem.steps:
            return "the period does not lie within the indicator"
        if problem.promises.made[first : first + length].any():
            return "a part of that period is committed already"
        if problem.outlook.times[first] < self.reserved_until:
            return "the site holds reserve in that period"
        if 15 * length > terms.max_call_min:
            return f"a call lasts at most {terms.max_call_min} min"
        if not self._calls_left[first]:
            return f"that day has had its {terms.max_calls_per_day} calls"
        return self.withheld

    def quote(self, first: int, length: int, direction: int) -> Quote:
        """For one call of any length."""
        if self.refusal(first, length):
            return Quote(0, 0)
        offers = self._offers(
            Calls(self.basis.problem.steps, np.array([first]), np.array([length])), direction
        )
        return Quote(float(offers.safe_w[0]), float(self._prices(offers, offers.safe_w)[0][0]))

    def asking_price(self, cost_per_kwh: Floats) -> Floats:
        terms = self.basis.problem.site.terms
        return np.maximum(terms.min_price_per_kwh, cost_per_kwh * self.priced + terms.margin_per_kwh).round(4)

    def document(self) -> Document:
        basis, terms = self.basis, self.basis.problem.site.terms
        document: Document = {
            "site": basis.problem.site.id,
            "time": [stamp(at) for at in basis.problem.outlook.times],
            "step_min": 15,
            "baseline_w": _listed(basis.plan.grid_w, 2),
            "baseline_quantiles_w": {
                f"p{q}": _listed(Scenarios(basis.grid_scenarios_w).quantile(q / 100)) for q in QUANTILES
            },
            "reactive_var": _listed(self._reactive_var()),
            "probability": self.probability,
            "tolerance_pct": 100 * TOLERANCE,
            "calls_left": None if terms.max_calls_per_day is None else int(self._calls_left[0]),
            "max_call_min": terms.max_call_min,
            "withheld": self.withheld,
            "devices": {name: self._about(name) for name in basis.plan.devices},
        }
        for word, direction in DIRECTIONS.items():
            self._add_direction(document, word, direction)
        return document

    def divisible(self, length: int, direction: int) -> Marks:
        """For each first step, whether any part of the offer can be had in any of its steps."""
        found = np.zeros(self._open.shape, dtype=bool)
        for offers in self._batches(np.arange(1, len(found) + 1)[:, None] == length, direction):
            way = offers.expected[1]
            hold = offers.hold(way, self.basis.afterwards(offers.calls, way.net_w)[:2])
            found[offers.calls.cells] = hold.allows(-direction, np.zeros(len(offers.calls)))[:, 0]
        return np.asarray(found.any(axis=0))

    @property
    def probability(self) -> float:
        """A few days of history cannot vouch for much."""
        if self.basis.forecasts is None:
            return 1
        days = self.basis.forecasts.days_seen
        return min(self.basis.problem.site.terms.probability, round(days / (days + 1), 2))

    @cached_property
    def _machines(self) -> dict[str, Machine]:
        return machines_of(self.basis)

    @cached_property
    def _costs_ahead(self) -> Floats:
        return costs_ahead(self.basis)

    @cached_property
    def _open(self) -> Marks:
        """The calls that end within the plan and the owner's terms, and touch nothing that has been sold."""
        problem = self.basis.problem
        lengths = np.arange(1, min(LONGEST_STEPS, problem.site.terms.max_call_min // 15) + 1)[:, None]
        sold = np.cumsum(np.r_[0, problem.promises.made, np.ones(len(lengths))])
        first = np.arange(problem.steps)
        unsold: Marks = sold[first + lengths] == sold[first]
        unsold &= problem.outlook.times >= self.reserved_until
        return unsold & (self._calls_left > 0) & (not self.withheld)

    @cached_property
    def _calls_left(self) -> Floats:
        """On each step's local day."""
        problem, most = self.basis.problem, self.basis.problem.site.terms.max_calls_per_day
        days = local_calendar(np.r_[problem.outlook.times, self.calls], problem.timezone).day
        taken = (days[: problem.steps, None] == days[problem.steps :]).sum(axis=1)
        left: Floats = np.maximum(0, (np.inf if most is None else float(most)) - taken)
        return left

    @cached_property
    def _hours(self) -> Floats:
        problem = self.basis.problem
        return problem.spans_h + problem.hours * np.arange(len(self._open))[:, None]

    def _offers(self, calls: Calls, direction: int) -> Offers:
        return Offers(self.basis, self._machines, calls, direction)

    def _batches(self, marks: Marks, direction: int) -> Iterator[Offers]:
        calls = Calls.marked(marks & self._open)
        for part in batches(np.maximum(calls.steps if self._machines else 0, calls.length), BATCH):
            yield self._offers(calls.part(part), direction)

    def _add_direction(self, document: Document, word: str, direction: int) -> None:
        shape, assets = self._open.shape, self.basis.problem.site.assets.values()
        site_w, price, rebound_wh, reaction_s = np.zeros((4, *shape))
        devices_w = {name: np.zeros(shape) for name in self.basis.plan.devices}
        for offers in self._batches(self._ladder, direction):
            site_w[offers.calls.cells] = offers.safe_w
            price[offers.calls.cells], rebound_wh[offers.calls.cells] = self._prices(offers, offers.safe_w)
            reaction_s[offers.calls.cells] = offers.expected[1].reaction_s
            for name, table_w in devices_w.items():
                table_w[offers.calls.cells] = offers.alone_w(name)
        records, record_w = np.zeros(shape, dtype=bool), self._record_w(site_w)
        for offers in self._batches(self._may_reach(site_w, record_w), direction):
            records[offers.calls.cells] = offers.reaches(record_w[offers.calls.cells])
        for offers in self._batches(records, direction):
            site_w[offers.calls.cells] = offers.safe_w
        for name, table_w in devices_w.items():
            for offers in self._batches(self._may_reach(table_w, self._record_w(table_w)), direction):
                table_w[offers.calls.cells] = offers.alone_w(name)
            document["devices"][name][f"{word}_w"] = _by_duration(table_w)
            document["devices"][name].setdefault("summary", {})[word] = self._summary(table_w)

        levelling_s = max(
            (a.reaction_s for a in assets if isinstance(a, Pv | Battery) and a.flexible), default=1
        )
        document[f"{word}_w"] = _by_duration(site_w)
        details = {
            "price_per_kwh": _by_duration(np.where(site_w > 0, price, np.nan), np.nan, _priced),
            "rebound_wh": _by_duration(rebound_wh),
            "ramp_w_per_s": _listed(site_w[0] / np.maximum(levelling_s, reaction_s[0])),
            "energy_wh": _listed((site_w * self._hours).max(axis=0)),
            "summary": self._summary(site_w),
        }
        for key, value in details.items():
            document.setdefault(key, {})[word] = value

    @cached_property
    def _ladder(self) -> Marks:
        return np.isin(np.arange(1, len(self._open) + 1), LADDER)[:, None] & self._open

    def _record_w(self, table_w: Floats) -> Floats:
        """What each call must offer to be the longest or to have most energy."""
        lengths = np.arange(1, len(table_w) + 1)[:, None]
        longer = lengths > lengths[table_w.any(axis=1)].max(initial=0)
        return np.where(longer, 1, np.floor((table_w * self._hours).max() / self._hours) + 1)

    def _may_reach(self, table_w: Floats, size_w: Floats) -> Marks:
        """Between the ladder's lengths: what cannot be held for a time cannot be held for longer."""
        rungs = np.searchsorted(LADDER, np.arange(1, len(table_w) + 1), side="right") - 1
        return np.asarray((table_w[np.take(LADDER, rungs) - 1] >= size_w) & ~self._ladder)

    def _prices(self, offers: Offers, size_w: Floats) -> tuple[Floats, Floats]:
        cost, rebound_wh = quote(offers, size_w, self._costs_ahead)
        return self.asking_price(cost), rebound_wh

    def _summary(self, table_w: Floats) -> Document:
        lengths, first = np.nonzero(table_w)
        covered = np.bincount(first, minlength=table_w.shape[1] + 1)
        covered = np.cumsum(covered - np.bincount(first + lengths + 1, minlength=len(covered)))
        return {
            "steps": int((covered > 0).sum()),
            "longest_steps": int(lengths.max(initial=-1)) + 1,
            "max_energy_wh": round(float((table_w * self._hours).max())),
            "max_power_w": round(float(table_w.max())),
        }

    def _about(self, name: str) -> Document:
        asset, machine = self.basis.problem.site.assets[name], self._machines.get(name)
        about: Document = {"role": ROLE_NAMES[type(asset)]}
        if isinstance(asset, HeatPump):
            left = machine.locks_left if isinstance(machine, Heater) else 0
            about |= {"locks_left": left, "lock_min_left": left * asset.max_lock_min}
        return about

    def _reactive_var(self) -> Floats:
        """What costs no active power, either way. Many inverters give none while they generate nothing."""
        basis, total_var = self.basis, np.zeros(self.basis.problem.steps)
        mean_w = np.maximum(basis.plan.outlook.pv_w, 1e-9)
        pv_w = basis.forecasts.pv_w if basis.forecasts else Scenarios(basis.plan.outlook.pv_w[None])
        dull, bright = (pv_w.quantile(share) / mean_w for share in (0.05, 0.95))
        for name, device in basis.plan.devices.items():
            if isinstance(pv := basis.problem.site.assets[name], Pv) and pv.flexible and pv.max_var:
                spare_var = np.sqrt(
                    np.maximum(0, (pv.max_va or pv.peak_w or 0) ** 2 - (device["available_w"] * bright) ** 2)
                )
                total_var += np.minimum(pv.max_var, spare_var) * (device["available_w"] * dull > 0)
        return total_var


def _listed(values: Floats, digits: int | None = None) -> list[Any]:
    listed: list[Any] = (values.round(digits) + 0.0 if digits else values.round().astype(int)).tolist()
    return listed


def _priced(prices: Floats) -> list[Any]:
    return [None if math.isnan(price) else price for price in prices.tolist()]


def _by_duration(
    table: Floats, absent: float = 0, listed: Callable[[Floats], list[Any]] = _listed
) -> Document:
    return {
        str(minutes): listed(
            table[minutes // 15 - 1] if minutes <= 15 * len(table) else np.full(table.shape[1], absent)
        )
        for minutes in DURATIONS_MIN
    }
