"""What each kind of interface in an EID must provide: the keys of a YAML profile, and a link."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel

from adapters.eid.product import DataPoint, Product
from adapters.eid.settings import Settings
from cem.config.device_profile import Binding
from cem.config.functions import Point

Keys = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Offer:
    """A point of the EID in the terms of its driver.

    Whatever the protocol, `read` and `write` have `scale` for numbers and `values` for literals.
    """

    source: DataPoint
    name: str
    point: Point
    read: tuple[Keys, ...]
    """The parts of a sum. Mostly there is one, and none for a point that is only written."""
    write: Keys | None

    @property
    def full_name(self) -> str:
        return f"{self.source.profile.name}.{self.name}"


class Interface(ABC):
    protocol: ClassVar[str]
    binds_by_link: ClassVar[bool] = False
    """Whether `bind` follows the last call of `link`, so that devices cannot share their points."""
    standard_settings: tuple[str, ...]

    def __init__(self, product: Product) -> None:
        """Raises a Flaw if no point at all can be used."""
        self.product = product

    @abstractmethod
    def offers(self, source: DataPoint) -> Iterator[Offer]:
        """Raises a Flaw if the point cannot be used."""

    @abstractmethod
    def bind(self, point: Point, read: tuple[Keys, ...], write: Keys | None) -> Binding:
        """Raises ValueError where the driver would refuse these keys in a YAML profile."""

    @abstractmethod
    def link(self, settings: Settings, placeholders: list[str]) -> BaseModel:
        """`placeholders` are those in the usable points."""

    def placeholders(self) -> list[str]:
        """Those that the link fills in later, beside the ones in points."""
        return []

    def defaults(self, role: str) -> Keys:
        return {}

    def for_gateway(self, read: Keys, offers: list[Offer]) -> Keys:
        """A read that is made on its own, without the EID's other points."""
        return read

    def enabled_by(self, write: Keys, enable: Offer) -> Keys:
        raise ValueError(f"it needs {enable.name} switched with it, which works only over Modbus")

    def contact_in(self, offer: Offer, number: int) -> Offer | None:
        """One of the two inputs, where an SG-Ready command is made of them."""
        return None
