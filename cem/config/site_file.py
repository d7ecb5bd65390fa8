"""The site file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, create_model

from cem.config import roles
from cem.config.device import DeviceConfig, Loaded, parse_device
from cem.config.document import Section, load_yaml
from cem.config.feeds import PriceFeed, WeatherFeed
from cem.config.functions import requestable
from cem.config.grid_code import load_grid_codes
from cem.config.plugins import driver_adapter, installed, upstream_adapter
from cem.config.references import LocalPath, Secret, reveal
from cem.config.validate import Problems, check_version, suggest, validate
from cem.errors import BadInput
from cem.model.commitment import Terms
from cem.model.quantities import Fuse, Power, Voltage
from cem.model.schema import ONE_OR_MORE, SPELT, Name, Schema
from cem.model.site import PhaseLimits, Site
from cem.model.tariff import Tariff

# What a bearer token may hold, and long enough that guessing is hopeless.
TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{32,512}")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone; {suggest(name, sorted(available_timezones()))}") from None
    return name


def _known_function(name: str) -> str:
    if name != "all" and name not in requestable():
        raise ValueError(f"unknown function; {suggest(name, ['all', *requestable()])}")
    return name


class Location(Schema):
    latitude: Annotated[float, Field(ge=-90, le=90), SPELT]
    longitude: Annotated[float, Field(ge=-180, le=180), SPELT]


class SiteKeys(Schema):
    id: Name
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    nominal_voltage_v: Voltage = 230
    """Phase to neutral."""
    import_limit_w: Power | None = None
    export_limit_w: Power | None = None
    fuse_a: Fuse | None = None
    """The current that each phase of the connection may carry."""
    grid_code: Annotated[tuple[str, ...], ONE_OR_MORE] = ()
    """Shipped presets, or paths."""
    groups: Annotated[tuple[Name, ...], ONE_OR_MORE] = ()
    """The groups whose requests this site follows, beside `all`."""
    location: Location | None = None


class Actor(Schema):
    functions: Annotated[tuple[Annotated[str, AfterValidator(_known_function)], ...], ONE_OR_MORE]
    """`all`, or a list."""
    token: Secret | None = None
    """For HTTP: at least 32 characters, and no other actor's."""


class TariffKeys(Tariff):
    feed: PriceFeed | None = None

    def without_feed(self) -> Tariff:
        return Tariff.model_construct(**{key: getattr(self, key) for key in Tariff.model_fields})


