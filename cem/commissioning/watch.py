"""Looks at a site's devices: directly, or through the gateway that is connected to them."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from cem.config.site_file import SiteConfig
from cem.model.reading import DeviceState, Snapshot
from cem.runtime.clock import Clock, Timeline
from cem.runtime.faults import Faults
from cem.runtime.status import device_state, fetch_status
from cem.runtime.store import Store
from cem.runtime.worker import Worker


@dataclass(frozen=True)
class Look:
    devices: Snapshot
    faults: Mapping[str, str]
    took_s: Mapping[str, float] = field(default_factory=dict)
    """For each device that was polled directly."""
    status: Mapping[str, Any] | None = None
    """All that a running gateway has told."""


Looker = Callable[[], Awaitable[Look]]


@asynccontextmanager
async def through_gateway(config: SiteConfig) -> AsyncIterator[Looker]:
    """Many devices take one connection only, and a serial line has one master."""

    async def look() -> Look:
        status = await asyncio.to_thread(fetch_status, config.data_dir)
        devices = {name: device_state(told) for name, told in status["devices"].items()}
        return Look(devices, status["faults"], status=status)

    yield look


@asynccontextmanager
async def directly(config: SiteConfig, clock: Clock) -> AsyncIterator[Looker]:
    """With the gateway's own workers, which write nothing while they observe."""
    faults, timeline = Faults(), Timeline(clock, None)
    store, workers = Store(None, faults), dict[str, Worker]()

    async def look() -> Look:
        states: dict[str, DeviceState] = {}
        took_s: dict[str, float] = {}

        async def poll(name: str, worker: Worker) -> None:
            began = clock.uptime()
            if worker.poll_if_due():
                await worker.polled.wait()
                took_s[name] = clock.uptime() - began
            # At once, or it would go stale while a slower device is waited for.
            states[name] = worker.state()

        await asyncio.gather(*(poll(name, worker) for name, worker in workers.items()))
        return Look(states, dict(faults.active), took_s)

    try:
        for name, device in config.devices.items():
            if device.link:
                workers[name] = Worker(device, store, timeline, faults, lambda: None, observe=True)
        # The first poll connects and discovers, so it is neither typical nor in step with the others.
        await look()
        yield look
    finally:
        await asyncio.gather(*(worker.close(None, 0) for worker in workers.values()))
        await store.close()
