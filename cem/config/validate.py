"""Validation with pydantic, worded for people: where it is wrong, and the likely fix."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cem.config.document import Section
from cem.errors import BadInput

M = TypeVar("M", bound=BaseModel)

FORMAT_VERSION = 1
MAX_PROBLEMS = 20


def validate(
    model: type[M], section: Section, data: Mapping[str, Any] | None = None, neighbours: Iterable[str] = ()
) -> M:
    """Validate a section, or `data` taken from it. `neighbours` are further keys that may stand there."""
    try:
        given = section.mapping() if data is None else data
        return model.model_validate(given, context={"folder": section.path.parent})
    except ValidationError as failure:
        errors = sorted(first_causes(failure), key=_root_cause_first)[:MAX_PROBLEMS]
        lines = [section.message(describe(model, error, neighbours), *_place(error)) for error in errors]
        raise BadInput("\n".join(lines)) from None


def first_causes(failure: ValidationError) -> list[ErrorDetails]:
    """Leave out that a list is too short when that is only because its items were wrong."""
    errors = failure.errors()
    parents = {error["loc"][:depth] for error in errors for depth in range(len(error["loc"]))}
    return [error for error in errors if error["type"] != "too_short" or error["loc"] not in parents]


def describe(model: type[BaseModel], error: ErrorDetails, neighbours: Iterable[str] = ()) -> str:
    kind, place, value = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        if str(place[-1]).isdigit():
            return "unknown key; inside braces, write a decimal point instead of a comma"
        known = [*_keys_at(model, place[:-1]), *(neighbours if len(place) == 1 else ())]
        return f"unknown key; {suggest(str(place[-1]), known)}"
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "string_pattern_mismatch":
        return f"{shown(value)} is empty, too long, or has characters that are not allowed here"
    if kind in ("model_type", "dict_type"):
        return "expected keys with values here"
    text = error["msg"].replace("Input should", "should").split(", unable to")[0]
    text = text[0].lower() + text[1:] + ("" if isinstance(value, dict | list) else f", not {shown(value)}")
    if kind == "greater_than_equal" and error["ctx"]["ge"] == 100 and str(place[-1]).endswith(("_w", "_wh")):
        return f"{text}; the unit is W or Wh, without a thousands point"
    return f"{text}; write the number without its unit" if kind == "float_parsing" else text


def suggest(wrong: str, known: Iterable[str]) -> str:
    choices = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(wrong[:100].lower(), choices, n=1):
        return f"did you mean {choices[close[0]]}?"
    return (
        f"choose from {', '.join(list(choices.values())[:25])}" if choices else "there is none to choose from"
    )


def shown(value: object) -> str:
    """Outside text, made short and printable."""
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_version(section: Section) -> None:
    version = section.mapping().get("version")
    if version is None:
        raise section.error(f"add the line `version: {FORMAT_VERSION}`")
    if str(version) != str(FORMAT_VERSION):
        raise section.error(f"this cem reads version {FORMAT_VERSION}, not {shown(version)}", "version")


class Problems:
    """Collects errors, so that one run names them all. It gives up once it has as many as are shown."""

    def __init__(self) -> None:
        self._lines: dict[str, None] = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            self._lines |= dict.fromkeys(str(error).splitlines())
        if len(self._lines) >= MAX_PROBLEMS:
            self.raise_any()

    def raise_any(self) -> None:
        if self._lines:
            raise BadInput("\n".join(list(self._lines)[:MAX_PROBLEMS]))


def _root_cause_first(error: ErrorDetails) -> tuple[bool, bool]:
    """An unknown key often explains a missing one, or a value that was cut at a comma."""
    return error["type"] != "extra_forbidden", error["type"] == "missing"


def _place(error: ErrorDetails) -> list[str | int]:
    return [key for key in error["loc"] if key != "[key]"]


def _keys_at(model: type[BaseModel], place: tuple[str | int, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, key in enumerate(place):
        if key in fields and (inner := _model_in(fields[str(key)].annotation)):
            return _keys_at(inner, place[depth + 1 :])
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
