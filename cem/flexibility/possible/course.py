"""The whole plant's possible feed-in, row by row, from the best method that each unit has."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from cem.flexibility.possible.record import Record
from cem.flexibility.possible.replay import Estimates
from cem.flexibility.possible.source import PLAUSIBLE
from cem.model.series import Floats
from cem.planning.problem import Marks

METHODS = ("measured", "reference", "irradiance", "wind", "unknown")


@dataclass(frozen=True, eq=False)
class Course:
    output_w: Floats
    limit_w: Floats
    """What all limits together left the plant. Infinite where there was none."""
    possible_w: Floats
    theoretical_w: Floats
    """The estimate also where nothing was curtailed, as a settlement needs it."""
    held: Marks
    methods: list[str]
    """The weakest that went into each row."""

    @classmethod
    def of(cls, record: Record, estimates: Estimates, references: Collection[str]) -> Self:
        count, unknown = len(record.times), METHODS.index("unknown")
        output_w, own_limits_w, possible_w, theoretical_w = np.zeros((4, count))
        weakest, own_limit = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.bool_)
        for unit in record.units:
            held, estimate_w, rank = record.held[unit.name], np.full(count, np.nan), np.full(count, unknown)
            options = {m: by_unit[unit.name] for m, by_unit in estimates.items() if unit.name in by_unit}
            for method, power_w in reversed(options.items()):
                # An estimate far below a curtailed output has a failed signal behind it.
                known = np.where(
                    held, power_w >= unit.output_w - PLAUSIBLE * unit.rating_w, ~np.isnan(power_w)
                )
                estimate_w[known], rank[known] = power_w[known], METHODS.index(method)
            # What a faulty unit lacks is not the limit's doing.
            estimated = held & ~unit.disturbed
            output_w += unit.output_w
            possible_w += np.where(estimated, np.maximum(estimate_w, unit.output_w), unit.output_w)
            measured = unit.disturbed if options and unit.name not in references else ~estimated
            theoretical_w += np.where(measured, unit.output_w, estimate_w)
            weakest = np.maximum(weakest, rank * estimated)
            binding = held & np.isfinite(unit.limit_w)
            own_limits_w += np.where(binding, unit.limit_w, unit.output_w)
            own_limit |= binding
        limit_w = np.fmin(record.limit_w, np.where(own_limit, own_limits_w, np.inf))
        methods = [METHODS[rank] for rank in np.where(np.isnan(possible_w), unknown, weakest).tolist()]
        held = np.any(list(record.held.values()), axis=0)
        return cls(output_w, limit_w, possible_w, theoretical_w, held, methods)
