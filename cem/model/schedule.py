"""Values over stretches of time, as a request brings them."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AwareDatetime, ConfigDict, Field, RootModel, model_validator

from cem.model.price import Price
from cem.model.schema import Schema
from cem.model.tariff import overlaid

MAX_STRETCHES = 1000


class Stretch(Schema):
    start: AwareDatetime
    end: AwareDatetime
    value: Annotated[float, Field(strict=True)]


class Schedule(
    RootModel[Annotated[tuple[Stretch, ...], Field(min_length=1, max_length=MAX_STRETCHES, fail_fast=True)]]
):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(
            not 1970 <= stretch.start.year <= stretch.end.year < 9999 or stretch.end <= stretch.start
            for stretch in self.root
        ):
            raise ValueError("each stretch must end after its start")
        for earlier, later in pairwise(self.root):
            if later.start < earlier.end:
                raise ValueError(
                    f"the stretches must ascend without overlap, but {later.start.isoformat()} does not"
                )
        return self

    def as_prices(self) -> list[Price]:
        return [
            Price(stretch.start.timestamp(), stretch.end.timestamp(), stretch.value) for stretch in self.root
        ]

    def over(self, older: "Schedule") -> "Schedule":
        """With the older values wherever this has none. Where they become too many, the earliest go."""
        stretches = (
            Stretch(
                start=datetime.fromtimestamp(p.start, UTC),
                end=datetime.fromtimestamp(p.end, UTC),
                value=p.per_kwh,
            )
            for p in overlaid(older.as_prices(), self.as_prices())[-MAX_STRETCHES:]
        )
        return Schedule(tuple(stretches))
