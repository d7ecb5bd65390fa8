"""What members publish, as far as a pool reads it."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from cem.model.commitment import DURATIONS_MIN

LARGEST_W = 1e12
MAX_STEPS = 8 * 96
MAX_BYTES = 512 * 1024

Signed = Annotated[float, Field(ge=-LARGEST_W, le=LARGEST_W)]
Size = Annotated[float, Field(ge=0, le=LARGEST_W)]
Price = Annotated[float, Field(ge=-1e6, le=1e6)]


class Published(BaseModel):
    """Unknown keys are passed over, so that members may be newer than their pool."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def read(cls, payload: bytes) -> Self:
        """A ValueError names the first flaw."""
        if len(payload) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 1024} KiB")
        try:
            return cls.model_validate_json(payload)
        except ValidationError as failure:
            error = failure.errors(include_input=False)[0]
        raise ValueError(f"{'.'.join(map(str, error['loc']))[:60]}: {error['msg'][:80]}".removeprefix(": "))


class Reserve(Published):
    baseline_w: Signed | None
    increase_w: Size
    decrease_w: Size
    max_increase_w: Size
    max_decrease_w: Size
    span_w: Size
    hold_increase_w: Size
    hold_decrease_w: Size
    call_w: Signed
    delivered_w: Signed | None
    possible_w: Size
    rated_w: Size
    plausible: bool
    limited: bool
    increase_per_kwh: Price
    decrease_per_kwh: Price


class InForce(Published):
    actor: str
    function: str


class Members(Published):
    levels: Annotated[int, Field(ge=1, le=1000)]


class State(Published):
    grid_w: Signed | None
    reserve: Reserve | None = None
    requests: tuple[InForce, ...] = ()
    members: Members | None = None
    """Of a pool."""


class Reply(Published):
    function: str
    status: str
    reason: str = ""


class Tables(Published):
    increase_w: dict[int, list[Size]] = Field(default_factory=dict)
    decrease_w: dict[int, list[Size]] = Field(default_factory=dict)

    def rows(self) -> list[list[list[float]]]:
        """By direction, duration and first step."""
        return [[table.get(m, []) for m in DURATIONS_MIN] for table in (self.increase_w, self.decrease_w)]


class Device(Tables):
    role: str


class Offers(Tables):
    """The indicator. Without a plan it has no `time`."""

    issued_at: AwareDatetime
    step_min: Literal[15]
    time: Annotated[tuple[str, ...], Field(max_length=MAX_STEPS)] = ()
    probability: Annotated[float, Field(ge=0, le=1)] = 0
    devices: dict[str, Device] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        every: list[Tables] = [self, *self.devices.values()]
        for tables in every:
            if any(len(row) != len(self.time) for side in tables.rows() for row in side):
                raise ValueError("its offers do not match its times")
        return self
