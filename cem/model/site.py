"""The site as the control step sees it: no addresses, no protocols."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from cem.model.assets import Asset
from cem.model.commitment import Terms
from cem.model.grid_code import GridCode
from cem.model.owner import Wishes
from cem.model.points import Mode
from cem.model.quantities import Power, Rating
from cem.model.schema import SPELT, Percent, Schema
from cem.model.truth_table import Row


class PhaseLimits(Schema):
    """What a grid phase demands of this site."""

    import_limit_w: Power | None = None
    export_limit_w: Power | None = None
    generation_limit_pct: Percent | None = None
    sg_ready: Mode | None = None


class Dimming(Schema):
    minimum_w: Rating
    factors: Annotated[tuple[Annotated[float, Field(ge=0, le=1), SPELT], ...], Field(min_length=1)]
    """Of simultaneity, for two devices, for three, and so on. The last holds for all larger numbers."""

    def granted_w(self, devices: int) -> float:
        factor = self.factors[min(max(0, devices - 2), len(self.factors) - 1)]
        return self.minimum_w * (1 + max(0, devices - 1) * factor)


class Presets(GridCode):
    """The grid code, with the rules that take a request or a contact to come into force."""

    dimming: Dimming | None = None
    contacts: tuple[Row, ...] | None = None


@dataclass(frozen=True)
class Site:
    id: str
    assets: Mapping[str, Asset]
    nominal_voltage_v: float = 230
    import_limit_w: float | None = None
    export_limit_w: float | None = None
    grid_code: Presets = field(default_factory=Presets)
    phases: Mapping[str, PhaseLimits] = field(default_factory=dict)
    actors: tuple[str, ...] = ()
    """Where their wishes exclude each other, the earlier actor wins."""
    hybrids: Mapping[str, str] = field(default_factory=dict)
    """For each battery on the DC side of a PV inverter, that inverter."""
    fuse_a: float | None = None
    has_tariff: bool = False
    has_reserve: bool = True
    """Whether any actor may request `reserve`."""
    terms: Terms = field(default_factory=Terms)
    wishes: Wishes = field(default_factory=Wishes)
