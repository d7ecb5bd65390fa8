"""What each role of device is and may do, as the site file states it."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cem.model.daytime import DAY_MIN, Daytime
from cem.model.heat import Cop, HeatStore
from cem.model.job import Hours, JobMode
from cem.model.power_curve import PowerCurve
from cem.model.quantities import (
    MAX_A,
    Capacity,
    Cost,
    CostPerKwh,
    Energy,
    Fuse,
    Metres,
    Minutes,
    Power,
    Rating,
    Temperature,
    Voltage,
)
from cem.model.schema import SPELT, Count, Percent, Schema
from cem.model.truth_table import Row

SAGGED = 0.93

Efficiency = Annotated[float, Field(ge=0.01, le=1), SPELT]
Reaction = Annotated[float, Field(ge=1, le=600), SPELT]
Phase = Annotated[int, Field(ge=1, le=3)]
WindSpeed = Annotated[float, Field(ge=0, le=200), SPELT]
Position = tuple[Metres, Metres]


class Asset(Schema):
    flexible: bool = True
    """False keeps the device out of requests and offers."""
    reaction_s: Reaction = 5
    """From a command to the new power. Offers and the contract sheet state it."""

    @property
    def planned(self) -> bool:
        """Whether enough is known for the planner to schedule it. If not, it is part of the load."""
        return False


class GridMeter(Asset):
    """The meter at the grid connection. Positive is import."""


class Meter(Asset):
    """Any other meter."""


class Sensor(Asset):
    """A device that is only read."""

    outside: bool = False
    """Whether its `temperature.Temperature` is the outside air's."""
    position_m: Position | None = None
    """East and north of any point of the site. Its irradiance or wind counts most for the nearest sources."""


class Pv(Asset):
    """A PV inverter."""

    peak_w: Rating | None = None
    """Module power, and the rating of an inverter that reports none."""
    max_va: Rating | None = None
    """Apparent power rating, where the inverter reports none."""
    max_var: Rating | None = None
    """Reactive power rating, where the inverter reports none."""
    nominal_voltage_v: Voltage | None = None
    """Phase to neutral, where it differs from the site's."""
    reference: bool = False
    """Whether it shows what the others could give. It is the last to be curtailed."""
    position_m: Position | None = None
    """East and north of any point of the site. Nearer references and sensors count more."""


class Battery(Asset):
    """A battery. Power limits are on the AC side, and default to what the device reports."""

    capacity_wh: Capacity | None = None
    max_charge_w: Power | None = None
    max_discharge_w: Power | None = None
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    soc_min_pct: Percent = 10
    soc_max_pct: Percent = 95
    wear_per_kwh: CostPerKwh = 0
    grid_charge: bool = True
    """Whether it may charge from the grid."""
    grid_discharge: bool = True
    """Whether it may discharge into the grid."""

    @property
    def planned(self) -> bool:
        return None not in (self.capacity_wh, self.max_charge_w, self.max_discharge_w)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soc_min_pct >= self.soc_max_pct:
            raise ValueError("soc_min_pct must be below soc_max_pct")
        return self


def _check_reach(store: HeatStore | None, max_temperature_c: float | None) -> None:
    if store and max_temperature_c is not None and max_temperature_c < store.max_c:
        raise ValueError("max_temperature_c is below the store's max_c")


