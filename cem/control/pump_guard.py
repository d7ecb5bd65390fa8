"""The timing and temperature protections of a heat pump, which outrank every request."""

import math
from dataclasses import dataclass, replace

from cem.control.devices import Pump
from cem.model.daytime import DAY_S
from cem.model.points import SG_ENABLED, Mode

# A lock that fails later than this has been in force.
TAKES_S = 30
ORDER: tuple[Mode, ...] = ("HP_LOCKED", "HP_NORMAL", "HP_INTENSIFIED", "HP_FORCED")


@dataclass(frozen=True)
class PumpHistory:
    """Survives a restart."""

    mode: Mode = "HP_NORMAL"
    since: float | None = None
    run_since: float | None = None
    locks: tuple[float, ...] = ()
    """When the locks of the last 24 hours began."""
    spent: int | None = None
    """The request whose lock has run its full length."""

    def switched(self, mode: Mode, pump: Pump, now: float) -> "PumpHistory":
        locks = (*self.locks, now) if mode == "HP_LOCKED" else self.locks
        run_since = self.run_since
        if pump.running is None:
            # Unmetered, every step up is taken to start the compressor.
            run_since = now if ORDER.index(mode) > ORDER.index(self.mode) else None
        return replace(self, mode=mode, since=now, run_since=run_since, locks=locks)

    def never_began(self, now: float) -> "PumpHistory":
        """The heat pump did not take its mode, so that needs no protection and does not count."""
        return PumpHistory(locks=tuple(at for at in self.locks if at != self.since or now - at > TAKES_S))

    def observed(self, pump: Pump, now: float) -> "PumpHistory":
        run_since = self.run_since
        if pump.running is not None:
            run_since = (now if run_since is None else run_since) if pump.running else None
        return replace(self, run_since=run_since, locks=tuple(at for at in self.locks if at > now - DAY_S))

    def has_spare_lock(self, pump: Pump) -> bool:
        """The day's last lock is left to the grid side."""
        return self.mode == "HP_LOCKED" or len(self.locks) < pump.asset.max_locks_per_day - 1

    def lock_left_s(self, pump: Pump, now: float) -> float:
        """How long the present lock, or a new one, may last."""
        most_s = 60 * pump.asset.max_lock_min
        if self.mode == "HP_LOCKED" and self.since is not None:
            return max(0, self.since + most_s - now)
        return most_s if len(self.locks) < pump.asset.max_locks_per_day else 0


def forbids(pump: Pump, history: PumpHistory, mode: Mode, now: float) -> str:
    """Why this mode is out of the question now."""
    # Such a heat pump takes a state and reads it back, but does not act on it.
    if mode != "HP_NORMAL" and pump.state.reading.values.get(SG_ENABLED) is False:
        return "SG-Ready is switched off in its own settings"
    if mode == "HP_LOCKED":
        if pump.too_cold:
            return f"it is at or below {pump.asset.min_temperature_c:g} °C"
        if history.lock_left_s(pump, now) > 0:
            return ""
        if history.mode == "HP_LOCKED" or not pump.asset.max_lock_min:
            return f"a lock lasts at most {pump.asset.max_lock_min:g} min"
        return f"it has had its {pump.asset.max_locks_per_day} locks in 24 h"
    if mode != "HP_NORMAL" and pump.too_hot:
        return f"it is at or above {pump.highest_c:g} °C"
    return ""


def free_at(pump: Pump, history: PumpHistory, mode: Mode) -> tuple[float, str]:
    """From when the pump may change to this mode, and what holds it until then."""
    waits = [(-math.inf, "")]
    if mode != history.mode and history.since is not None:
        minutes = pump.asset.min_dwell_min
        waits.append((history.since + 60 * minutes, f"a state lasts at least {minutes:g} min"))
    if ORDER.index(mode) < ORDER.index(history.mode) and history.run_since is not None:
        minutes = pump.asset.min_run_min
        waits.append((history.run_since + 60 * minutes, f"a run lasts at least {minutes:g} min"))
    return max(waits)
