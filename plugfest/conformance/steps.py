"""The steps of a case: stimuli, and what must be measured after them."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from cem.model.schema import Count, Name, Number, Percent, Schema, Size

Quantity = Literal[
    "generation_w", "reactive_var", "import_w", "export_w", "battery_w", "consumers_w", "sg_state"
]
Base = Literal["rating_w", "rating_var", "available_var"]
Status = Literal["accepted", "applied", "partial", "rejected", "failed", "ended"]
Seconds = Annotated[Size, Field(le=7 * 86400)]

TOLERANCE_PCT = 2.5


class Conditions(Schema):
    voltage_pct: Annotated[Number, Field(ge=10, le=150)] | None = None
    frequency_hz: Annotated[Number, Field(ge=40, le=70)] | None = None
    sun_pct: Percent | None = None
    load_w: Size | None = None
    closed: tuple[Literal[1, 2, 3, 4], ...] | None = None
    """The contacts of the ripple control receiver."""


class Set(Schema):
    set: Conditions


class Event(Schema):
    event: Literal["restart", "crash", "lose_broker"]


class Timing(Schema):
    WinTms: Count = 0
    RmpTms: Count = 0
    RvrtTms: Count = 0


class Request(Schema):
    request: Name
    points: dict[str, Any]
    timing: Timing = Field(default_factory=Timing)
    actor: Name = "dso"
    group: Name | None = None
    age_s: Seconds = 0
    answer: Status = "applied"


class Assume(Schema):
    """Without this, the case would prove nothing."""

    assume: Quantity | Base
    pct_of: Base | None = None
    at_least: Number


class Expect(Schema):
    expect: Quantity
    by: Literal["seconds", "voltage_pct", "frequency_hz", "sun_pct"] = "seconds"
    """Seconds count from the last stimulus. The others are swept, in the order of `values`."""
    values: Annotated[dict[Seconds, Number], Field(min_length=1)]
    pct_of: Base | None = None
    tolerance: Size = TOLERANCE_PCT
    """In the unit of `values`."""
    settle_s: Seconds = 8
    """At each point of a sweep."""

    @model_validator(mode="after")
    def _measurable(self) -> Self:
        if not self.pct_of and "tolerance" not in self.model_fields_set:
            raise ValueError("give `pct_of`, or a `tolerance` in the unit of the values")
        if self.by == "seconds" and list(self.values) != sorted(self.values):
            raise ValueError("the seconds in `values` must ascend")
        for x in self.values if self.by != "seconds" else ():
            try:
                Conditions.model_validate({self.by: x})
            except ValueError:
                raise ValueError(f"the simulated site cannot have a {self.by} of {x:g}") from None
        return self


class Stored(Schema):
    """The function's stored points read back like this."""

    stored: Name
    points: Annotated[dict[str, Any], Field(min_length=1)]


class Profile(Schema):
    """Devices have the mandatory points of this function, and no point that breaks its definition."""

    profile: Name


class Call(Schema):
    """Call the indicator's whole offer for the next quarter hour, and meter its delivery."""

    call: Literal["increase", "decrease"]


class Stretch(Schema):
    """In % of the prequalified power."""

    hold: Percent = 0
    """Each way."""
    call: Annotated[Number, Field(ge=-100, le=100)] = 0
    shift: Annotated[Number, Field(ge=-200, le=200)]
    """What the grid power is then due to show, against a site without reserve."""


class Prequalify(Schema):
    """Follow a signal of holds and calls, as a transmission operator demands it."""

    prequalify: Annotated[tuple[Stretch, ...], Field(min_length=1)]
    power_w: Annotated[Size, Field(gt=0)]
    sun_pct: tuple[Percent, Percent] | None = None
    """Clouds pass between these two, beginning at the first."""
    stay_s: Annotated[int, Field(ge=1, le=3600)] = 10
    tolerance: Size = TOLERANCE_PCT


Step = Set | Event | Request | Assume | Expect | Stored | Profile | Call | Prequalify
# A step is known by its first key.
KINDS: dict[str, type[Step]] = {next(iter(kind.model_fields)): kind for kind in get_args(Step)}
