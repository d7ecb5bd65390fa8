"""Many possible calls at once. Arrays about them have a row per step and a column per call."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cem.model.series import Floats
from cem.planning.problem import Marks

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Calls:
    """The longest come first, so that those still running after some steps are the first columns."""

    steps: int
    first: Ints
    length: Ints

    @classmethod
    def marked(cls, marks: Marks) -> "Calls":
        """From a table with a row for each length from 1, and a column for each first step."""
        rows, first = np.nonzero(marks[::-1])
        return cls(marks.shape[1], first, len(marks) - rows)

    def __len__(self) -> int:
        return len(self.first)

    def part(self, columns: slice | Marks) -> "Calls":
        return Calls(self.steps, self.first[columns], self.length[columns])

    @property
    def cells(self) -> tuple[Ints, Ints]:
        """Their places in such a table."""
        return self.length - 1, self.first

    @cached_property
    def end(self) -> Ints:
        return self.first + self.length

    @cached_property
    def after(self) -> Marks:
        return np.arange(self.steps)[:, None] >= self.end

    @cached_property
    def inside(self) -> Marks:
        return (np.arange(self.steps)[:, None] >= self.first) & ~self.after

    @cached_property
    def places(self) -> tuple[Ints, Ints, list[slice]]:
        """Step and column of all that lies inside: every call's first step, then the second, and so on."""
        offset, column = np.nonzero(np.arange(self.length[0])[:, None] < self.length)
        edges = np.searchsorted(offset, np.arange(self.length[0] + 1)).tolist()
        return self.first[column] + offset, column, list(map(slice, edges, edges[1:]))

    def gather(self, values: Floats) -> Floats:
        """In the order of `places`. One column stands for all."""
        step, column, _ = self.places
        return np.asarray(values[step, column if values.shape[1] > 1 else 0])

    def least(self, gathered: Floats) -> Floats:
        """For each call."""
        first, *later = self.places[2]
        least = gathered[first].copy()
        for part in later:
            running = least[: part.stop - part.start]
            np.minimum(running, gathered[part], out=running)
        return least

    def at_end(self, values: Floats) -> Floats:
        return np.asarray(values[self.end, np.arange(len(self)) if values.shape[1] > 1 else 0])


def batches(values: Ints, most: int) -> list[slice]:
    """Neighbouring calls, with about `most` values in each batch."""
    edges = [0, *(np.flatnonzero(np.diff(np.cumsum(values) // most)) + 1).tolist(), len(values)]
    return list(map(slice, edges, edges[1:])) if len(values) else []
