"""The pool file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, create_model, model_validator

from cem.config.document import Section, load_yaml
from cem.config.plugins import upstream_adapter
from cem.config.references import LocalFile, LocalPath
from cem.config.site_file import SiteConfig, SiteKeys, parse_site
from cem.config.validate import Problems, check_version, suggest, validate
from cem.errors import BadInput
from cem.flexibility.pool.reports import LARGEST_W
from cem.model.schema import ONE_OR_MORE, SPELT, Name, Schema
from cem.model.site import Site

MOST_RELIABILITY = 0.999999
BROKERS = ("mqtt", "members_mqtt")

Power = Annotated[float, Field(ge=0, le=LARGEST_W), SPELT]
Share = Annotated[float, Field(ge=0, le=1), SPELT]


def quantile_share(name: str) -> float | None:
    """`p2.5` is 0.025."""
    found = re.fullmatch(r"p(\d{1,3})(?:[._,](\d{1,4}))?", name.lower(), re.ASCII)
    share = float(f"{found[1]}.{found[2] or 0}") / 100 if found else None
    return share if share is not None and share <= 1 else None


def _rising(quantiles_w: dict[str, float]) -> dict[str, float]:
    for name in quantiles_w:
        if quantile_share(name) is None:
            raise ValueError(f"{name[:20]} is no quantile; write p0 to p100, such as p10")
    names = sorted(quantiles_w, key=lambda name: quantile_share(name) or 0)
    for low, high in pairwise(names):
        if quantile_share(low) == quantile_share(high):
            raise ValueError(f"{low} and {high} are the same quantile")
        if quantiles_w[low] > quantiles_w[high]:
            raise ValueError(f"{low} is above {high}; p10 is the power that is missed in 10 % of cases")
    return {name: quantiles_w[name] for name in names}


class Member(Schema):
    power_w: Power | None = None
    """What it gives unless it fails. With quantiles or a forecast, the most that is counted."""
    quantiles_w: Annotated[dict[str, Power], Field(min_length=1), AfterValidator(_rising)] | None = None
    forecast: LocalFile | None = None
    """A series with columns such as `p10_w`."""
    outage_probability: Share = 0
    """Defaults to that of the pool."""
    weather: Name | None = None
    """Members that name none share one."""

    @model_validator(mode="after")
    def _one_forecast(self) -> Self:
        if self.quantiles_w and self.forecast:
            raise ValueError("give `quantiles_w` or `forecast`, not both")
        return self


class WeatherKeys(Schema):
    correlation: Share = 1
    """Of the forecast errors of any two members under this weather."""
    errors: LocalFile | None = None
    """A table of past errors with a column for each member, from which the correlation is measured."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.errors and "correlation" in self.model_fields_set:
            raise ValueError("give `correlation` or `errors`, not both")
        return self


class PoolKeys(Schema):
    id: Name | None = None
    timezone: Annotated[str, *SiteKeys.model_fields["timezone"].metadata] = "UTC"
    actor: Name = "aggregator"
    """Under which the pool speaks to its members."""


class DispatchKeys(Schema):
    margin: Annotated[float, Field(ge=0, le=0.9), SPELT] = 0.2
    """The share of a member's possible feed-in that is left for clouds while others have room."""
    least_share: Share = 0.1
    """Of its room: what a member gets before the next of its price is called. 0 always splits evenly."""
    patience_s: Annotated[float, Field(ge=10, le=300), SPELT] = 15
    """For a member that neither follows nor comes closer."""
    revert_s: Annotated[int, Field(ge=10, le=900), SPELT] = 20
    """After which a member that hears nothing goes free."""


class PoolFile(Schema):
    version: Literal[1]
    pool: PoolKeys = Field(default_factory=PoolKeys)
    data_dir: LocalPath = Field(default=Path("state"), validate_default=True)
    """By default followed by `-` and the pool's id."""
    actors: Annotated[tuple[Name, ...], ONE_OR_MORE] = ("aggregator",)
    """Who may call the pool. The earlier wins."""
    dispatch: DispatchKeys = Field(default_factory=DispatchKeys)
    offer_share: Annotated[float, Field(gt=0, le=1), SPELT] = 0.8
    """Of a product's power four hours before delivery: the offer whose stability is followed."""
    outage_probability: Share = 0
    """Of the members that name none."""
    reliability: Annotated[float, Field(ge=0.5, le=MOST_RELIABILITY), SPELT] = 0.99
    correlation: Share = 1
    """Of the forecast errors of the members that name no weather."""
    weathers: dict[Name, WeatherKeys] = Field(default_factory=dict)
    """They are independent of each other."""
    members: dict[Name, Member] = Field(min_length=1)

    @property
    def folder(self) -> Path:
        """In the store of a site beside it, a pool would end that site's requests."""
        given = "data_dir" in self.model_fields_set
        return self.data_dir if given else Path(f"{self.data_dir}-{self.pool.id}")

    @property
    def inputs(self) -> list[Path]:
        named = (*(m.forecast for m in self.members.values()), *(w.errors for w in self.weathers.values()))
        return [path for path in named if path]

    def outage_of(self, member: Member) -> float:
        return (member if "outage_probability" in member.model_fields_set else self).outage_probability


