"""Where prices and weather come from: `tariff.feed` and `weather` in the site file."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Annotated, Any, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PrivateAttr, SecretStr, StringConstraints, model_validator

from cem.config.device import DeviceConfig, TemplatedLink, parse_device
from cem.config.document import Section
from cem.config.hosts import is_loopback
from cem.config.references import LocalFile, Secret
from cem.model.quantities import PerKwh
from cem.model.schema import Schema

# Price feeds publish Swiss days, whatever zone the site names.
FEED_ZONE = "Europe/Zurich"
TARIFF_POINT = "TariffSupply"


def feed_midnight(at: float, days_later: int = 0) -> float:
    day = datetime.fromtimestamp(at, ZoneInfo(FEED_ZONE)).date() + timedelta(days=days_later)
    return datetime.combine(day, time(), ZoneInfo(FEED_ZONE)).timestamp()


def check_url(url: str) -> str:
    """No message repeats the URL, since it may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url or "\\" in url:
        raise ValueError("should be a URL such as https://example.org/v1/tariffs")
    if parts.username is not None:
        raise ValueError("a URL must not hold a user or a password")
    return url


def is_exposed(url: str) -> bool:
    """Whether others on the way can read and change what passes."""
    parts = urlsplit(url)
    return parts.scheme != "https" and not is_loopback(parts.hostname or "")


def _needs_tls(what: str) -> str:
    return f"beyond loopback, use https, or add `insecure: true` to let anyone forge {what}"


Url = Annotated[str, StringConstraints(max_length=2000), AfterValidator(check_url)]
Label = Annotated[str, StringConstraints(min_length=1, max_length=200)]


class PriceFeed(Schema):
    url: Url | None = None
    eid: LocalFile | None = None
    """The provider's tariff EID, instead of `url`."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The values that the EID asks for."""
    name: Label | None = None
    """The provider's name for the tariff."""
    type: Label = "integrated"
    """The tariff type that gives the price to buy."""
    sell_type: Label | None = None
    """The tariff type that gives the price to sell, such as `feed_in`."""
    token: Secret | None = None
    """Sent as a bearer token."""
    add_per_kwh: PerKwh = 0
    """Added to each price to buy, for the parts of the bill that the feed leaves out."""
    insecure: bool = False
    """Allows a feed beyond loopback without TLS."""
    _provider: DeviceConfig | None = PrivateAttr(default=None)

    @property
    def provider(self) -> DeviceConfig | None:
        """What the EID describes, with the tariff as its only point. See `with_eid_loaded`."""
        return self._provider

    def with_eid_loaded(self, section: Section) -> Self:
        if self.eid is None:
            return self
        provider, kind = _provider(self, section), str(self.settings.get("tariff_type") or self.type).lower()
        if "type" in self.model_fields_set and kind != self.type.lower():
            raise section.error("contradicts the setting tariff_type; keep one of them", "type")
        hidden = {name: SecretStr(str(self.settings[name])) for name in provider.literal_secrets}
        loaded = self.model_copy(update={"type": kind, "settings": self.settings | hidden})
        loaded._provider = provider
        return loaded

    def references(self) -> list[str]:
        """The secrets that it needs."""
        if self.provider and isinstance(self.provider.link, TemplatedLink):
            return self.provider.link.references()
        return [self.token] if self.token else []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.url is None) == (self.eid is None):
            raise ValueError("needs either `url` or `eid`")
        if self.url and is_exposed(self.url) and not self.insecure:
            raise ValueError(_needs_tls("prices"))
        if self.url and self.settings:
            raise ValueError("`settings` belong to an `eid`")
        if self.eid and (self.name or self.token):
            raise ValueError("with an `eid`, the tariff's name and token go under `settings`")
        return self


def _provider(feed: PriceFeed, section: Section) -> DeviceConfig:
    as_device = {"role": "sensor", "eid": section["eid"].data, "settings": feed.settings}
    device = parse_device("feed", replace(section, data=as_device), {})
    names = [name for name in device.own_points if name.rpartition(".")[2] == TARIFF_POINT]
    if device.protocol != "rest" or device.link is None or not names:
        raise section.error(f"is no tariff EID: it has no point {TARIFF_POINT} over REST", "eid")
    link = device.link.model_dump()
    if not feed.insecure and is_exposed(link["url"]):
        raise section.error(_needs_tls("prices"), "eid")
    if not feed.insecure and link["url"].startswith("https") and not link["verify_certificate"]:
        fix = "add the setting `verify_certificate: true`, or `insecure: true`"
        raise section.error(f"the certificate would go unchecked; {fix}", "eid")
    return replace(device, bindings={names[0]: device.own_points[names[0]]})


class WeatherFeed(Schema):
    url: Url
    """A forecast in Open-Meteo's format."""
    api_key: Secret | None = None
    """Sent as `apikey`."""
    insecure: bool = False
    """Allows a feed beyond loopback without TLS."""

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if is_exposed(self.url) and not self.insecure:
            raise ValueError(_needs_tls("the forecast"))
        return self
