"""What one conformance run has found, and how to read that from a file."""

import json
import math
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    model_validator,
)

from cem.config.json_text import excess, has_half_character
from cem.config.text import read_text
from cem.errors import BadInput

MAX_BYTES = 16 * 1024 * 1024

MAX_DEPTH, MAX_VALUES = 20, 200_000

T = TypeVar("T")
# Only the first error is shown, and each costs far more memory than its cause.
Many = Annotated[list[T], Field(fail_fast=True)]
Verdict = Literal["pass", "fail", "inconclusive", "not_applicable"]
Level = Annotated[int, Field(ge=0, le=6)]
Size = Annotated[FiniteFloat, Field(ge=0)]
Measurement = Annotated[float | None, AfterValidator(lambda n: n if n is None or math.isfinite(n) else None)]


class Part(BaseModel):
    # A later release may add keys, and its results should still merge.
    model_config = ConfigDict(frozen=True, extra="allow")


class Product(Part):
    name: str
    manufacturer: str | None = None
    model: str | None = None
    version: str | None = None
    simulated: bool


class Target(Part):
    kind: Literal["simulated", "device", "cem"]
    name: str
    products: Many[Product]


class Curve(Part):
    title: str
    x_label: str
    y_label: str
    x: Many[FiniteFloat]
    expected: Many[FiniteFloat]
    measured: Many[Measurement]
    tolerance: Many[Size]

    @model_validator(mode="after")
    def _lines_up(self) -> Self:
        if {len(self.expected), len(self.measured), len(self.tolerance)} != {len(self.x)}:
            raise ValueError("x, expected, measured and tolerance should be equally long")
        if any(later < earlier for earlier, later in pairwise(self.x)):
            raise ValueError("x should ascend")
        return self


class Case(Part):
    id: str
    title: str
    requirement: str
    level: Level
    verdict: Verdict
    reason: str = ""
    seconds: Size
    curves: Many[Curve] = []

    @property
    def group(self) -> str:
        return self.id.partition(".")[0]


class Result(Part):
    version: Literal[1]
    started: AwareDatetime
    target: Target
    software: dict[str, str]
    level: Level
    cases: Many[Case]

    @property
    def counts(self) -> Counter[Verdict]:
        return Counter(case.verdict for case in self.cases)


def read_result(path: Path) -> Result:
    text = read_text(path, MAX_BYTES)
    if why := excess(text, MAX_DEPTH, MAX_VALUES):
        raise BadInput(f"{path}: {why}")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise BadInput(f"{path}:{error.lineno}: is not JSON: {error.msg}") from None
    except ValueError:
        raise BadInput(f"{path}: holds a number too long to read") from None
    if has_half_character(document):
        raise BadInput(f"{path}: holds an escape that is only half a character")
    if not isinstance(document, dict) or "cases" not in document:
        raise BadInput(f"{path}: is not a result; `cem plugfest --out DIR` writes one as result.json")
    if (version := document.get("version", 1)) != 1:
        raise BadInput(f"{path}: has version {version!r:.20}, and this cem reads version 1")
    try:
        return Result.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise BadInput(f"{path}: {where:.80}: {first['msg'].removeprefix('Value error, ')}") from None
