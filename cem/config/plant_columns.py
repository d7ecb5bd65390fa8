"""What a plant's loggers write for "unknown" and for "no limit"."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from cem.config.series.records import counted
from cem.errors import BadInput
from cem.model.series import Floats
from cem.planning.problem import Marks

# No source gives or draws more than these shares of its rating.
MOST, LEAST = 1.5, -0.2
MOST_WIND_MS = 75


@dataclass(frozen=True)
class Screen:
    times: Floats
    zone: tzinfo
    note: Callable[[str], None]
    ratings: str
    """Where the user has given them."""

    def plausible(
        self, key: str, values: Floats, least: float, most: float, *, vital: bool = False
    ) -> Floats:
        """NaN where a value cannot be true. A `vital` column must keep one above 0."""
        wrong = (values < least) | (values > most)
        if not wrong.any():
            return values
        fault = f"{key} is outside {least:.0f} to {most:.0f} in {counted(int(wrong.sum()), 'row')}"
        fault += f", first at {self._first(wrong)}"
        # A logger's mark for "unknown" is always the same, whereas a wrong unit or sign spoils many values.
        spoilt = len(np.unique(values[wrong])) > max(2, len(values) // 100)
        if spoilt or (vital and not np.any(values[~wrong] > 0)):
            raise BadInput(
                f"{fault}; check {self.ratings}, or change the sign or unit with --scale {key}=FACTOR"
            )
        self.note(f"{fault}; these are taken as unknown")
        return np.where(wrong, np.nan, values)

    def limit_w(self, key: str, values: Floats, rating_w: float, *, none: float) -> Floats:
        if (negative := values < 0).any():
            raise BadInput(f"{key} is negative at {self._first(negative)}; leave it empty for no limit")
        # Many loggers write the rating where there is no limit.
        return np.where(values < rating_w, values, none)

    def _first(self, marked: Marks) -> str:
        return f"{datetime.fromtimestamp(self.times[marked.argmax()], self.zone):%Y-%m-%d %H:%M}"
