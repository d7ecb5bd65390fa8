"""One task per device, so that none waits for another."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from cem.config.device import DeviceConfig
from cem.errors import DeviceError
from cem.model.decision import Setpoint
from cem.model.points import LOAD_COMMANDS, Value
from cem.model.reading import DeviceState, Reading
from cem.runtime.clock import Timeline
from cem.runtime.drivers import open_driver
from cem.runtime.faults import Faults, device_subject
from cem.runtime.screening import Screen
from cem.runtime.store import Store
from cem.runtime.writer import Writer

# A reading is stale once the next one is overdue by this much.
GRACE_S = 3
MAX_BACKOFF_S = 8
# No single poll or write may take longer, whatever the driver does.
JOB_TIMEOUT_S = 60
CANCEL_AGAIN_S = 0.2


class Worker:
    def __init__(
        self,
        config: DeviceConfig,
        store: Store,
        timeline: Timeline,
        faults: Faults,
        on_progress: Callable[[], None],
        observe: bool,
    ) -> None:
        self.config, self._timeline, self._faults = config, timeline, faults
        self._on_progress, self._observe = on_progress, observe
        self._subject = device_subject(config.name)
        self._driver = open_driver(config)
        self._screen = Screen(config)
        self.writer = Writer(config, self._driver, store, timeline)
        # Until the device has answered, it is taken to have all that its profile binds.
        self._reading = Reading(writable=self.writer.points)
        self._read_at: float | None = None
        self._asked_at: float | None = None
        self._next_poll_at = timeline.now()
        self._failures = 0
        self._poll_wanted = self._parting = False
        self._decided = False
        """Whether the setpoints were decided with the device online."""
        self._wake = asyncio.Event()
        self.polled = asyncio.Event()
        self.idle = asyncio.Event()
        self.idle.set()
        self._task = asyncio.create_task(self._run(), name=f"device {config.name}")

    def silent_s(self) -> float:
        """For how long it has been asked in vain."""
        return 0 if self._asked_at is None else self._timeline.now() - self._asked_at

    def state(self) -> DeviceState:
        failing, oldest = (
            frozenset(self.writer.errors),
            self._timeline.now() - self.config.wiring.poll_s - GRACE_S,
        )
        if self._read_at is not None and self._read_at >= oldest:
            return DeviceState(self._reading, True, self._read_at, failing, self.writer.is_spent())
        return DeviceState(replace(self._reading, values=_ratings(self._reading)), False, 0, failing)

    def poll_if_due(self) -> bool:
        """True if an answer is worth waiting for."""
        # Ticks come a second apart, give or take.
        if self._timeline.now() < self._next_poll_at - 0.5:
            return False
        self._poll_wanted = True
        self._asked_at = self._timeline.now() if self._asked_at is None else self._asked_at
        self.polled.clear()
        self._rouse()
        return not self._failures

    def want(self, setpoints: Mapping[str, Setpoint], serial: int) -> None:
        online = self.state().online
        # A slow device is stale before each poll ends. It gets what was decided on its last reading.
        if self._decided and not (online or self._failures or self._parting):
            return
        self.writer.setpoints, self.writer.serial = setpoints, serial
        self._decided = online
        if self.writer.points and not self._observe:
            self._rouse()

    def retry_now(self) -> None:
        """A new request is worth a try, however long the device has been gone."""
        if self._failures:
            self._next_poll_at = self._timeline.now()

    async def close(self, parting: Mapping[str, Setpoint] | None, timeout_s: float) -> None:
        """Leave the device with these setpoints and all else released, or with None, as it is."""
        if parting is not None and not self._observe:
            self._poll_wanted = self._poll_wanted or bool(self._failures and self.writer.points)
            self._parting = True
            self.writer.forget_retries()
            self.want({p: s for p, s in parting.items() if not self._hands_back(p)}, self.writer.serial + 1)
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s if self.writer.points else 0):
                    await self.idle.wait()
        # A library may swallow a cancellation, as `asyncio.wait_for` does when an answer crosses it.
        while self._task.cancel():
            await asyncio.wait([self._task], timeout=CANCEL_AGAIN_S)
        await self._driver.close()
        self._faults.active.pop(self._subject, None)

    def _hands_back(self, point: str) -> bool:
        """Whether a release lets this load run by its own control, where elsewhere it would switch it off."""
        binding = self.config.bindings.get(point)
        return point in LOAD_COMMANDS and binding is not None and getattr(binding.wire, "hands_back", False)

    def _rouse(self) -> None:
        self.idle.clear()
        self._wake.set()

    async def _run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            try:
                async with asyncio.timeout(JOB_TIMEOUT_S):
                    if await self._work():
                        self._wake.set()
            except Exception as error:
                self._lost(error)
            if not self._wake.is_set():
                self.idle.set()
            self._on_progress()
            # A driver that fails without ever waiting must not keep the loop to itself.
            await asyncio.sleep(0)

    async def _work(self) -> bool:
        if self._poll_wanted:
            self._poll_wanted = False
            try:
                await self._poll()
            finally:
                self.polled.set()
        if self._observe or self._failures or self._read_at is None or not (self._decided or self._parting):
            return False
        return await self.writer.write_next(self._reading)

    async def _poll(self) -> None:
        self._next_poll_at = self._timeline.now() + self.config.wiring.poll_s
        reading = await self._driver.read()
        self._read_at, self._asked_at, self._failures = self._timeline.now(), None, 0
        reading = self._screen(reading, self._read_at)
        kept = {
            name: value for name, value in _ratings(self._reading).items() if name not in _ratings(reading)
        }
        self._reading = replace(
            reading, values={**reading.values, **kept}, implausible=reading.implausible.difference(kept)
        )
        self._faults.clear(self._subject)

    def _lost(self, error: Exception) -> None:
        self._failures += 1
        self._poll_wanted = False
        self.polled.set()
        # The first retries come at once, so that one lost frame does not make the reading stale.
        self._next_poll_at = self._timeline.now() + min(MAX_BACKOFF_S, 2 ** min(self._failures - 3, 10))
        expected = isinstance(error, DeviceError | TimeoutError)
        if self._read_at is None or self._failures > 1 or not expected:
            self._faults.set(self._subject, str(error) or "no answer", trace=not expected)


def _ratings(reading: Reading) -> dict[str, Value]:
    return {
        name: value
        for name, value in reading.values.items()
        if name.startswith("nameplate.") and value is not None and name not in reading.implausible
    }
