"""What a heat pump or CHP unit heats."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cem.model.quantities import Energy, Power, Temperature
from cem.model.schema import SPELT, Schema

WATER_WH_PER_L_K = 1.163
HeatCapacity = Annotated[float, Field(ge=1, le=1_000_000_000), SPELT]


class HeatStore(Schema):
    kind: Literal["hot_water", "buffer", "building"] = "buffer"
    volume_l: HeatCapacity | None = None
    capacity_wh_per_k: HeatCapacity | None = None
    """Instead of a volume, as for a building's mass."""
    min_c: Temperature
    """Comfort. The unit's own thermostat should start it here."""
    max_c: Temperature
    """What it reaches when it is intensified."""
    normal_c: Temperature | None = None
    """Where its own thermostat stops it. Defaults to a quarter of the way up."""
    heat_loss_w_per_k: Power = 0
    """The building's demand per kelvin of cold outside. A first guess, which the site's history corrects."""
    hot_water_wh_per_day: Energy = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.volume_l is None) == (self.capacity_wh_per_k is None):
            raise ValueError("give either volume_l or capacity_wh_per_k")
        if not self.min_c < self.stops_c <= self.max_c:
            raise ValueError("min_c, normal_c and max_c must ascend")
        return self

    @property
    def wh_per_k(self) -> float:
        return self.capacity_wh_per_k or (self.volume_l or 0) * WATER_WH_PER_L_K

    @property
    def stops_c(self) -> float:
        return self.min_c + (self.max_c - self.min_c) / 4 if self.normal_c is None else self.normal_c

    @property
    def leak_w_per_k(self) -> float:
        """What each kelvin above `min_c` loses on top of the demand."""
        return self.heat_loss_w_per_k if self.kind == "building" else 3

    @property
    def heating_limit_c(self) -> float:
        """Above this outside, people and sun keep the building warm."""
        return self.min_c - 4 if self.kind == "building" else 16


def _as_pairs(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [[0, given]]


def _ascending(pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(later <= earlier for (earlier, _), (later, _) in pairwise(pairs)):
        raise ValueError("the temperatures must ascend")
    return pairs


Cop = Annotated[
    tuple[tuple[Temperature, Annotated[float, Field(ge=0.5, le=15), SPELT]], ...],
    Field(min_length=1),
    AfterValidator(_ascending),
    BeforeValidator(_as_pairs, json_schema_input_type=float | list[tuple[float, float]]),
]
