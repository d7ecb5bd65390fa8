"""What goes into the optimiser, and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cem.model.assets import Pv
from cem.model.commitment import Commitment
from cem.model.daytime import QUARTER_S
from cem.model.job import Window, windows
from cem.model.series import Floats
from cem.model.site import Site
from cem.model.tariff import Tariff
from cem.planning.program import Term
from cem.planning.progress import Progress

# Steps in which heat pumps and CHP units are strictly on or off. Later ones get a share, since they will be
# planned again, and all 96 would take seconds.
STRICT_STEPS = 16
# Later than this in a step, machines that are on or off stay as they are until the next.
FRESH_S = 60

Marks = NDArray[np.bool_]


@dataclass(frozen=True)
class Outlook:
    """The steps ahead."""

    start: float
    step_s: int
    load_w: Floats
    pv_w: Floats
    """What is available, as a positive number."""
    buy: Floats
    sell: Floats
    least_w: Floats
    most_w: Floats
    """The power band, beyond which a kWh costs extra."""
    outside_c: Floats
    heat_w: Mapping[str, Floats]

    @property
    def times(self) -> Floats:
        return self.start + self.step_s * np.arange(len(self.load_w), dtype=np.float64)

    def rows(self, first: int, stop: int) -> "Outlook":
        cut = {
            key: values[first:stop] for key, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        heat_w = {name: values[first:stop] for name, values in self.heat_w.items()}
        return Outlook(self.start + first * self.step_s, self.step_s, heat_w=heat_w, **cut)

    def in_quarters(self) -> "Outlook":
        """Means over each whole quarter hour from the start."""
        grain_s = math.gcd(self.step_s, QUARTER_S)
        count = len(self.load_w) * self.step_s // QUARTER_S

        def meaned(values: Floats) -> Floats:
            fine = values.repeat(self.step_s // grain_s)[: count * QUARTER_S // grain_s]
            means: Floats = fine.reshape(count, QUARTER_S // grain_s).mean(axis=1)
            return means

        arrays = {key: meaned(values) for key, values in vars(self).items() if isinstance(values, np.ndarray)}
        heat_w = {name: meaned(values) for name, values in self.heat_w.items()}
        return Outlook(self.start, QUARTER_S, heat_w=heat_w, **arrays)


@dataclass(frozen=True)
class Situation:
    """Where the assets stand."""

    soc_pct: Mapping[str, float] = field(default_factory=dict)
    temperature_c: Mapping[str, float] = field(default_factory=dict)
    progress: Progress | None = None
    """None for a series on its own, in which every day starts afresh."""
    end_soc_pct: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The range to end in. Without one, stored energy keeps a value beyond the last step."""
    final: bool = False
    """Whether nothing follows the last step, so that what is left then has no value."""
    elapsed_s: float = 0
    """Of the first step."""
    import_limit_w: Floats | float = np.inf
    export_limit_w: Floats | float = np.inf
    """What requests allow in each step."""
    locks_left: Mapping[str, int] = field(default_factory=dict)
    """Of the heat pumps that have had some."""
    adrift: frozenset[str] = frozenset()
    """The devices that do not answer or follow, and so may do anything."""
    commitments: tuple[Commitment, ...] = ()
    """Where they exclude each other, the last one gives way."""


@dataclass(frozen=True)
class Promises:
    """The commitments, step by step."""

    target_w: Floats
    """NaN where there is none."""
    tolerance_w: Floats
    direction: Floats
    last: Marks
    pinned_w: Mapping[str, Floats]

    @cached_property
    def made(self) -> Marks:
        return np.isfinite(self.target_w)

    @cached_property
    def until(self) -> int:
        """The step after the last one that is committed."""
        return int(np.flatnonzero(self.made).max(initial=-1)) + 1


