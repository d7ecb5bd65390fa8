"""Whether it is a limit that decides a source's output, or the weather."""

import math
from dataclasses import dataclass, field

from cem.control.curtail import NEAR
from cem.control.devices import TOLERANCE
from cem.control.trail import Trail

# Of the rating within the settling time. The usual ramp of 10 % a minute is twice as steep.
RISING = 0.003
LONGEST_RAMP_S = 600


@dataclass
class Restraint:
    """Powers are shares of the rating, and no limit is an infinite one."""

    held: bool = False
    """Whether it stands at its limit, or is still on its way back up from one."""
    pinned: bool = False
    """Only the first of these."""
    clear: bool = False
    """Whether it is so far from any limit that even an inexact inverter must be free."""
    _limits: Trail = field(default_factory=Trail)
    _outputs: Trail = field(default_factory=Trail)
    _pinned_at: float = -math.inf

    def see(self, now: float, output: float, limit: float) -> None:
        """Once for each reading."""
        limit = limit if limit < 1 else math.inf
        first = not self._outputs.steps
        before = self._outputs.last if self._outputs.steps else output
        self._outputs, self._limits = self._outputs.then(now, output), self._limits.then(now, limit)
        lowest = self._limits.low
        near = output >= NEAR * lowest - TOLERANCE
        # An inexact inverter stops short of its limit, so nearness counts once it has been at or above it.
        at_limit = near and (self.held or max(before, output) >= lowest - TOLERANCE)
        self.pinned = at_limit and output >= NEAR * limit - TOLERANCE
        if self.pinned or (first and self.held):
            self._pinned_at = now
        rising = first or output - min(before, self._outputs.low) > RISING
        since_s = now - self._pinned_at
        self.held = at_limit or (self.held and rising and since_s < LONGEST_RAMP_S)
        self.clear = not (self.held or near)