class HeatPump(Asset):
    """An SG-Ready heat pump."""

    power_w: Rating | None = None
    """Electrical power while it runs. Without it, PV surplus does not start the heat pump."""
    min_power_w: Power = 0
    """The least power setpoint of a level 4 heat pump that reports none."""
    reaction_s: Reaction = 120
    sg_ready_version: Literal["1.0", "1.1"] = "1.0"
    min_run_min: Minutes = 20
    min_dwell_min: Minutes = 10
    max_lock_min: Minutes = 120
    max_locks_per_day: Count = 3
    min_temperature_c: Temperature = 5
    """At or below this `temperature.Temperature`, no lock holds."""
    max_temperature_c: Temperature | None = None
    """At or above it, the heat pump is not boosted. Defaults to the `max_c` of its store."""

    store: HeatStore | None = None
    """What it heats. With this, it is planned."""
    cop: Cop = ((-7, 2.5), (2, 3.2), (15, 4.5))
    """One number, or pairs of outside temperature and COP."""
    start_cost: Cost = 0

    @property
    def planned(self) -> bool:
        return self.store is not None

    def heat_per_w(self, outside_c: float | None) -> float:
        """The COP: linear between its pairs, flat outside them, and their mean without a temperature."""
        if outside_c is None:
            return sum(cop for _, cop in self.cop) / len(self.cop)
        for (c0, cop0), (c1, cop1) in pairwise(self.cop):
            if outside_c <= c1:
                return cop0 + (cop1 - cop0) * max(0, outside_c - c0) / (c1 - c0)
        return self.cop[-1][1]

    @model_validator(mode="after")
    def _rated(self) -> Self:
        if self.store and not self.power_w:
            raise ValueError("with a store, add power_w")
        _check_reach(self.store, self.max_temperature_c)
        return self

    @model_validator(mode="before")
    @classmethod
    def _unquoted_version(cls, keys: dict[str, object]) -> dict[str, object]:
        version = keys.get("sg_ready_version")
        return keys | {"sg_ready_version": str(version)} if isinstance(version, float) else keys


class Consumer(Asset):
    """A load that the gateway gives power to."""

    priority: Annotated[int, Field(ge=0, le=100), SPELT] = 50
    """Higher is served first and shed last."""
    phases: Annotated[tuple[Phase, ...], Field(min_length=1, max_length=3)] = (1, 2, 3)
    """The phases of the grid meter that its own L1, L2 and L3 are wired to."""
    controllable: bool = False
    """Whether `dimming` applies to it."""
    min_on_min: Minutes = 5
    """Against clouds. A limit sheds it regardless."""
    min_off_min: Minutes = 5

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.phases)) < len(self.phases):
            raise ValueError("each of the phases can appear only once")
        return self


class EvCharger(Consumer):
    """A charging point. Currents are per phase."""

    mode: Literal["fast", "surplus", "minimum"] = "fast"
    """`surplus` charges from PV alone, and `minimum` adds the surplus to the least current."""
    controllable: bool = True
    reaction_s: Reaction = 15
    min_off_min: Minutes = 2
    current_step_a: Annotated[float, Field(ge=0.01, le=4), SPELT] = 1
    min_current_a: Annotated[float, Field(ge=1, le=MAX_A), SPELT] = 6
    max_current_a: Fuse = 16
    safe_current_a: Annotated[float, Field(ge=0, le=MAX_A), SPELT] = 6
    """While the grid meter or the gateway is lost. 0 pauses."""
    watchdog_s: Annotated[float, Field(ge=10, le=3600), SPELT] = 60

    departure: Daytime | None = None
    """With this, it is planned: the car gets `charge_wh` by then, and PV surplus beyond that."""
    charge_wh: Energy = 0
    arrival: Daytime = Field(default_factory=lambda: 18 * 60)
    """When a car is expected. Defaults to 18:00."""

    @property
    def planned(self) -> bool:
        return self.departure is not None

    def range_w(self, nominal_v: float, *, for_sure: bool = False) -> tuple[float, float]:
        """A current is set, so the most that can be counted on is less: the voltage sags under the load."""
        least_w, most_w = (a * nominal_v * len(self.phases) for a in (self.min_current_a, self.max_current_a))
        return least_w, max(least_w, most_w * SAGGED) if for_sure else most_w

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.planned != bool(self.charge_wh):
            raise ValueError("departure and charge_wh go together")
        if self.min_current_a > self.max_current_a:
            raise ValueError("min_current_a is above max_current_a")
        if self.safe_current_a and not self.min_current_a <= self.safe_current_a <= self.max_current_a:
            raise ValueError("safe_current_a must be 0, or lie between min_current_a and max_current_a")
        return self


