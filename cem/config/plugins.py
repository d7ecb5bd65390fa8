"""Adapters, found through entry points and imported only when a site uses them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cem.config.functions import Point


@dataclass(frozen=True)
class DriverAdapter:
    """What an entry point in `cem.drivers` names. The entry's name is the `protocol` of device profiles."""

    link_key: str
    """The key of a device under which its connection stands. Also the name of a driver."""
    link: type[BaseModel]
    binding: Callable[[Mapping[str, Any]], type[BaseModel]]
    """The model for one entry under `points`, given that entry."""
    bindings: tuple[type[BaseModel], ...]
    """Every model that `binding` can return."""
    check: Callable[[Any, Point], None]
    """Raises ValueError where a binding does not suit its point."""
    open: Callable[..., Any]
    """Makes a `Driver` from a `DeviceConfig`, without connecting."""
    check_together: Callable[[list[Any]], None] = lambda devices: None
    """Raises BadInput where the site's devices contradict each other about a connection that they share."""
    check_link: Callable[[Any], object] = lambda link: None
    """Raises BadInput where a link names secrets or files that cannot be used."""


@dataclass(frozen=True)
class UpstreamAdapter:
    """What an entry point in `cem.upstreams` names. The entry's name is its key in the site file."""

    settings: Any
    """The type of what stands under that key."""
    check: Callable[[Any], None]
    """Raises BadInput where the settings name secrets or certificates that cannot be used."""
    open: Callable[..., Any]
    """Makes an `Upstream` from the settings and a `GridPort`, without connecting."""
    empties_outbox: bool = False


@dataclass(frozen=True)
class FormatAdapter:
    """What an entry point in `cem.formats` names: device descriptions that are not YAML profiles.

    The entry's name is the key of a device under which such a file is named.
    """

    load: Callable[[Path], Any]
    """Reads a file, once for all devices that name it."""
    describe: Callable[..., Any]
    """Makes a `Description` from what was loaded, the device's role, and the device's `Section`."""
    check: Callable[[Path], tuple[str, list[str]]]
    """A summary of the file, and its flaws. Raises BadInput if it is unusable."""


@cache
def installed(group: str) -> Mapping[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"cem.{group}")}


def driver_adapter(protocol: str) -> DriverAdapter:
    adapter: DriverAdapter = installed("drivers")[protocol].load()
    return adapter


def upstream_adapter(name: str) -> UpstreamAdapter:
    adapter: UpstreamAdapter = installed("upstreams")[name].load()
    return adapter


def format_adapter(name: str) -> FormatAdapter:
    adapter: FormatAdapter = installed("formats")[name].load()
    return adapter


def tool(name: str) -> Any:
    """A function behind a command that needs a protocol."""
    return installed("tools")[name].load()
