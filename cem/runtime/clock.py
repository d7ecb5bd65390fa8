"""Time that never jumps, even across restarts, beside a wall clock that may."""

import ctypes
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

# No clock that shows less than this is right: 2026-01-01.
EARLIEST = 1_767_225_600
# A clock that is set back within such a period is still believed.
BELIEVED_STEP_S = 900
_TIME_ERROR = 5


class Clock(Protocol):
    boot_id: str

    def uptime(self) -> float:
        """Seconds since the machine started."""

    def wall(self) -> float: ...

    def synchronised(self) -> bool:
        """Whether a time server vouches for the wall clock."""


class SystemClock:
    def __init__(self) -> None:
        source = Path("/proc/sys/kernel/random/boot_id")
        self.boot_id = source.read_text().strip() if source.exists() else ""
        self._adjtimex = ctypes.CDLL(None).adjtimex if sys.platform == "linux" else None

    def uptime(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def synchronised(self) -> bool:
        # A zeroed `struct timex` only asks, and changes nothing.
        return (
            self._adjtimex is not None and 0 <= self._adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR
        )


class Timeline:
    """Seconds that go on counting while the gateway is down.

    Within one boot that is exact. Across a power cut, only the time since boot is certain to have
    passed. The rest is made up for once the wall clock can be trusted on both sides of the gap.
    """

    def __init__(self, clock: Clock, saved: Mapping[str, Any] | None) -> None:
        self.clock = clock
        self._gap: dict[str, float] | None = None
        self._believed: float = (saved or {}).get("believed", EARLIEST)
        if saved is None:
            self._offset = -clock.uptime()
        elif saved["boot_id"] == clock.boot_id and clock.uptime() >= saved["uptime"]:
            self._offset, self._gap = saved["now"] - saved["uptime"], saved["gap"]
        else:
            self._offset = saved["now"]
            trusted = saved["wall"] is not None and saved["gap"] is None
            self._gap = {"at": saved["now"], "wall": saved["wall"]} if trusted else saved["gap"]

    def now(self) -> float:
        return self.clock.uptime() + self._offset

    def stamp(self, at: float | None = None) -> str:
        """The wall time of now, or of a moment on this timeline."""
        wall = self.clock.wall() + (0 if at is None else at - self.now())
        # Rounded, since the two clocks are read microseconds apart, and 11:00 would be cut to 10:59:59.999.
        moment = datetime.fromtimestamp(round(wall, 3), UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def believable_wall(self) -> float | None:
        """None while an unsynchronised clock shows less than it has before."""
        wall = self.clock.wall()
        if wall < self._believed and not self.clock.synchronised():
            return None
        self._believed = wall // BELIEVED_STEP_S * BELIEVED_STEP_S
        return wall

    def missed(self) -> tuple[float, float] | None:
        """Once it is known: when the power failed, and how many seconds went uncounted then."""
        if self._gap is None or not self.clock.synchronised():
            return None
        gap, self._gap = self._gap, None
        return gap["at"], max(0, self.clock.wall() - gap["wall"] - (self.now() - gap["at"]))

    def saved(self) -> dict[str, Any]:
        uptime = self.clock.uptime()
        return {
            "now": uptime + self._offset,
            "uptime": uptime,
            "boot_id": self.clock.boot_id,
            "wall": self.clock.wall() if self.clock.synchronised() else None,
            "gap": self._gap,
            "believed": self._believed,
        }
