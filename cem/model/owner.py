"""What the owner may set while the gateway runs, and what that makes of the site file's assets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cem.model.assets import Asset, Battery, EvCharger, Generator, HeatPump, Load, Pv
from cem.model.daytime import DAY_MIN, Daytime
from cem.model.quantities import CostPerKwh, PerKwh, Rating
from cem.model.schema import SPELT, Count, Schema

Action = Literal["on", "off", "charge", "hold", "discharge"]

ACTIONS: Mapping[type[Asset], tuple[Action, ...]] = {
    Battery: ("charge", "hold", "discharge"),
    HeatPump: ("on", "off"),
    EvCharger: ("on", "off"),
    Load: ("on", "off"),
    Generator: ("on", "off"),
}
Celsius = Annotated[float, Field(ge=5, le=95), SPELT]


class Wish(Schema):
    """One setting of one device."""

    ROLES: ClassVar[tuple[type[Asset], ...]]

    def fitted(self, asset: Asset) -> Asset:
        """The asset as plans must see it. Raises ValueError if the wish does not suit it."""
        return asset


class Override(Wish):
    """Takes a device out of the plan and of voluntary requests, for a while."""

    ROLES = tuple(ACTIONS)

    action: Action
    """For a heat pump, `on` is intensified and `off` is locked."""
    minutes: Annotated[int, Field(ge=1, le=DAY_MIN), SPELT]
    power_w: Rating | None = None
    """Of a battery. Defaults to its rating."""

    def fitted(self, asset: Asset) -> Asset:
        if self.action not in (actions := ACTIONS[type(asset)]):
            raise ValueError(f"action should be {' or '.join(actions)} for this device")
        if self.power_w and self.action not in ("charge", "discharge"):
            raise ValueError("power_w goes with charge or discharge")
        if isinstance(asset, HeatPump) and self.action == "off" and self.minutes > asset.max_lock_min:
            raise ValueError(f"a lock lasts at most {asset.max_lock_min:g} min")
        return asset


class Maintenance(Wish):
    """Lets a device run as it would without an energy manager. Limits still apply."""

    ROLES = (Pv, *ACTIONS)


class Comfort(Wish):
    """The temperatures between which a heat pump is kept."""

    ROLES = (HeatPump,)

    min_c: Celsius
    max_c: Celsius

    def fitted(self, asset: Asset) -> Asset:
        assert isinstance(asset, HeatPump)
        (lowest_c, highest_c), swing_k = comfort_range(asset), comfort_swing_k(asset)
        if self.min_c < lowest_c or self.max_c > highest_c:
            raise ValueError(f"the site file allows {lowest_c:g} to {highest_c:g} °C")
        if self.max_c < self.min_c + swing_k:
            raise ValueError(f"max_c should be at least {swing_k:g} K above min_c")
        store = asset.store
        if store:
            stops_c = store.stops_c if self.min_c == store.min_c else max(store.stops_c, self.min_c + swing_k)
            band = {"min_c": self.min_c, "normal_c": stops_c, "max_c": max(self.max_c, stops_c)}
            store = store.model_copy(update=band)
        return asset.model_copy(update={"max_temperature_c": self.max_c, "store": store})


class Departure(Wish):
    """By when the car needs how much, each day."""

    ROLES = (EvCharger,)

    time: Daytime
    charge_wh: Annotated[float, Field(ge=100, le=1_000_000), SPELT]

    def fitted(self, asset: Asset) -> Asset:
        return asset.model_copy(update={"departure": self.time, "charge_wh": self.charge_wh})


class Prices(Schema):
    """The terms for selling flexibility. What is left out stays as in the site file."""

    min_price_per_kwh: PerKwh | None = None
    margin_per_kwh: CostPerKwh | None = None
    max_calls_per_day: Count | None = None

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError(f"give one of {', '.join(type(self).model_fields)}")
        return self


WISHES: Mapping[str, type[Wish]] = {
    "override": Override,
    "maintenance": Maintenance,
    "comfort": Comfort,
    "departure": Departure,
}


@dataclass(frozen=True)
class Wishes:
    """What the control step needs of them, by device."""

    overrides: Mapping[str, Override] = field(default_factory=dict)
    maintenance: frozenset[str] = frozenset()
    floors_c: Mapping[str, float] = field(default_factory=dict)
    """Below which a heat pump is intensified."""


def comfort_range(pump: HeatPump) -> tuple[float, float]:
    """The owner may narrow what the installer has set, but not widen it."""
    if pump.store:
        return pump.store.min_c, pump.store.max_c
    return pump.min_temperature_c, 95 if pump.max_temperature_c is None else pump.max_temperature_c


def comfort_swing_k(pump: HeatPump) -> float:
    return 0.5 if pump.store and pump.store.kind == "building" else 2