class SiteFile(Schema):
    version: Literal[1]
    site: SiteKeys
    data_dir: LocalPath = Field(default=Path("state"), validate_default=True)
    actors: dict[Name, Actor] | None = None
    """Who may ask for what. Where wishes exclude each other, the earlier actor wins."""
    grid_phases: dict[Literal["green", "orange", "red"], PhaseLimits] = Field(default_factory=dict)
    tariff: TariffKeys | None = None
    weather: WeatherFeed | None = None
    flexibility: Terms = Field(default_factory=Terms)
    devices: dict[Name, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class SiteConfig:
    site: Site
    timezone: str
    groups: tuple[str, ...]
    data_dir: Path
    rights: Mapping[str, Collection[str] | None]
    """For each actor, its functions or `all`. None stands for the voluntary ones."""
    devices: Mapping[str, DeviceConfig]
    upstreams: Mapping[str, Any]
    where: Section = field(compare=False, repr=False)
    tariff: Tariff | None = None
    price_feed: PriceFeed | None = None
    weather: WeatherFeed | None = None
    location: Location | None = None
    token_digests: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    """The SHA-256 of each actor's token, as it was when the file was loaded."""
    absent_tokens: tuple[str, ...] = ()

    @cached_property
    def actors(self) -> Mapping[str, frozenset[str]]:
        """The functions that each may request. It takes all profiles, which most commands do without."""
        voluntary = [name for name, profile in requestable().items() if profile.category == "dr"]
        return {
            actor: frozenset(voluntary if listed is None else requestable() if "all" in listed else listed)
            for actor, listed in self.rights.items()
        }

    @property
    def coordinates(self) -> tuple[float, float] | None:
        return (self.location.latitude, self.location.longitude) if self.location else None

    def device(self, name: str) -> DeviceConfig:
        if name not in self.devices:
            raise self.where.error(f"there is no device {name}; {suggest(name, self.devices)}", "devices")
        return self.devices[name]

    def warnings(self) -> list[str]:
        return [device.where.message(text) for device in self.devices.values() for text in device.warnings]

    def obstacles_to_running(self) -> list[str]:
        """What is fine in a file that only describes a site, but stops a gateway."""
        found = [d.where.message(lack) for d in self.devices.values() for lack in roles.lacks_to_run(d)]
        for device in self.devices.values():
            try:
                if device.protocol and device.link:
                    driver_adapter(device.protocol).check_link(device.link)
            except BadInput as error:
                found.append(device.where.message(str(error)))
        for name, settings in self.upstreams.items():
            try:
                upstream_adapter(name).check(settings)
            except BadInput as error:
                found.append(self.where.message(str(error), name))
        secrets = (
            [(self.where["tariff"]["feed"], s) for s in self.price_feed.references()]
            if self.price_feed
            else []
        )
        if self.weather and self.weather.api_key:
            secrets.append((self.where["weather"], self.weather.api_key))
        for where, secret in secrets:
            try:
                reveal(secret)
            except BadInput as error:
                found.append(where.message(str(error)))
        return [*found, *self.absent_tokens]


def load_site(path: Path) -> SiteConfig:
    return parse_site(load_yaml(path))


def load_runnable_site(path: Path) -> SiteConfig:
    config = load_site(path)
    if obstacles := config.obstacles_to_running():
        raise BadInput("\n".join(obstacles))
    return config


def parse_site(section: Section) -> SiteConfig:
    check_version(section)
    # A key with nothing after it is one whose lines have been commented out.
    given = {key: value for key, value in section.mapping().items() if value is not None} | {"version": 1}
    problems, devices, upstreams = Problems(), {}, {}
    with problems.collecting():
        own = {key: value for key, value in given.items() if key not in installed("upstreams")}
        file = validate(SiteFile, section, own, installed("upstreams"))
        grid_code = load_grid_codes(file.site.grid_code, section["site"]["grid_code"])
    for name in given.keys() & installed("upstreams").keys():
        with problems.collecting():
            fields: dict[str, Any] = {name: upstream_adapter(name).settings}
            model = create_model("Upstream", __base__=Schema, **fields)
            upstreams[name] = getattr(validate(model, section, {name: given[name]}), name)
    loaded: Loaded = {}
    for name, entry in section["devices"].sections().items():
        with problems.collecting():
            devices[name] = roles.completed(parse_device(name, entry, loaded))
    problems.raise_any()

    for protocol in dict.fromkeys(device.protocol for device in devices.values() if device.protocol):
        driver_adapter(protocol).check_together(list(devices.values()))
    if file.weather and not file.site.location:
        raise section.error("needs `site.location`, with `latitude` and `longitude`", "weather")
    roles.check_order(devices)
    roles.check_meters(devices, file.site.fuse_a, section["site"])
    contacts, actors = roles.contact_actors(devices), _rights(file)
    for name in contacts.keys() & actors.keys():
        raise devices[name].where.error("contacts act under their own name, so no actor can have it too")
    # Wires from the operator outrank every other way.
    actors = {**contacts, **actors}
    site = Site(
        file.site.id,
        {name: device.asset for name, device in devices.items()},
        file.site.nominal_voltage_v,
        file.site.import_limit_w,
        file.site.export_limit_w,
        grid_code,
        {str(phase): limits for phase, limits in file.grid_phases.items()},
        tuple(actors),
        roles.hybrids(devices),
        file.site.fuse_a,
        has_tariff=file.tariff is not None,
        has_reserve=any(listed is None or {"all", "reserve"} & {*listed} for listed in actors.values()),
        terms=file.flexibility,
    )
    feed = file.tariff.feed if file.tariff else None
    token_digests, absent_tokens = _tokens(file, section["actors"]) if "http" in upstreams else ({}, ())
    return SiteConfig(
        site,
        file.site.timezone,
        file.site.groups,
        file.data_dir,
        actors,
        devices,
        upstreams,
        section,
        tariff=file.tariff.without_feed() if file.tariff else None,
        price_feed=feed.with_eid_loaded(section["tariff"]["feed"]) if feed else None,
        weather=file.weather,
        location=file.site.location,
        token_digests=token_digests,
        absent_tokens=absent_tokens,
    )


def _tokens(file: SiteFile, where: Section) -> tuple[dict[str, bytes], tuple[str, ...]]:
    """A weak or shared token is an error. One that is not at hand only stops a gateway."""
    owners: dict[str, str] = {}
    absent = []
    for name, reference in ((n, actor.token) for n, actor in (file.actors or {}).items() if actor.token):
        try:
            token = reveal(reference)
        except BadInput as error:
            absent.append(where.message(str(error), name, "token"))
            continue
        if not TOKEN.fullmatch(token):
            raise where.error("should be 32 to 512 letters, digits or -._~+/=", name, "token")
        if owners.setdefault(token, name) != name:
            raise where.error(f"is also the token of {owners[token]}; give each its own", name, "token")
    return {name: sha256(token.encode()).digest() for token, name in owners.items()}, tuple(absent)


def _rights(file: SiteFile) -> dict[str, Collection[str] | None]:
    if file.actors is None:
        return {"dso": ("all",), "aggregator": None}
    return {name: actor.functions for name, actor in file.actors.items()}
