"""One entry under `devices:` in the site file."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar, runtime_checkable

from pydantic import BaseModel, Field

from cem.config.description import Description
from cem.config.device_profile import (
    Binding,
    DeviceProfile,
    Wiring,
    bind,
    check_protocol,
    load_device_profile,
    split_role_keys,
)
from cem.config.document import Section
from cem.config.plugins import driver_adapter, format_adapter, installed
from cem.config.references import LocalFile
from cem.config.shipped import find_profile
from cem.config.validate import suggest, validate
from cem.errors import BadInput
from cem.model import points
from cem.model.assets import ROLES, Asset
from cem.model.schema import ONE_OR_MORE, Schema

T = TypeVar("T")
# By reader and file: what it gave, or its error.
Loaded = dict[tuple[object, Path], Any]


class DeviceKeys(Schema):
    role: str
    profile: str | None = None
    """A shipped name or a path."""
    protocol: str | None = None
    """For inline points without a profile. Defaults to the name of the connection key."""
    points: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """Bindings as in a device profile, laid over the profile's."""
    settings: dict[str, Any] = Field(default_factory=dict, repr=False)
    """Values for the placeholders of an EID."""
    channels: Annotated[tuple[str, ...], ONE_OR_MORE] = ()
    """Where an EID has several profiles of one type: the names of those meant, or how their names end."""


@runtime_checkable
class TemplatedLink(Protocol):
    """A connection that fills the placeholders in its device's bindings."""

    def check_bindings(self, bindings: Mapping[str, Binding]) -> None:
        """Raises ValueError where a setting is missing or unfit."""

    def references(self) -> list[str]:
        """The secrets that it needs to connect."""


class _Named(Schema):
    file: LocalFile


@dataclass(frozen=True)
class DeviceConfig:
    name: str
    role: str
    asset: Asset
    wiring: Wiring
    protocol: str | None
    link: BaseModel | None
    """None in a file that only describes the device."""
    bindings: Mapping[str, Binding]
    where: Section = field(compare=False, repr=False)
    own_points: Mapping[str, Binding] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    literal_secrets: tuple[str, ...] = ()
    """The names of the settings that must not be shown."""

    def with_own_points(self) -> "DeviceConfig":
        """An EID's device under its own names and signs, with the points that the site file adds."""
        if not self.own_points:
            return self
        added = {
            name: self.bindings[name] for name in self.where["points"].mapping() if name in self.bindings
        }
        wiring = self.wiring.model_copy(update={"invert": False})
        return replace(self, bindings={**added, **self.own_points}, wiring=wiring)

    @property
    def address(self) -> dict[str, Any] | None:
        """What tells this device from another."""
        return self.link.model_dump(exclude={"timeout_s"}) if self.link else None


def parse_device(name: str, section: Section, loaded: Loaded) -> DeviceConfig:
    """`loaded` keeps the files that have been read, since many devices share one."""
    given = section.mapping()
    if "role" not in given:
        for misspelt in difflib.get_close_matches("role", given, n=1, cutoff=0.74):
            raise section.error("unknown key; did you mean role?", misspelt)
        raise section.error(f"add `role:` with one of {', '.join(ROLES)}")
    own = validate(DeviceKeys, section, {k: v for k, v in given.items() if k in DeviceKeys.model_fields})
    if own.role not in ROLES:
        raise section.error(f"there is no role {own.role[:60]}; {suggest(own.role, ROLES)}", "role")
    if formats := [key for key in given if key in installed("formats")]:
        return _described(name, own, section, formats[0], loaded)
    for key in ("settings", "channels"):
        if getattr(own, key):
            raise section.error(f"{key} belong to an `eid:`", key)
    link_keys = [key for key in given if key in installed("drivers")]
    if len(link_keys) > 1:
        raise section.error(
            f"a device has one connection, and this one has {link_keys[0]} already", link_keys[1]
        )
    profile = _profile(own, section, link_keys, loaded)

    rest = {key: value for key, value in given.items() if key not in (*DeviceKeys.model_fields, *link_keys)}
    neighbours = (*DeviceKeys.model_fields, *installed("drivers"), *installed("formats"))
    asset, wiring = split_role_keys(
        own.role, section, {**(profile.defaults if profile else {}), **rest}, neighbours
    )
    if profile is None:
        return DeviceConfig(name, own.role, asset, wiring, None, None, {}, section)

    adapter, link = driver_adapter(profile.protocol), None
    if link_keys:
        if link_keys[0] != adapter.link_key:
            raise section.error(
                f"a {profile.protocol} device connects through `{adapter.link_key}:`", link_keys[0]
            )
        link = validate(adapter.link, section[adapter.link_key])
    device = DeviceConfig(
        name, own.role, asset, wiring, profile.protocol, link, bind(profile, section["points"]), section
    )
    check_points(device)
    _check_link(device, adapter.link_key)
    return device


