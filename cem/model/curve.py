"""The one curve type that serves every function."""

from enum import IntEnum
from itertools import pairwise
from typing import Annotated, Self

from pydantic import ConfigDict, Field, field_validator

from cem.model.power_factor import from_lean, lean
from cem.model.schema import SPELT, Schema

MAX_PAIRS = 20
# What `IndpInputs` 133 and 233 refer to.
NOMINAL_HZ = 50


class Axis(IntEnum):
    """`IndpInputs`: what a curve's first values measure."""

    UNKNOWN = 0
    DIMENSIONLESS = 1
    TIME = 4
    CELSIUS = 23
    VOLT = 29
    HERTZ = 33
    WATT = 38
    VOLTAGE_PCT = 129
    FREQUENCY_PCT = 133
    POWER_PCT = 138
    FREQUENCY_DEVIATION = 233


class Reference(IntEnum):
    """`DeptRef`: what a curve's second values are. 2 to 4 are vars in %, and 5 and 6 watts in %."""

    UNKNOWN = 0
    DIMENSIONLESS = 1
    VAR_MAX = 2
    VAR_AVAILABLE = 3
    W_MAX = 4
    RATED_POWER = 5
    SNAPSHOT_POWER = 6
    POWER_FACTOR = 7
    # Codes from 99 are left to the implementation.
    RATED_CURRENT = 99


# Of any axis. The checks of each function are narrower.
Along = Annotated[float, Field(ge=-1_000_000, le=1_000_000), SPELT]
Pair = tuple[Along, Annotated[float, Field(ge=-100, le=100), SPELT]]


class Curve(Schema):
    """Linear between its pairs and flat outside them."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    pairs: tuple[Pair, ...] = Field(alias="PairArray", min_length=1, max_length=MAX_PAIRS, fail_fast=True)
    axis: Axis = Field(default=Axis.VOLTAGE_PCT, alias="IndpInputs")
    reference: Reference = Field(alias="DeptRef")
    pt1_s: Annotated[float, Field(ge=0, le=3600), SPELT] = Field(default=0, alias="RmpPT1Tms")
    """Time to 95 % of a step."""
    rise_pct_min: Annotated[float, Field(ge=0, le=60000), SPELT] = Field(default=0, alias="RmpIncTmm")
    """Fastest rise in % per minute; 0 is unlimited."""
    fall_pct_min: Annotated[float, Field(ge=0, le=60000), SPELT] = Field(default=0, alias="RmpDecTmm")
    """Fastest fall in % per minute; 0 is unlimited."""

    # The snapshot values serve frequency-watt. Other functions only store them and read them back.
    release_pct_min: Annotated[float, Field(ge=0, le=60000), SPELT] | None = Field(
        default=None, alias="RmpRsUp"
    )
    """Fastest rise after the release, in % per minute."""
    snapshot_start: Along | None = Field(default=None, alias="DeptRefStr")
    """Hz above `SeptSnptRef` at which the power is noted and begins to fall."""
    snapshot_stop: Along | None = Field(default=None, alias="DeptRefStop")
    """Hz above `SeptSnptRef` at which the power is released."""
    snapshot_reference: Along | None = Field(default=None, alias="SeptSnptRef")
    """In Hz. Defaults to the nominal frequency."""

    @field_validator("pairs")
    @classmethod
    def _ascending(cls, pairs: tuple[Pair, ...]) -> tuple[Pair, ...]:
        for (before, _), (after, _) in pairwise(pairs):
            if after <= before:
                raise ValueError(f"the pairs must ascend, but {after:g} follows {before:g}")
        return pairs

    @property
    def gentle(self) -> bool:
        """Whether it asks for a lag or a limited rate."""
        return bool(self.pt1_s or self.rise_pct_min or self.fall_pct_min)

    def at(self, x: float) -> float:
        if x <= self.pairs[0][0]:
            return self.pairs[0][1]
        for (x0, y0), (x1, y1) in pairwise(self.pairs):
            if x <= x1:
                return self._between(y0, y1, (x - x0) / (x1 - x0))
        return self.pairs[-1][1]

    def in_percent(self, nominal_v: float) -> Self:
        """With volts as % of the nominal voltage. Other axes stay."""
        if self.axis is not Axis.VOLT:
            return self
        pairs = tuple((100 * x / nominal_v, y) for x, y in self.pairs)
        return self.model_copy(update={"pairs": pairs, "axis": Axis.VOLTAGE_PCT})

    def in_hertz(self) -> Self:
        """With frequencies in Hz. Other axes stay."""
        if self.axis is Axis.FREQUENCY_PCT:
            pairs = tuple((round(NOMINAL_HZ * x / 100, 6), y) for x, y in self.pairs)
        elif self.axis is Axis.FREQUENCY_DEVIATION:
            pairs = tuple((round(NOMINAL_HZ + x, 6), y) for x, y in self.pairs)
        else:
            return self
        return self.model_copy(update={"pairs": pairs, "axis": Axis.HERTZ})

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={"pairs": tuple((x, y * factor) for x, y in self.pairs)})

    def flat(self, y: float) -> Self:
        return self.model_copy(update={"pairs": tuple((x, y) for x, _ in self.pairs)})

    def grown_from(self, origin: "Curve", done: float) -> Self:
        """This share of the way from another curve to this one."""
        if len(origin.pairs) == len(self.pairs):
            # Moving each pair keeps the shape, so an inverter that holds both ends holds all between.
            ways = list(zip(origin.pairs, self.pairs, strict=True))
        else:
            xs = sorted({x for x, _ in (*origin.pairs, *self.pairs)})
            ways = [((x, origin.at(x)), (x, self.at(x))) for x in xs]
        pairs = tuple((x0 + (x1 - x0) * done, self._between(y0, y1, done)) for (x0, y0), (x1, y1) in ways)
        return self.model_copy(update={"pairs": pairs})

    def clipped(self, most: float) -> Self:
        """Cut off at ±`most`, with a new pair wherever the curve crosses that level."""
        if all(abs(y) <= most for _, y in self.pairs):
            return self
        corners = {x for x, y in self.pairs if abs(y) <= most}
        for (x0, y0), (x1, y1) in pairwise(self.pairs):
            for level in (most, -most):
                if min(y0, y1) < level < max(y0, y1):
                    corners.add(x0 + (x1 - x0) * (level - y0) / (y1 - y0))
        xs = sorted(corners) or [self.pairs[0][0]]
        return self.model_copy(update={"pairs": tuple((x, max(-most, min(most, self.at(x)))) for x in xs)})

    def _between(self, y0: float, y1: float, share: float) -> float:
        if self.reference is Reference.POWER_FACTOR:
            return from_lean(lean(y0) + (lean(y1) - lean(y0)) * share)
        return y0 + (y1 - y0) * share

    def __str__(self) -> str:
        unit = "power factor" if self.reference is Reference.POWER_FACTOR else f"% of {self.reference.name}"
        return " ".join(f"{x:g}:{y:g}" for x, y in self.pairs) + f" ({unit})"
