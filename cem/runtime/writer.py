"""Reconcile one device's wanted state with what it reads back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from cem.config.device import DeviceConfig
from cem.control.devices import TOLERANCE
from cem.errors import Refused
from cem.model.daytime import DAY_S
from cem.model.decision import LEASE_S, Setpoint
from cem.model.points import LIMIT, POWER, RATED_W, STORAGE_POWER, Value, as_json, as_number
from cem.model.reading import Reading
from cem.runtime.bucket import Bucket
from cem.runtime.clock import Timeline
from cem.runtime.drivers import points_of
from cem.runtime.ports import Driver, Written
from cem.runtime.store import Store

RETRY_S, MAX_RETRY_S = 2, 300
# A leftover that is not the gateway's own and will not go is probably a register that misleads.
LEFTOVER_TRIES = 3
# An inverter that gives more than its limit for this long gets it again. After twice as long it has failed.
OVERRUN_S = 30
# Of the writes that track a moving setpoint, the journal keeps one in this time.
SAMPLE_S = 60
# A budget that allows one write in this time can still follow a call. A lower one needs some in hand.
FOLLOWS_S, IN_HAND = 30, 10
RELEASE = Setpoint(None, "no longer needed")


@dataclass(frozen=True)
class _Held:
    setpoint: Setpoint
    written: Written
    at: float
    reading: Reading
    """The reading from before the write, which cannot show drift."""


@dataclass(frozen=True)
class _Retry:
    value: Value | None
    at: float
    tries: int


class Writer:
    def __init__(self, config: DeviceConfig, driver: Driver, store: Store, timeline: Timeline) -> None:
        self._config, self._driver, self._store, self._timeline = config, driver, store, timeline
        self._points = {name: point for name, point in points_of(config).items() if point.direction == "in"}
        self._owned = set(store.all("owned").get(config.name, ())) & self._points.keys()
        self._leftovers = {name for name, point in self._points.items() if point.release_at_start}
        self._held: dict[str, _Held] = {}
        self._retries: dict[str, _Retry] = {}
        self._overrun_since: float | None = None
        # A twentieth of the day's writes may come at once, and the rest is spread over the day.
        budget = config.wiring.writes_per_day
        burst = min(budget, max(10, budget / 20))
        per_second = max(budget - burst, min(budget, 1)) / DAY_S
        self._budget = Bucket(per_second, burst)
        self._in_hand = 0 if per_second * FOLLOWS_S >= 1 else min(burst, IN_HAND)
        self._spent = False
        self._sampled: dict[str, tuple[str, float]] = {}
        self.setpoints: Mapping[str, Setpoint] = {}
        self.serial = -1
        """Numbers the decision that the setpoints come from. Nothing is written before the first."""
        self.confirmed: dict[str, int] = {}
        """For each point, the latest decision that the device is known to follow."""
        self.errors: dict[str, str] = {}
        self.delays: dict[str, str] = {}
        self.writes = 0

    @property
    def points(self) -> frozenset[str]:
        return frozenset(self._points)

    def is_spent(self) -> bool:
        if self._in_hand:
            has_room = self._budget.has_room(self._timeline.now())
            self._spent = not has_room or (self._spent and self._budget.tokens < self._in_hand)
        return self._spent

    def forget_retries(self) -> None:
        self._retries.clear()

    async def write_next(self, reading: Reading) -> bool:
        """Do the most pressing write. False if there is none to do."""
        if self.serial < 0:
            return False
        now, due = self._timeline.now(), []
        for point in self._points:
            wanted = self.setpoints.get(point, RELEASE)
            if not (why := self._need(point, wanted, reading, now)):
                self._settled(point, self.serial, now)
            elif self._may_write(point, wanted, why, reading, now):
                due.append((wanted.value is not None, self.confirmed.get(point, -1), point, why))
        if due:
            # Releases come first, so that two ways of setting the same thing never overlap.
            *_, point, why = min(due)
            await self._write(point, self.setpoints.get(point, RELEASE), why, reading)
        return bool(due)

    def _need(self, point: str, wanted: Setpoint, reading: Reading, now: float) -> str:
        """Why this point must be written."""
        held = self._held.get(point)
        fresh = held is None or held.reading is not reading
        overrun = point == LIMIT and self._overruns(wanted, reading, now)
        if wanted.value is None:
            if point in self._owned:
                return "release"
            engaged = fresh and point in reading.writable and point not in reading.released
            if point in self._leftovers and engaged and not _misleading(point, reading):
                return "left over"
            self._leftovers.discard(point)
            return "switch off" if engaged and wanted is not RELEASE else ""
        # What a device reads before the first write proves nothing: some show a limit that they do not keep.
        if held is None or held.setpoint.value != wanted.value:
            return "change"
        if fresh and _drifted(point, held.written.value, reading):
            return "drift"
        if overrun and now - held.at >= OVERRUN_S * (1 if point not in self.errors else 10):
            return "not followed"
        return "timer" if now - held.at >= wanted.refresh_s or _timer_due(held, wanted, now) else ""

    def _overruns(self, wanted: Setpoint, reading: Reading, now: float) -> bool:
        rating_w = reading.number(RATED_W) or getattr(self._config.asset, "peak_w", None)
        limit_pct, power_w = as_number(wanted.value), reading.number(POWER)
        if (
            rating_w
            and limit_pct is not None
            and -(power_w or 0) > rating_w * (limit_pct / 100 + 2 * TOLERANCE)
        ):
            self._overrun_since = now if self._overrun_since is None else self._overrun_since
            return now - self._overrun_since >= OVERRUN_S
        self._overrun_since = None
        return False

    def _may_write(self, point: str, wanted: Setpoint, why: str, reading: Reading, now: float) -> bool:
        retry = self._retries.get(point)
        if retry and retry.value == wanted.value and now < retry.at:
            return False
        if retry and retry.value != wanted.value:
            # What failed was another value, so nothing is known against this one yet.
            self.errors.pop(point, None)
        held = self._held.get(point)
        # A command that cannot be read stands as it was written, unless the driver doubts that.
        blind = point not in reading.values and point not in reading.foreign | reading.released
        trusted = held and (blind or held.reading is reading)
        standing = as_number(held.written.value) if held and trusted else reading.number(point)
        if standing is None:
            # A released battery rests. Any other setpoint is a ceiling, which then stands wide open.
            standing = 0 if point == STORAGE_POWER else math.inf
        outside = not wanted.bounds[0] <= standing <= wanted.bounds[1]
        if wanted.value is None or wanted.firm or outside or why == "timer" or self._budget.has_room(now):
            return True
        self.delays[point] = "its write budget is used up for now"
        return False

    async def _write(self, point: str, wanted: Setpoint, why: str, reading: Reading) -> None:
        serial, now = self.serial, self._timeline.now()
        revert_s = (
            0
            if math.isinf(wanted.until) or wanted.value is None
            else max(1, math.ceil(wanted.until - now - 1e-6))
        )
        entry = {
            "device": self._config.name,
            "point": point,
            "value": as_json(wanted.value),
            "why": why,
            "reason": wanted.reason,
            "revert_s": revert_s,
        }
        if wanted.value is not None:
            await self._own(point)
        self._held.pop(point, None)
        # Renewals are no choice, and must not use up what changes need.
        if why != "timer":
            self._budget.take(now)
        self.writes += 1
        try:
            written = await self._driver.write(point, wanted.value, revert_s)
        except Exception as error:
            self._store.journal(self._timeline.stamp(), "write", entry | {"error": str(error)})
            self._failed(point, wanted, error)
            if not isinstance(error, Refused):
                raise
            return
        if why != "timer" and self._worth_noting(point, wanted, why, now):
            self._store.journal(self._timeline.stamp(), "write", entry)
        self._held[point] = _Held(wanted, written, now, reading)
        self._leftovers.discard(point)
        if wanted.value is None:
            self._owned.discard(point)
            self._save_owned()
        self._settled(point, serial, now)

    def _worth_noting(self, point: str, wanted: Setpoint, why: str, now: float) -> bool:
        reason, at = self._sampled.get(point, ("", -math.inf))
        if wanted.tracking and why == "change" and wanted.reason == reason and now - at < SAMPLE_S:
            return False
        self._sampled[point] = (wanted.reason, now)
        return True

    def _settled(self, point: str, serial: int, now: float) -> None:
        self.confirmed[point] = serial
        for notes in (self.errors, self.delays, self._retries):
            notes.pop(point, None)
        if point == LIMIT and self._overrun_since is not None and now - self._overrun_since >= 2 * OVERRUN_S:
            self.errors[point] = "it reads the limit back, but generates more"

    def _failed(self, point: str, wanted: Setpoint, error: Exception) -> None:
        tries = self._retries[point].tries + 1 if point in self._retries else 1
        # A watchdog would lapse during a longer wait.
        wait_s = min(MAX_RETRY_S, wanted.refresh_s, RETRY_S * 2 ** min(tries - 1, 10))
        self._retries[point] = _Retry(wanted.value, self._timeline.now() + wait_s, tries)
        # One lost frame is no failure; the next try will tell.
        if isinstance(error, Refused) or tries > 1:
            self.errors[point] = str(error)
        if tries >= LEFTOVER_TRIES and isinstance(error, Refused):
            self._leftovers.discard(point)

    async def _own(self, point: str) -> None:
        if point not in self._owned:
            self._owned.add(point)
            self._save_owned()
            # After a crash, only this note tells the gateway's own curve from the installer's.
            if not self._points[point].release_at_start:
                await self._store.flush()

    def _save_owned(self) -> None:
        self._store.put("owned", self._config.name, sorted(self._owned))
        self._store.flush_soon()


def _drifted(point: str, written: Value | None, reading: Reading) -> bool:
    found = reading.values.get(point)
    if found is None:
        return point in reading.released or point in reading.foreign
    if (number := as_number(found)) is not None and (expected := as_number(written)) is not None:
        return not math.isclose(number, expected, rel_tol=0.005, abs_tol=0.01)
    return found != written


def _timer_due(held: _Held, wanted: Setpoint, now: float) -> bool:
    armed_s = held.written.revert_s
    if armed_s is None:
        return False
    if math.isinf(wanted.until) or math.isinf(held.setpoint.until):
        return wanted.until != held.setpoint.until
    if not -1 < wanted.until - held.setpoint.until < LEASE_S / 2:
        return True
    # Timers lapse early on some devices, so each is renewed at half time.
    return now - held.at >= armed_s / 2 and (
        wanted.until > held.at + armed_s + 1 or wanted.until - now > LEASE_S / 2
    )


def _misleading(point: str, reading: Reading) -> bool:
    """Some inverters read an enabled limit of 0 % while they generate."""
    return point == LIMIT and reading.number(LIMIT) == 0 and (reading.number(POWER) or 0) < 0
