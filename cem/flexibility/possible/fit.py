"""How an inverter's output relates to a signal: a reference inverter's output, or irradiance."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

DAYS = 10
# Signal and output are shares of their peaks. The signal's range is cut into levels of this width.
LEVEL = 0.1

Day = tuple[int, float, float]
"""Its number, and the sums of signal and output."""


@dataclass
class Fit:
    """A ratio for each level. As the median of the last days, it ignores a day of snow or repairs."""

    levels: dict[int, list[Day]] = field(default_factory=dict)

    def add(self, day: int, signal: float, output: float) -> None:
        self.add_sums(day, int(signal / LEVEL), signal, output)

    def add_sums(self, day: int, level: int, signal: float, output: float) -> None:
        days = self.levels.setdefault(level, [])
        if days and days[-1][0] == day:
            _, signals, outputs = days.pop()
            signal, output = signal + signals, output + outputs
        else:
            # A level that is never seen uncurtailed any more keeps what it had.
            days[:] = [past for past in days if day - DAYS < past[0] < day]
        days.append((day, signal, output))

    def renew(self) -> None:
        """Let what was added count."""
        vars(self).pop("curve", None)

    def output(self, signal: float) -> float:
        """The ratio is linear between the middles of the levels, flat outside them, and 1 without any."""
        middles, ratios = self.curve
        above = bisect_right(middles, signal)
        if above in (0, len(middles)):
            return signal * (ratios[max(0, above - 1)] if ratios else 1)
        part = (signal - middles[above - 1]) / (middles[above] - middles[above - 1])
        return signal * (ratios[above - 1] + part * (ratios[above] - ratios[above - 1]))

    @cached_property
    def curve(self) -> tuple[list[float], list[float]]:
        """The middles of the levels, and their ratios."""
        levels = sorted(self.levels)
        return [(level + 0.5) * LEVEL for level in levels], [_median(self.levels[level]) for level in levels]


def _median(days: list[Day]) -> float:
    """Of the days' ratios, each weighing by how much was seen of it."""
    ordered = sorted((outputs / signals, signals) for _, signals, outputs in days)
    left = sum(weight for _, weight in ordered) / 2
    return next(ratio for ratio, weight in ordered if (left := left - weight) <= 0)
