"""What the core expects of adapters, and what it hands them."""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.model.points import Value
from cem.model.reading import Reading, Snapshot
from cem.model.request import Answer, Rejected, Request
from cem.runtime.clock import Timeline
from cem.runtime.counters import Counters
from cem.runtime.faults import Faults
from cem.runtime.outbox import Outbox
from cem.runtime.owner import Owner


@dataclass(frozen=True)
class Written:
    value: Value | None
    """As the device reads it back, which may be rounded."""
    revert_s: int | None = None
    """What the device's revert timer now stands at. None if it has none."""
    verified: bool = True
    """False where the bus has taken the value, but the device has no way to show it."""


class Driver(Protocol):
    """One device. It connects when it needs to, and fails with a `DeviceError`."""

    async def read(self) -> Reading: ...

    async def write(self, point: str, value: Value | None, revert_s: int) -> Written:
        """Write and verify. None releases the point, and a `revert_s` of 0 disarms its timer."""

    async def close(self) -> None: ...


@dataclass(frozen=True)
class Incoming:
    """A request as a transport received it."""

    actor: str
    function: str
    payload: bytes
    via: str
    group: str | None = None
    retained: bool = False


@dataclass(frozen=True)
class GridPort:
    """An upstream's view of the gateway."""

    site_id: str
    groups: tuple[str, ...]
    submit: Callable[[Incoming], None]
    stored: Callable[[], Coroutine[Any, Any, object]]
    """Returns once everything submitted so far is on disk."""
    ask: Callable[[Incoming], Coroutine[Any, Any, Answer]]
    """Submit, and return the first final answer once it is on disk, or `accepted` if that has to wait."""
    refuse: Callable[[Incoming, Rejected], None]
    """Journal a command that could not be made into a request."""
    config: Callable[[], SiteConfig]
    """As last loaded."""
    requests: Callable[[], list[Request]]
    """Those in force."""
    outbox: Outbox
    faults: Faults
    timeline: Timeline
    snapshot: Callable[[], Snapshot]
    settings: Callable[[], Mapping[str, Any]]
    """The stored points of each function, as JSON. The document of that name lags by up to a second."""
    owner: Owner
    cycle: Callable[[], Cycle | None]
    """The latest control step, unless it failed."""
    counters: Counters
    observing: bool


class Upstream(Protocol):
    async def start(self) -> None:
        """Begin to connect. Raises JobFailed only where trying again cannot help."""

    def show(self, name: str, document: Mapping[str, object]) -> None:
        """Publish the latest `state`, `flexibility`, `plan` or `settings`."""

    async def close(self) -> None: ...
