"""The size of each call that the site can take.

Machines join a call one by one, each with a whole day's schedule that keeps its own limits. Batteries and PV
then level what is left. So every offer comes with a way to deliver it, though not always with the best one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cem.flexibility.basis import Basis
from cem.flexibility.calls import Calls, batches
from cem.flexibility.hold import Hold
from cem.flexibility.moves.consumers import NOISE, Blocks, Pieces, car, job
from cem.flexibility.moves.heaters import Heater
from cem.flexibility.moves.move import Move
from cem.model.assets import Battery, EvCharger, Generator, HeatPump, Load, Pv
from cem.model.commitment import INCREASE
from cem.model.series import Floats
from cem.planning.bank import SLACK, Bank
from cem.planning.problem import Marks
from cem.planning.residual import adrift_w, is_adrift

Machine = Heater | Pieces | Blocks

# No real battery is steered exactly to its limits, so this share at either end is not sold.
UNSURE = 0.015
# How many values an array over scenarios may have. A dozen of them make the gateway's peak of memory.
RISKED_BATCH = 16_000


@dataclass(frozen=True)
class Way:
    """How the machines take part in each call."""

    net_w: Floats
    cost: Floats
    owed_wh: Floats
    reaction_s: Floats
    """Of the slowest machine that has moved, and 0 where none has."""

    def unless(self, marks: Marks, other: "Way") -> "Way":
        return Way(
            *(
                np.where(marks, new, old)
                for new, old in zip(vars(other).values(), vars(self).values(), strict=True)
            )
        )

    def with_move(self, move: Move, instead_of: Move | None = None, reaction_s: float = 0) -> "Way":
        way = Way(
            self.net_w + move.change_w,
            self.cost + move.cost,
            self.owed_wh + move.owed_wh,
            np.maximum(self.reaction_s, reaction_s),
        )
        if instead_of is None:
            return way
        old = instead_of
        return replace(
            way, net_w=way.net_w - old.change_w, cost=way.cost - old.cost, owed_wh=way.owed_wh - old.owed_wh
        )


def machines_of(basis: Basis) -> dict[str, Machine]:
    problem, found = basis.problem, dict[str, Machine]()
    for name in basis.plan.devices:
        asset = problem.site.assets[name]
        if not asset.flexible or is_adrift(problem, name):
            continue
        if isinstance(asset, HeatPump | Generator):
            found[name] = Heater(basis, name, asset)
        # A longer pause than a step would outlast the plan's own switching.
        elif isinstance(asset, EvCharger | Load) and asset.min_off_min <= 60 * problem.hours:
            found[name] = car(basis, name, asset) if isinstance(asset, EvCharger) else job(basis, name, asset)
    return found


@dataclass(frozen=True)
class Offers:
    basis: Basis
    machines: dict[str, Machine]
    calls: Calls
    direction: int
    _known_moves: dict[str, list[Move]] = field(default_factory=dict)

    @cached_property
    def expected(self) -> tuple[Floats, Way]:
        """What can be held exactly if the mean forecast comes true, and how."""
        basis, nothing = self.basis, np.zeros(len(self.calls))
        way = Way(basis.expected.net_w, nothing, nothing, nothing)
        planned_w = {name: device["power_w"] for name, device in basis.plan.devices.items()}
        if (loose_w := adrift_w(basis.problem, planned_w, self.direction)).any():
            way = replace(way, net_w=way.net_w + loose_w[:, None] * self.calls.inside)
        stays = {name: machine.stay(self.calls, self.direction) for name, machine in self.machines.items()}
        for stay in filter(None, stays.values()):
            way = way.with_move(stay)
        size_w = self._size_w(way)
        if not self.machines:
            return size_w, way
        joined = self._joined(way, stays)
        better = (joined_w := self._size_w(joined)) > size_w + NOISE
        return np.where(better, joined_w, size_w), way.unless(better, joined)

    @cached_property
    def safe_w(self) -> Floats:
        """What can be given at least, in as many scenarios as the site's probability demands."""
        if self.basis.forecasts is None:
            return self.expected[0]
        ceiling_w = self.expected[0]
        return np.concatenate(
            [hold.largest_w(self.direction, ceiling_w[part], self._may_fail) for part, hold in self._risked()]
        )

    def reaches(self, size_w: Floats) -> Marks:
        """Whether `safe_w` is at least this, which is much quicker to find out."""
        enough = self.expected[0] >= size_w
        if self.basis.forecasts is None or not enough.any():
            return enough
        allowed: Marks = np.concatenate(
            [
                hold.mostly_allows(self.direction, size_w[part], self._may_fail)
                for part, hold in self._risked()
            ]
        )
        return enough & allowed

    @property
    def _may_fail(self) -> int:
        """A new day is worse than the k + 1 worst of n earlier ones with a chance of (k + 1) / (n + 1)."""
        risk, days = 1 - self.basis.problem.site.terms.probability, self.basis.scenarios.pv_w.shape[1]
        return max(0, int(risk * (days + 1) + 1e-9) - 1)

    def _risked(self) -> Iterator[tuple[slice, Hold]]:
        """The calls in every scenario, a few at a time."""
        basis, calls, way = self.basis, self.calls, self.expected[1]
        scenarios, expected = basis.scenarios, basis.expected
        spans_h, leeway = basis.problem.spans_h, scenarios.leeway(exactly=False)
        lowest_wh, highest_wh, _ = scenarios.leeway(exactly=True).reach(spans_h, basis.energy_wh[0])
        # Once it is called, the batteries are steered to their planned state, as far as the day allows.
        start_wh = np.clip(basis.energy_wh[:, None], lowest_wh, highest_wh)[calls.first]
        moved_wh = basis.afterwards(calls, way.net_w)[:2]
        least_wh, most_wh = (
            np.clip(each_wh[calls.end] + (moved - calls.at_end(planned))[:, None], 0, expected.bank.usable_wh)
            for each_wh, moved, planned in zip(
                leeway.corridor(spans_h), moved_wh, basis.corridor_wh, strict=True
            )
        )
        errors_w, coarse_w = scenarios.net_w - expected.net_w, self._coarse_w()
        ways_w = np.broadcast_to(way.net_w, (calls.steps, len(calls)))
        for part in batches(calls.length * errors_w.shape[1], RISKED_BATCH):
            few = calls.part(part)
            step, ends_wh = few.places[0], (least_wh[part], most_wh[part])
            net_w = few.gather(ways_w[:, part])[:, None] + errors_w[step]
            hold = basis.hold(few, expected.batteries, net_w, scenarios.pv_w[step], start_wh[part], ends_wh)
            yield part, replace(hold.within(UNSURE), above_w=hold.above_w - coarse_w[step, None])

    def _coarse_w(self) -> Floats:
        """Under the import limit, a car may stay up to one step of its current short."""
        site, coarse_w = self.basis.problem.site, np.zeros(self.calls.steps)
        for name, machine in self.machines.items():
            if isinstance(charger := site.assets[name], EvCharger) and isinstance(machine, Pieces):
                for span in machine.spans:
                    coarse_w[span] += charger.current_step_a * site.nominal_voltage_v * len(charger.phases)
        return coarse_w

    def alone_w(self, name: str) -> Floats:
        """What one device can do while all others keep to the plan."""
        basis, calls, asset = self.basis, self.calls, self.basis.problem.site.assets[name]
        if name in self.machines:
            sizes_w = [self._even_w(move) for move in self._moves(name)]
            return np.asarray(np.max(sizes_w, axis=0))
        if not asset.flexible or not isinstance(asset, Battery | Pv):
            return np.zeros(len(calls))
        device, step, nothing = basis.plan.devices[name], calls.places[0], np.zeros((calls.steps + 1, 1))
        net_w = (basis.plan.grid_w - device["power_w"])[:, None]
        if isinstance(asset, Pv):
            ends_wh = (nothing[calls.end], nothing[calls.end])
            hold = basis.hold(
                calls, (), net_w[step], device["available_w"][step, None], nothing[calls.first], ends_wh
            )
            return hold.exactly_w(self.direction)
        # Afterwards, PV may help it back to where limits and commitments need it.
        leeway = Bank.of([asset]).range_w(
            net_w - self._pv_w, basis.expected.pv_w, *basis.expected.bounds_w(exactly=True)
        )
        least_wh, most_wh = (wh[calls.end] for wh in leeway.corridor(basis.problem.spans_h))
        start_wh = basis.energy_of(name)[calls.first, None]
        hold = basis.hold(calls, [name], net_w[step], nothing[step], start_wh, (least_wh, most_wh))
        return hold.exactly_w(self.direction)

    def hold(self, way: Way, ends_wh: tuple[Floats, Floats]) -> Hold:
        basis, calls, expected = self.basis, self.calls, self.basis.expected
        net_w, pv_w = calls.gather(way.net_w)[:, None], expected.pv_w[calls.places[0]]
        start_wh = basis.energy_wh[calls.first, None]
        return basis.hold(
            calls, expected.batteries, net_w, pv_w, start_wh, (ends_wh[0][:, None], ends_wh[1][:, None])
        )

    @cached_property
    def _pv_w(self) -> Floats:
        assets, devices = self.basis.problem.site.assets, self.basis.plan.devices
        flexible = [
            d["power_w"] for n, d in devices.items() if isinstance(assets[n], Pv) and assets[n].flexible
        ]
        return sum(flexible, np.zeros(self.calls.steps))[:, None]

    def _moves(self, name: str) -> list[Move]:
        if name not in self._known_moves:
            self._known_moves[name] = self.machines[name].moves(self.calls, self.direction)
        return self._known_moves[name]

    def _size_w(self, way: Way) -> Floats:
        least_wh, most_wh, possible = self.basis.afterwards(self.calls, way.net_w)
        return self.hold(way, (least_wh, most_wh)).exactly_w(self.direction) * possible

    def _joined(self, way: Way, stays: dict[str, Move | None]) -> Way:
        """Each machine makes the first of its moves that batteries and PV have the power to level."""
        most_w, width_w, _ = self._powers_w(way)
        for name in self.machines:
            left, reaction_s = (
                np.ones(len(self.calls), dtype=bool),
                self.basis.problem.site.assets[name].reaction_s,
            )
            for move in self._moves(name):
                trial = way.with_move(move, stays[name], reaction_s)
                new_most_w, new_width_w, possible = self._powers_w(trial)
                taken = (
                    left & move.possible & possible & (np.abs(trial.net_w - way.net_w) > NOISE).any(axis=0)
                )
                taken &= (new_width_w >= np.minimum(0, width_w) - NOISE) & (
                    (new_most_w >= most_w - NOISE) | (width_w < -NOISE)
                )
                way, left = way.unless(taken, trial), left & ~taken
                most_w, width_w = np.where(taken, new_most_w, most_w), np.where(taken, new_width_w, width_w)
        return way

    def _powers_w(self, way: Way) -> tuple[Floats, Floats, Marks]:
        """The most that power allows, how much less would do too, and whether the later limits hold."""
        least_wh, most_wh, possible = self.basis.afterwards(self.calls, way.net_w)
        most_w = self.hold(way, (least_wh, most_wh)).most_w
        return (
            most_w[self.direction][:, 0],
            (most_w[self.direction] + most_w[-self.direction])[:, 0],
            possible,
        )

    def _even_w(self, move: Move) -> Floats:
        basis, calls = self.basis, self.calls
        sizes_w, grid_w = self.direction * calls.gather(move.change_w), basis.plan.grid_w[:, None]
        bound_w = basis.expected.most_w if self.direction == INCREASE else basis.expected.least_w
        least_w, room_w = calls.least(sizes_w), calls.least(calls.gather(self.direction * (bound_w - grid_w)))
        even = (-calls.least(-sizes_w) <= least_w + NOISE) & (least_w <= room_w + SLACK)
        return np.floor(np.maximum(0, least_w) + SLACK) * (even & move.possible)
