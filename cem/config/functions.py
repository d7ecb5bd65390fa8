"""Function profiles: the points of each function, and what values they take."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, ValidationError, model_validator

from cem.config.document import Section, load_yaml
from cem.config.shipped import shipped
from cem.config.validate import M, check_version, describe, first_causes, shown, suggest, validate
from cem.model.curve import Axis, Curve, Reference
from cem.model.curve_checks import check_curve
from cem.model.points import Value
from cem.model.schedule import Schedule, Stretch
from cem.model.schema import Number, Schema

MAX_POINTS = 1000

Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=64)]


class Point(Schema):
    type: Literal["number", "integer", "boolean", "enum", "text", "curve", "schedule"]
    description: str = ""
    unit: str = ""
    direction: Literal["in", "out"] = "out"
    """`in` is a command and `out` a measurement."""
    side: Literal["grid", "device", "both"] = "both"
    """Whether requests use it, device profiles bind it, or both."""
    mandatory: bool = False
    min: Number | None = None
    max: Number | None = None
    values: tuple[str, ...] = ()
    """The literals of an enum."""
    axes: tuple[Axis, ...] = ()
    """The `IndpInputs` that a curve may have. Empty allows all."""
    references: tuple[Reference, ...] = ()
    """The `DeptRef` that a curve may have. Empty allows all."""
    instances: Annotated[int, Field(ge=1, le=64)] = 1
    """Repeats a point whose name ends in 1 up to this number."""
    counter: bool = False
    """A total that can only grow."""
    stored: bool = False
    """A setting that outlasts the request that brought it."""
    released: bool | float | str | None = None
    """The value that controls nothing, for devices that have no enable."""
    release_at_start: bool = False
    """Whether the gateway releases it when it finds it in force, whoever set it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.type == "enum") != bool(self.values):
            raise ValueError("`type: enum` and `values` go together")
        if self.type != "curve" and (self.axes or self.references):
            raise ValueError("`axes` and `references` are for `type: curve`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        if self.released is not None:
            self.parse(self.released)
        return self

    def parse(self, given: Any) -> Value:
        """The value as this point takes it. A ValueError says what is wrong with it."""
        if self.type == "curve":
            return check_curve(_validated(Curve, Curve, given), self.axes, self.references)
        if self.type == "schedule":
            schedule = _validated(Schedule, Stretch, given)
            for stretch in schedule.root:
                self._number(stretch.value)
            return schedule
        if self.type in ("number", "integer"):
            return self._number(given)
        if self.type == "boolean":
            if isinstance(given, bool):
                return given
            raise ValueError(f"should be true or false, not {shown(given)}")
        if not isinstance(given, str) or (self.values and given not in self.values):
            raise ValueError(f"{shown(given)} is not allowed; {suggest(str(given), self.values)}")
        return given

    def in_range(self, number: float) -> bool:
        return (self.min is None or number >= self.min) and (self.max is None or number <= self.max)

    def _number(self, given: Any) -> float:
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise ValueError(f"should be a number, not {shown(given)}")
        if abs(given) > 1e15 or math.isnan(given) or not self.in_range(given):
            bounds = [
                f"{word} {n:.15g}"
                for word, n in (("at least", self.min), ("at most", self.max))
                if n is not None
            ]
            raise ValueError(f"should be {' and '.join(bounds) or 'finite'}, not {shown(given)}")
        if self.type == "integer" and given != int(given):
            raise ValueError(f"should be a whole number, not {given}")
        return int(given) if self.type == "integer" else float(given)


def _validated(model: type[M], keys_of: type[BaseModel], given: Any) -> M:
    try:
        return model.model_validate(given, by_name=False)
    except ValidationError as failure:
        error = first_causes(failure)[0]
        place = ".".join(map(str, error["loc"]))[:80]
        raise ValueError(f"{place}: {describe(keys_of, error)}".removeprefix(": ")) from None


class FunctionProfile(Schema):
    version: Literal[1]
    kind: Literal["function"]
    name: Identifier
    description: str = ""
    category: Literal["dsm", "dr", "device"] = "device"
    """Requests are binding for `dsm`, voluntary for `dr`, and impossible for `device`."""
    points: dict[Identifier, Point]

    @model_validator(mode="after")
    def _numbered(self) -> Self:
        for name, point in self.points.items():
            if point.instances > 1 and not name.endswith("1"):
                raise ValueError(f"{name} has instances, so its name must end in 1")
        if sum(point.instances for point in self.points.values()) > MAX_POINTS:
            raise ValueError(f"a function may have {MAX_POINTS} points, with their instances")
        return self

    def side(self, side: Literal["grid", "device"]) -> dict[str, Point]:
        """The points of that side, with their instances spelt out."""
        return {
            name if number == 1 else f"{name[:-1]}{number}": point
            for name, point in self.points.items()
            if point.side in (side, "both")
            for number in range(1, point.instances + 1)
        }


def parse_function(section: Section) -> FunctionProfile:
    check_version(section)
    return validate(FunctionProfile, section, section.mapping() | {"version": 1})


class _Shipped(Mapping[str, FunctionProfile]):
    """Each is parsed when it is first needed."""

    def __init__(self) -> None:
        self._paths, self._parsed = shipped("functions"), dict[str, FunctionProfile]()

    def __getitem__(self, name: str) -> FunctionProfile:
        if name not in self._parsed:
            self._parsed[name] = parse_function(load_yaml(self._paths[name]))
        return self._parsed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


@cache
def shipped_functions() -> Mapping[str, FunctionProfile]:
    return _Shipped()


def requestable() -> dict[str, FunctionProfile]:
    return {name: profile for name, profile in shipped_functions().items() if profile.category != "device"}