class Load(Consumer):
    """A switched or variable load, such as a boiler or the building automation."""

    power_w: Rating | None = None
    min_power_w: Power = 0
    """The least that a variable load can run at."""
    mode: Literal["always", "surplus"] = "always"
    """`always` is on unless it is shed. `surplus` runs on PV alone."""
    run_h: Hours | None = None
    """Per day, inside the window. This, or `modes`, makes it a job."""
    window: tuple[Daytime, Daytime] = Field(default_factory=lambda: (0, DAY_MIN))
    one_block: bool = False
    start_cost: Cost = 0
    modes: Annotated[tuple[JobMode, ...], Field(max_length=8)] = ()
    """Ways to do the job, of which the plan picks one."""
    after: str | None = None
    """Another job, which must be done first."""

    @property
    def is_job(self) -> bool:
        return bool(self.run_h or self.modes)

    @property
    def planned(self) -> bool:
        return self.is_job

    @property
    def in_one_block(self) -> bool:
        return self.one_block or bool(self.modes)

    @property
    def ways(self) -> tuple[JobMode, ...]:
        return self.modes or (JobMode.model_construct(power_w=self.power_w, run_h=self.run_h),)

    @model_validator(mode="after")
    def _doable(self) -> Self:
        if self.run_h and self.modes:
            raise ValueError("give either run_h or modes")
        if self.is_job and not self.power_w:
            raise ValueError("a job needs power_w; with modes, the highest of theirs")
        window_s = 60 * ((self.window[1] - self.window[0]) % DAY_MIN or DAY_MIN)
        if self.is_job and any(way.run_s > window_s for way in self.ways):
            raise ValueError("the job takes longer than its window")
        return self


class Generator(Asset):
    """A CHP unit, a wind turbine, or a generator that is only metered."""

    power_w: Rating | None = None
    min_power_w: Power = 0
    mode: Literal["peak", "follow"] = "peak"
    """`peak` starts it only to hold an import limit. `follow` also covers what batteries cannot."""
    reaction_s: Reaction = 120
    min_run_min: Minutes = 30
    min_rest_min: Minutes = 15
    max_temperature_c: Temperature | None = None
    """At or above this `temperature.Temperature`, its heat has nowhere to go and it is not asked to run."""
    fuel_per_kwh: CostPerKwh | None = None
    """What an electrical kWh costs. With this, it is planned."""
    start_cost: Cost = 0
    heat_w: Power = 0
    """At full output."""
    store: HeatStore | None = None
    boiler_per_kwh: CostPerKwh | None = None
    """What a kWh of heat costs from a boiler on the same store."""
    power_curve: Annotated[tuple[tuple[WindSpeed, Power], ...], Field(max_length=500)] = ()
    """Pairs of wind speed in m/s and power in W. They make it a wind source."""
    position_m: Position | None = None
    """East and north of any point of the site. Without a `wind.Speed`, the nearest sensor's counts."""

    @cached_property
    def curve(self) -> PowerCurve | None:
        return PowerCurve.of(self.power_curve) if self.power_curve else None

    @property
    def planned(self) -> bool:
        return self.fuel_per_kwh is not None

    def heat_per_w(self, outside_c: float | None) -> float:
        return self.heat_w / (self.power_w or 1)

    @model_validator(mode="after")
    def _rated(self) -> Self:
        if self.planned and not self.power_w:
            raise ValueError("with fuel_per_kwh, add power_w")
        if bool(self.store) != bool(self.heat_w):
            raise ValueError("store and heat_w go together")
        if self.curve and self.curve.rated_w < max(100, (self.power_w or 0) / 100):
            raise ValueError("the powers of power_curve are too small; they are in W, not kW")
        if self.curve and self.planned:
            raise ValueError("a wind source with a power_curve has no fuel_per_kwh")
        _check_reach(self.store, self.max_temperature_c)
        return self


class Contacts(Asset):
    """Inputs that become requests."""

    preset: str | None = None
    """A grid-code preset whose truth table to use."""
    table: tuple[Row, ...] = ()
    settle_s: Annotated[float, Field(ge=0, le=600), SPELT] = 3
    """A pattern counts once it has been stable for this long."""


ROLES: dict[str, type[Asset]] = {
    "grid_meter": GridMeter,
    "meter": Meter,
    "sensor": Sensor,
    "pv": Pv,
    "battery": Battery,
    "heat_pump": HeatPump,
    "ev_charger": EvCharger,
    "load": Load,
    "generator": Generator,
    "contacts": Contacts,
}
ROLE_NAMES = {kind: role for role, kind in ROLES.items()}
