"""Device profiles: which points a kind of device has, and where each is on the wire."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from cem.config.document import Section, load_yaml
from cem.config.functions import FunctionProfile, Point, parse_function, shipped_functions
from cem.config.plugins import driver_adapter, installed
from cem.config.shipped import MAX_NAMED, find_profile
from cem.config.validate import Problems, check_version, suggest, validate
from cem.model.assets import ROLES, Asset
from cem.model.schema import ONE_OR_MORE, SPELT, Count, Schema

MAX_EXTENDS = 8


class Wiring(Schema):
    """The keys that every role has for how the device is read and written."""

    invert: bool = False
    """Flips the sign of power, and swaps import with export."""
    poll_s: Annotated[float, Field(ge=1, le=3600), SPELT] = 1
    writes_per_day: Count = 50_000
    """Lower it for a device that keeps its setpoints in flash."""


class DeviceProfileFile(Schema):
    version: Literal[1]
    kind: Literal["device"]
    description: str = ""
    tested_against: str = ""
    extends: str | None = None
    """A shipped name or a path. This file's keys and points replace that one's."""
    protocol: str | None = None
    roles: Annotated[tuple[str, ...], ONE_OR_MORE] = ()
    """The roles that it suits. Empty suits all."""
    functions: Annotated[tuple[str, ...], Field(max_length=MAX_NAMED), ONE_OR_MORE] = ()
    """Paths of function profiles with further points."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Keys of a device in the site file, which may override them."""
    every_point: dict[str, Any] = Field(default_factory=dict)
    """Keys that each entry under `points` has unless it says otherwise."""
    points: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """Bindings by `function.Point`. An empty one removes an inherited point."""


@dataclass(frozen=True)
class Binding:
    point: Point
    wire: BaseModel
    """Where the point is, in the protocol's own terms."""


@dataclass(frozen=True)
class DeviceProfile:
    protocol: str
    roles: tuple[str, ...] = ()
    functions: Mapping[str, FunctionProfile] = field(default_factory=shipped_functions)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    every_point: Mapping[str, Any] = field(default_factory=dict)
    bindings: Mapping[str, Binding] = field(default_factory=dict)


def load_device_profile(path: Path, depth: int = 0) -> DeviceProfile:
    return parse_device_profile(load_yaml(path), depth)


def parse_device_profile(section: Section, depth: int = 0) -> DeviceProfile:
    check_version(section)
    if section["kind"].data != "device":
        raise section.error("a device profile has the line `kind: device`", "kind")
    file = validate(DeviceProfileFile, section, section.mapping() | {"version": 1})
    base = _base(section, file, depth)
    functions = dict(base.functions)
    for name in file.functions:
        function = parse_function(load_yaml(find_profile("functions", name, section["functions"])))
        if functions.setdefault(function.name, function) != function:
            raise section.error(f"another function profile is already called {function.name}", "functions")
    for role in file.roles:
        if role not in ROLES:
            raise section.error(f"there is no role {role[:60]}; {suggest(role, ROLES)}", "roles")
    roles = file.roles or base.roles
    if file.defaults and not roles and not file.defaults.keys() <= Wiring.model_fields.keys():
        raise section.error("these defaults need `roles` beside them", "defaults")
    for role in roles or ("sensor",):
        split_role_keys(role, section["defaults"], file.defaults)
    profile = DeviceProfile(
        file.protocol or base.protocol,
        roles,
        functions,
        {**base.defaults, **file.defaults},
        {**base.every_point, **file.every_point},
        base.bindings,
    )
    return replace(profile, bindings=bind(profile, section["points"]))


def _base(section: Section, file: DeviceProfileFile, depth: int) -> DeviceProfile:
    if file.protocol:
        check_protocol(file.protocol, section["protocol"])
    if not file.extends:
        if not file.protocol:
            raise section.error(f"add `protocol:` with one of {', '.join(installed('drivers'))}")
        return DeviceProfile(file.protocol)
    if depth >= MAX_EXTENDS:
        raise section.error(
            f"profiles extend each other in a circle, or more than {MAX_EXTENDS} deep", "extends"
        )
    base = load_device_profile(find_profile("devices", file.extends, section["extends"]), depth + 1)
    if file.protocol not in (None, base.protocol):
        raise section.error(f"the extended profile is for {base.protocol}", "protocol")
    return base


def check_protocol(protocol: str, section: Section) -> None:
    if protocol not in installed("drivers"):
        raise section.error(
            f"no driver for {protocol[:60]} is installed; {suggest(protocol, installed('drivers'))}"
        )


def split_role_keys(
    role: str, section: Section, keys: Mapping[str, Any], neighbours: tuple[str, ...] = ()
) -> tuple[Asset, Wiring]:
    wiring = {key: value for key, value in keys.items() if key in Wiring.model_fields}
    rest = {key: value for key, value in keys.items() if key not in wiring}
    asset = validate(ROLES[role], section, rest, (*Wiring.model_fields, *neighbours))
    return asset, validate(Wiring, section, wiring)


def bind(profile: DeviceProfile, section: Section) -> dict[str, Binding]:
    """The profile's bindings, with those of a `points:` section laid over them."""
    adapter, bindings, problems = driver_adapter(profile.protocol), dict(profile.bindings), Problems()
    points_of = cache(lambda function: _points(profile, profile.functions.keys() & {function}))
    for name, entry in section.sections().items():
        with problems.collecting():
            if name not in (known := points_of(name.partition(".")[0])):
                raise entry.error(f"unknown point; {suggest(name, _points(profile, profile.functions))}")
            if entry.data is None:
                bindings.pop(name, None)
                continue
            keys = {**profile.every_point, **entry.mapping()}
            wire = validate(adapter.binding(keys), entry, keys)
            try:
                adapter.check(wire, known[name])
            except ValueError as error:
                raise entry.error(str(error)) from None
            bindings[name] = Binding(known[name], wire)
    problems.raise_any()
    return bindings


def _points(profile: DeviceProfile, functions: Iterable[str]) -> dict[str, Point]:
    return {
        f"{function}.{name}": point
        for function in functions
        for name, point in profile.functions[function].side("device").items()
    }