@dataclass(frozen=True)
class PoolConfig:
    file: PoolFile
    brokers: Mapping[str, Any]
    correlations: Mapping[str | None, float]
    """By weather."""
    where: Section = field(compare=False, repr=False)

    def as_site(self) -> SiteConfig:
        """As it appears upstream: a site without devices, which takes `reserve`."""
        file = self.file
        if file.pool.id is None:
            raise self.where.error("is missing; a running pool needs a name for its topics", "pool", "id")
        if "mqtt" not in self.brokers:
            raise self.where.error("add `mqtt:`, since a running pool needs its broker")
        return SiteConfig(
            Site(file.pool.id, {}, actors=file.actors),
            file.pool.timezone,
            groups=(),
            data_dir=file.folder,
            rights=dict.fromkeys(file.actors, ("reserve",)),
            devices={},
            upstreams={"mqtt": self.brokers["mqtt"]},
            where=self.where,
        )

    @property
    def members_broker(self) -> Any:
        return self.brokers.get("members_mqtt") or self.brokers["mqtt"]

    def obstacles_to_running(self) -> list[str]:
        try:
            self.as_site()
        except BadInput as error:
            return [str(error)]
        found = []
        for key, settings in self.brokers.items():
            try:
                upstream_adapter("mqtt").check(settings)
            except BadInput as error:
                found.append(self.where.message(str(error), key))
        return found


def load_pool(path: Path) -> PoolConfig:
    return parse_pool(load_yaml(path))


def load_runnable_pool(path: Path) -> PoolConfig:
    config = load_pool(path)
    if obstacles := config.obstacles_to_running():
        raise BadInput("\n".join(obstacles))
    return config


def is_pool(section: Section) -> bool:
    return "site" not in section.mapping() and bool(section.mapping().keys() & {"pool", "members"})


def load_site_or_pool(path: Path) -> SiteConfig:
    section = load_yaml(path)
    return parse_pool(section).as_site() if is_pool(section) else parse_site(section)


def parse_pool(section: Section) -> PoolConfig:
    check_version(section)
    if "site" in section.mapping():
        raise section.error("this is a site file; a pool file has `members:`", "site")
    # A key with nothing after it is one whose lines have been commented out.
    given = {key: value for key, value in section.mapping().items() if value is not None} | {"version": 1}
    given |= {key: _with_defaults(section[key]) for key in ("members", "weathers") if key in given}
    problems, brokers = Problems(), {}
    with problems.collecting():
        file = validate(PoolFile, section, {k: v for k, v in given.items() if k not in BROKERS}, BROKERS)
    for key in filter(given.__contains__, BROKERS):
        with problems.collecting():
            fields: dict[str, Any] = {key: upstream_adapter("mqtt").settings}
            model = create_model("Broker", __base__=Schema, **fields)
            brokers[key] = getattr(validate(model, section, {key: given[key]}), key)
    problems.raise_any()
    if "members_mqtt" in brokers and brokers["members_mqtt"].embedded:
        raise section.error("only `mqtt` can be embedded", "members_mqtt")
    for name, member in file.members.items():
        if name == file.pool.id:
            raise section.error("a pool cannot be its own member", "members", name)
        if member.weather and member.weather not in file.weathers:
            hint = suggest(member.weather, file.weathers)
            raise section.error(f"is not listed under `weathers`; {hint}", "members", name, "weather")
    return PoolConfig(file, brokers, _correlations(file), section)


def _correlations(file: PoolFile) -> dict[str | None, float]:
    # Commands that read only a site file import this module too, and should not wait for numpy.
    from cem.config.pool.errors import load_correlation

    found: dict[str | None, float] = {None: file.correlation}
    under: dict[str | None, list[str]] = {weather: [] for weather in (None, *file.weathers)}
    for name, member in file.members.items():
        under[member.weather].append(name)
    for weather, keys in file.weathers.items():
        found[weather] = load_correlation(keys.errors, under[weather]) if keys.errors else keys.correlation
    return found


def _with_defaults(section: Section) -> Any:
    """Names may stand alone, also as a list."""
    entries = section.data
    if isinstance(entries, list) and all(type(name) in (str, int) for name in entries):
        named: dict[str, Any] = {}
        for place, name in enumerate(map(str, entries)):
            if name in named:
                raise section.error(f"{name} appears twice", place)
            named[name] = {}
            section.lines[*section.keys, name] = section.lines[*section.keys, place]
        return named
    if not isinstance(entries, dict):
        return entries
    return {name: {} if entry is None else entry for name, entry in entries.items()}