@dataclass(frozen=True)
class Problem:
    site: Site
    tariff: Tariff
    timezone: str
    outlook: Outlook
    situation: Situation

    @property
    def steps(self) -> int:
        return len(self.outlook.load_w)

    @property
    def hours(self) -> float:
        return self.outlook.step_s / 3600

    @cached_property
    def spans_h(self) -> Floats:
        """What is left of each step."""
        spans_h = np.full(self.steps, self.hours)
        spans_h[0] = max(1, self.outlook.step_s - self.situation.elapsed_s) / 3600
        return spans_h

    @property
    def midway(self) -> bool:
        return self.situation.elapsed_s > FRESH_S

    @cached_property
    def promises(self) -> Promises:
        target_w, (tolerance_w, direction) = np.full(self.steps, np.nan), np.zeros((2, self.steps))
        inside, pinned_w = np.zeros(self.steps, dtype=bool), dict[str, Floats]()
        for commitment in self.situation.commitments:
            times = self.outlook.times
            inside = (commitment.start <= times) & (times < commitment.end)
            quarters = ((times[inside] - commitment.start) // QUARTER_S).astype(int)
            target_w[inside] = np.take(commitment.target_w, quarters)
            tolerance_w[inside] = list(map(commitment.tolerance_w, quarters))
            direction[inside] = commitment.direction
            for name, powers_w in commitment.pinned_w.items():
                pinned = pinned_w.setdefault(name, np.full(self.steps, np.nan))
                pinned[inside] = np.take(powers_w, quarters)
        return Promises(target_w, tolerance_w, direction, inside, pinned_w)

    @cached_property
    def import_limit_w(self) -> Floats:
        fuse_w = None if self.site.fuse_a is None else 3 * self.site.fuse_a * self.site.nominal_voltage_v
        return self._tightest(self.situation.import_limit_w, self.site.import_limit_w, fuse_w)

    @cached_property
    def export_limit_w(self) -> Floats:
        share = self.site.grid_code.export_limit_pct
        modules_w = sum(asset.peak_w or 0 for asset in self.site.assets.values() if isinstance(asset, Pv))
        coded_w = None if share is None or not modules_w else modules_w * share / 100
        return self._tightest(self.situation.export_limit_w, self.site.export_limit_w, coded_w)

    def _tightest(self, requested_w: Floats | float, *standing_w: float | None) -> Floats:
        least_w = min((limit for limit in standing_w if limit is not None), default=np.inf)
        return np.minimum(requested_w, np.full(self.steps, least_w, dtype=np.float64))

    @cached_property
    def dearest(self) -> float:
        """More than any kWh can cost. Whatever is soft is given up at multiples of it."""
        tariff, outlook = self.tariff, self.outlook
        per_kw = sum(charge.per_kw for charge in (tariff.peak, tariff.critical_peak) if charge)
        banded = np.isfinite(outlook.least_w).any() or np.isfinite(outlook.most_w).any()
        prices = float(np.abs(outlook.buy).max() + np.abs(outlook.sell).max())
        return 1 + prices + per_kw / self.hours + tariff.power_band_per_kwh * bool(banded)

    @property
    def end_per_kwh(self) -> float:
        """Just below what a kWh can be bought for, so that none is bought merely to be left over."""
        return 0 if self.situation.final else 0.9 * max(0, float(self.outlook.buy.min()))

    def occurrences(self, span: tuple[int, int]) -> list[tuple[Window, range]]:
        """Each day's window, with the steps that lie wholly inside it."""
        start, step_s = self.outlook.start, self.outlook.step_s
        found = windows(span, self.timezone, start, start + self.steps * step_s)
        return [
            (
                w,
                range(
                    max(0, int(np.ceil((w.start - start) / step_s))),
                    min(self.steps, int((w.end - start) // step_s)),
                ),
            )
            for w in found
        ]

    def counts(self, window: Window, others: int) -> bool:
        """Whether a window that the horizon cuts is planned here: only where most of it lies."""
        middle = (window.start + window.end) / 2
        return (
            not others or self.outlook.start < middle <= self.outlook.start + self.steps * self.outlook.step_s
        )


@dataclass(frozen=True)
class Part:
    """One asset in the program. Powers there are in kW, which suits the solver's tolerances."""

    power_kw: list[Term]
    least_kw: float | Floats
    most_kw: float | Floats
    details: Callable[[Floats], Mapping[str, Floats]] = lambda _: {}
    gave_up: Callable[[Floats], list[str]] = lambda _: []


@dataclass(frozen=True)
class Plan:
    outlook: Outlook
    grid_w: Floats
    devices: Mapping[str, Mapping[str, Floats]]
    """`power_w` of each, and its state at the end of each step."""
    gave_up: tuple[str, ...]
