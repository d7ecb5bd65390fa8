"""An event loop that skips its waits, so that real timeouts on real sockets take no real time."""

import asyncio
import logging
import selectors
import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from tests.support.bench import FakeClock

# Those that have taken the clock under a name of their own.
CLOCKS = (
    "time.monotonic",
    "adapters.web.upstream.monotonic",
    "adapters.web.connection.monotonic",
    "paho.mqtt.client.time_func",
)


class _Selector(selectors.DefaultSelector):
    """Loopback delivers at once, so when no socket is ready and no thread works, only time can pass."""

    def __init__(self, clock):
        super().__init__()
        self.clock, self.holds = clock, 0

    def select(self, timeout=None):
        if self.holds or timeout is None:
            return super().select(0 if timeout == 0 else 1)
        if not (ready := super().select(0)):
            self.clock.up += timeout
        return ready


class FastLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.clock = FakeClock()
        super().__init__(_Selector(self.clock))
        # A month of seconds leaves a float less fine than the real clock.
        self._clock_resolution = 1e-6

    def run_in_executor(self, *job):
        self._selector.holds += 1
        future = super().run_in_executor(*job)
        future.add_done_callback(self._let_go)
        return future

    @contextmanager
    def time_stands_still(self):
        self._selector.holds += 1
        try:
            yield
        finally:
            self._let_go()

    def _let_go(self, _=None):
        self._selector.holds -= 1


async def really_sleep(seconds):
    """For the broker, which is another process."""
    await asyncio.to_thread(time.sleep, seconds)


def run_fast(coroutine):
    loop = FastLoop()
    with ExitStack() as stack:
        for name in CLOCKS:
            stack.enter_context(patch(name, loop.clock.uptime))
        logging.disable()
        stack.callback(logging.disable, logging.NOTSET)
        return stack.enter_context(asyncio.Runner(loop_factory=lambda: loop)).run(coroutine)