def _described(name: str, own: DeviceKeys, section: Section, key: str, loaded: Loaded) -> DeviceConfig:
    given = section.mapping()
    for other in ("profile", "protocol", *installed("drivers")):
        if other in given:
            raise section.error(f"`{key}:` and its `settings:` say this already", other)
    path = validate(_Named, section[key], {"file": given[key]}).file
    adapter = format_adapter(key)
    found: Description = adapter.describe(_once(adapter.load, path, loaded), own.role, section)
    rest = {k: v for k, v in given.items() if k not in (*DeviceKeys.model_fields, key)}
    asset, wiring = split_role_keys(
        own.role, section, {**found.defaults, **rest}, tuple(DeviceKeys.model_fields)
    )
    bindings = bind(DeviceProfile(found.protocol, bindings=found.bindings), section["points"])
    device = DeviceConfig(
        name,
        own.role,
        asset,
        wiring,
        found.protocol,
        found.link,
        bindings,
        section,
        found.own_points,
        found.warnings,
        found.literal_secrets,
    )
    check_points(device)
    _check_link(device, "settings")
    return device


def _once(load: Callable[[Path], T], path: Path, loaded: Loaded) -> T:
    # A link to a file is another file: the paths in it start from the link's folder.
    if (key := (load, path.parent.resolve() / path.name)) not in loaded:
        try:
            loaded[key] = load(path)
        except BadInput as error:
            loaded[key] = error
    found: T | BadInput = loaded[key]
    if isinstance(found, BadInput):
        raise found.with_traceback(None)
    return found


def _check_link(device: DeviceConfig, key: str) -> None:
    if isinstance(device.link, TemplatedLink):
        try:
            device.link.check_bindings(device.own_points)
            device.link.check_bindings(device.bindings)
        except ValueError as error:
            raise device.where.error(str(error), key) from None


def _profile(own: DeviceKeys, section: Section, link_keys: list[str], loaded: Loaded) -> DeviceProfile | None:
    if own.profile:
        profile = _once(load_device_profile, find_profile("devices", own.profile, section["profile"]), loaded)
        if profile.roles and own.role not in profile.roles:
            raise section.error(
                f"it is for {' or '.join(profile.roles)}, but the role is {own.role}", "profile"
            )
        if own.protocol not in (None, profile.protocol):
            raise section.error(f"the profile is for {profile.protocol}", "protocol")
        return profile
    if protocol := own.protocol or next(iter(link_keys), None):
        check_protocol(protocol, section["protocol"])
        return DeviceProfile(protocol)
    if own.points:
        raise section.error("inline points need a connection, or `protocol:`", "points")
    return None


def check_points(device: DeviceConfig) -> None:
    bound, where = device.bindings, device.where
    if not bound and not device.own_points:
        raise where.error("add `profile:` or `points:`, to say what can be read")
    if device.role == "grid_meter" and points.POWER not in bound:
        raise where.error(f"a grid meter needs the point {points.POWER}")
    if device.role == "grid_meter" and device.wiring.poll_s > 2:
        raise where.error("limits are held on the grid meter, so it is read at least every 2 s", "poll_s")
    if points.STORAGE_POWER in bound and points.SOC not in bound:
        raise where.error(f"a battery that takes {points.STORAGE_POWER} needs {points.SOC} too")
    if sum(contact in bound for contact in points.SG_CONTACTS) == 1:
        raise where.error(f"bind both of {' and '.join(points.SG_CONTACTS)}, or neither")
