"""What a plant's sources and sensors have recorded. Outputs are positive, and NaN is unknown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from functools import cached_property

import numpy as np

from cem.control.curtail import NEAR
from cem.control.devices import TOLERANCE
from cem.flexibility.possible.estimator import Position
from cem.model.series import Floats
from cem.planning.problem import Marks


@dataclass(frozen=True, eq=False)
class Unit:
    """A PV inverter or a wind turbine."""

    name: str
    peak_w: float
    rating_w: float
    output_w: Floats
    limit_w: Floats
    """Infinite where there is none."""
    disturbed: Marks
    position: Position | None = None
    reference: bool = False
    """By the site file, so the plant's limit has reached it last."""
    curve_w: Floats | None = None
    """What a turbine's power curve gives at the measured wind."""


@dataclass(frozen=True, eq=False)
class Cell:
    """An irradiance sensor. With an inverter's name, it lies in the plane of that inverter's modules."""

    name: str
    irradiance_w_m2: Floats
    module_c: Floats | None = None
    position: Position | None = None


@dataclass(frozen=True, eq=False)
class Record:
    times: Floats
    step_s: int
    zone: tzinfo
    units: Sequence[Unit]
    cells: Sequence[Cell]
    limit_w: Floats
    """Of all units together. Infinite where there is none."""
    ramp_s: float = 0
    """How long a unit takes to come back from a limit."""

    @property
    def inverters(self) -> list[Unit]:
        return [unit for unit in self.units if unit.curve_w is None]

    @property
    def ramp_rows(self) -> int:
        return int(self.ramp_s // self.step_s)

    @cached_property
    def days(self) -> dict[int, slice]:
        """The rows of each local day, by its ordinal."""
        first, last = (datetime.fromtimestamp(at, self.zone).date() for at in self.times[[0, -1]])
        dates = [first + timedelta(days) for days in range((last - first).days + 2)]
        midnights = [datetime.combine(date, time(), self.zone).timestamp() for date in dates]
        rows = np.searchsorted(self.times, midnights).tolist()
        return {date.toordinal(): slice(rows[i], rows[i + 1]) for i, date in enumerate(dates[:-1])}

    @cached_property
    def held(self) -> dict[str, Marks]:
        """Where a limit may have decided each unit's output."""
        plant = _near(self.units, self.limit_w)
        references = _near([unit for unit in self.units if unit.reference], self.limit_w)
        return {
            unit.name: self._lingering(
                _near([unit], unit.limit_w) | (references if unit.reference else plant)
            )
            for unit in self.units
        }

    @cached_property
    def free(self) -> dict[str, Marks]:
        """Where each unit's output is known, and is all that it could give."""
        return {u.name: ~(self.held[u.name] | u.disturbed | np.isnan(u.output_w)) for u in self.units}

    def _lingering(self, held: Marks) -> Marks:
        rows = np.arange(len(held))
        return rows - np.maximum.accumulate(np.where(held, rows, -math.inf)) <= self.ramp_rows


def _near(units: Sequence[Unit], limit_w: Floats) -> Marks:
    """A unit whose output is unknown may have filled the rest of the limit."""
    output_w = sum(np.where(np.isnan(unit.output_w), unit.rating_w, unit.output_w) for unit in units)
    return output_w >= NEAR * limit_w - TOLERANCE * sum(unit.rating_w for unit in units)
