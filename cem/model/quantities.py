"""The ranges of what a site file states. No site comes near their ends, and within them nothing overflows."""

from typing import Annotated

from pydantic import Field

from cem.model.schema import SPELT

MAX_W = 1_000_000_000
MAX_A = 100_000
MAX_PER_KWH = 1000

Power = Annotated[float, Field(ge=0, le=MAX_W), SPELT]
SignedPower = Annotated[float, Field(ge=-MAX_W, le=MAX_W), SPELT]
Energy = Annotated[float, Field(ge=0, le=10 * MAX_W), SPELT]
# The floors catch kW written where W is meant.
Rating = Annotated[float, Field(ge=100, le=MAX_W), SPELT]
Capacity = Annotated[float, Field(ge=100, le=10 * MAX_W), SPELT]
Voltage = Annotated[float, Field(ge=50, le=1_000_000), SPELT]
Fuse = Annotated[float, Field(ge=6, le=MAX_A), SPELT]
Temperature = Annotated[float, Field(ge=-273, le=1000), SPELT]
Minutes = Annotated[float, Field(ge=0, le=1_000_000), SPELT]
Metres = Annotated[float, Field(ge=-100_000_000, le=100_000_000), SPELT]
PerKwh = Annotated[float, Field(ge=-MAX_PER_KWH, le=MAX_PER_KWH), SPELT]
CostPerKwh = Annotated[float, Field(ge=0, le=MAX_PER_KWH), SPELT]
Cost = Annotated[float, Field(ge=0, le=1_000_000), SPELT]
