"""One PV inverter or wind source in the running gateway: which estimate to believe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from cem.control.devices import TOLERANCE
from cem.flexibility.possible.edges import judge_edges
from cem.flexibility.possible.restraint import Restraint
from cem.model.possible import Method, Possible

# All in shares of the rating. An estimate is doubted while its recent error is beyond the first.
PLAUSIBLE, DAYLIGHT = 0.1, 0.05
RECENT_S = 20
# A guess from the last uncurtailed reading is believed for this long.
GUESS_LASTS_S = 3600
EDGES_KEPT = 100


@dataclass
class Experience:
    """What survives a restart."""

    errors: dict[Method, float] = field(default_factory=dict)
    """Of each method lately. One that has never been compared with the output has none."""
    last_free: tuple[float, float, float | None] | None = None
    """The time, the output and what the forecast expected."""
    jumps_pct: list[float] = field(default_factory=list)
    held: bool = False
    """A stop lifts limits, and the output may still be on its way up at the next start."""


@dataclass(frozen=True)
class Sight:
    """One reading, in shares of the rating."""

    at: float
    output: float
    limit: float
    """Infinite where there is none."""
    estimates: Mapping[Method, float]
    """The best method first."""
    expected: float | None
    """By the forecast."""


class Source:
    def __init__(self, experience: Experience) -> None:
        self.experience, self.restraint = experience, Restraint(experience.held)
        self._edges = judge_edges(experience.jumps_pct)
        self._last: Sight | None = None
        self._inside: float | None = None
        """The estimate just before a limit was lifted, until the output has caught up."""

    def see(self, sight: Sight, stored: float = 0) -> bool:
        """Return whether the reading is new. `stored` is what a battery on the DC side takes."""
        last, was_held = self._last, self.restraint.held
        if last and last.at == sight.at:
            return False
        self._last = sight
        self.restraint.see(sight.at, sight.output - stored, sight.limit)
        self.experience.held = self.restraint.held
        self._check(sight, sight.at - last.at if last else 0)
        if last:
            self._note_edge(last, sight, stored, was_held=was_held)
        if not self.restraint.held:
            self.experience.last_free = (sight.at, sight.output, sight.expected)
        return True

    def possible(self, sight: Sight, rating_w: float, *, watched: bool) -> Possible | None:
        """`watched` is whether a curtailment would be seen."""
        method = self._best(sight)
        plausible = method is None or self._believed(method)
        if watched and not self.restraint.held:
            share, method = sight.output, "measured"
        elif method:
            share = sight.estimates[method]
        elif guess := self._guess(sight):
            (share, plausible), method = guess, "forecast"
        else:
            return None
        power_w = rating_w * max(0, share, sight.output)
        return Possible(power_w, method, plausible, self._edges, estimated=bool(sight.estimates))

    def _best(self, sight: Sight) -> Method | None:
        return next(filter(self._believed, sight.estimates), next(iter(sight.estimates), None))

    def _believed(self, method: Method) -> bool:
        return abs(self.experience.errors.get(method, math.inf)) <= PLAUSIBLE

    def _check(self, sight: Sight, seconds: float) -> None:
        errors = self.experience.errors
        for method, estimate in sight.estimates.items():
            error = estimate - sight.output
            # Under a limit, only an output above the estimate says anything of it.
            telling = max(estimate, sight.output) > DAYLIGHT if self.restraint.clear else error < -PLAUSIBLE
            if telling:
                recent = errors.get(method, error)
                errors[method] = recent + (error - recent) * (1 - math.exp(-seconds / RECENT_S))

    def _guess(self, sight: Sight) -> tuple[float, bool] | None:
        """The forecast, scaled to the last uncurtailed reading. Without one, that reading as it was."""
        if self.experience.last_free is None:
            return None if sight.expected is None else (sight.expected, False)
        at, output, expected = self.experience.last_free
        fresh = sight.at - at <= GUESS_LASTS_S
        if sight.expected is None:
            return (output, True) if fresh else None
        if expected is None:
            expected = sight.expected
            self.experience.last_free = (at, output, expected)
        # A reading at dawn says little of the day, so it leaves the forecast nearly as it is.
        scale = (output + DAYLIGHT) / (expected + DAYLIGHT)
        return min(max(1, output), output + scale * (sight.expected - expected)), fresh

    def _note_edge(self, last: Sight, sight: Sight, stored: float, *, was_held: bool) -> None:
        """Only a limit that moves makes an edge. Sun that crosses a limit always jumps one way."""
        restraint, method = self.restraint, self._best(sight)
        if method is None or method not in last.estimates or sight.at - last.at > RECENT_S:
            self._inside = None
        elif restraint.held and not was_held and sight.limit < last.output - stored - TOLERANCE < last.limit:
            self._add_jump(sight.estimates[method], last.output)
        elif restraint.pinned:
            self._inside = None
        elif was_held and self._inside is None and sight.limit > last.limit:
            self._inside = last.estimates[method]
        if self._inside is not None and not restraint.held:
            self._add_jump(self._inside, sight.output)
            self._inside = None

    def _add_jump(self, estimate: float, output: float) -> None:
        if max(estimate, output) > 2 * DAYLIGHT:
            jumps = self.experience.jumps_pct
            jumps[:] = [*jumps, round(100 * (estimate - output), 2)][-EDGES_KEPT:]
            self._edges = judge_edges(jumps)
