"""The pool file."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cem.config.document import Section, load_yaml
from cem.config.references import LocalFile
from cem.config.site_file import SiteKeys
from cem.config.validate import check_version, suggest, validate
from cem.model.schema import SPELT, Name, Schema

LARGEST_W = 1e12
LEAST_RELIABILITY, MOST_RELIABILITY = 0.5, 0.999999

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


class PoolKeys(Schema):
    id: Name | None = None
    timezone: Annotated[str, *SiteKeys.model_fields["timezone"].metadata] = "UTC"


class PoolFile(Schema):
    version: Literal[1]
    pool: PoolKeys = Field(default_factory=PoolKeys)
    reliability: Annotated[float, Field(ge=LEAST_RELIABILITY, le=MOST_RELIABILITY), SPELT] = 0.99
    correlation: Share = 1
    """Of the forecast errors of the members that name no weather."""
    weathers: dict[Name, WeatherKeys] = Field(default_factory=dict)
    """They are independent of each other."""
    members: dict[Name, Member] = Field(min_length=1)

    def correlation_of(self, weather: str | None) -> float:
        return self.weathers[weather].correlation if weather else self.correlation


@dataclass(frozen=True)
class PoolConfig:
    file: PoolFile
    where: Section = field(compare=False, repr=False)


def load_pool(path: Path) -> PoolConfig:
    return parse_pool(load_yaml(path))


def parse_pool(section: Section) -> PoolConfig:
    check_version(section)
    # A key with nothing after it is one whose lines have been commented out.
    given = {key: value for key, value in section.mapping().items() if value is not None} | {"version": 1}
    given |= {key: _with_defaults(given[key]) for key in ("members", "weathers") if key in given}
    file = validate(PoolFile, section, given)
    for name, member in file.members.items():
        if member.weather and member.weather not in file.weathers:
            hint = suggest(member.weather, file.weathers)
            raise section.error(f"is not listed under `weathers`; {hint}", "members", name, "weather")
    return PoolConfig(file, section)


def _with_defaults(entries: Any) -> Any:
    if not isinstance(entries, dict):
        return entries
    return {name: {} if entry is None else entry for name, entry in entries.items()}
