"""Between what a message says and the value of a point."""

import json
import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from adapters import texts
from adapters.payload.query import Filter, Query
from adapters.payload.template import Values
from cem.config.description import JsonText
from cem.config.functions import Point
from cem.errors import Refused
from cem.model.points import Value
from cem.model.schema import Number, Scale, Schema

MAX_TEXT = 1024
_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_NUMBER = re.compile(r"[-+]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][-+]?\d{1,3})?", re.ASCII)


def spelt(value: Any) -> Any:
    """A number or boolean as devices write it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value) if isinstance(value, int) else value


def _all_spelt(given: Any) -> Any:
    return [spelt(one) for one in (given if isinstance(given, list | tuple) else [given])]


_Scalar = str | float | bool
Spellings = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(_all_spelt, json_schema_input_type=_Scalar | list[_Scalar]),
]
Text = Annotated[str, BeforeValidator(spelt, json_schema_input_type=_Scalar)]


class Coding(Schema):
    scale: Scale = 1
    """The point's value is the device's times `scale`, plus `offset`."""
    offset: Number = 0
    values: dict[str, Spellings] = Field(default_factory=dict)
    """What the device says for each literal, or for `true` and `false`. Of several, the first is written."""
    flags: dict[str, Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    """The mask of each flag. The value names those that are set, separated by commas."""
    format: Literal["json", "time"] | None = None
    """For a text point that is a JSON document, or a time in ISO 8601 or in seconds since 1970."""


class Source(Coding, Query):
    """A value inside a message."""

    only_if: Filter | None = None
    """Other messages say nothing about this point."""
    mask: Annotated[int, Field(ge=1)] | None = None
    """The bits that count. They are not shifted."""
    unknown: Spellings | None = None
    """What the device says when it has no value."""

    def check_settings(self, settings: Values) -> None:
        super().check_settings(settings)
        if self.only_if:
            self.only_if.check_settings(settings)

    def decode(self, found: Any, point: Point) -> Value | None:
        if self.format == "json":
            return _document(found, whole=not (self.jmespath or self.jsonata))
        # A query that filters a list gives a list.
        found = found[0] if isinstance(found, list) and len(found) == 1 else found
        if not isinstance(found, str | int | float) or (
            isinstance(found, float) and not math.isfinite(found)
        ):
            return None
        text = spelt(found).strip().removeprefix('"').removesuffix('"')
        if _among(text, self.unknown or ()):
            return None
        if self.mask and (number := _number(text)) is not None:
            text = str(int(number) & self.mask)
        literal = next((literal for literal, said in self.values.items() if _among(text, said)), None)
        if literal is None and self.values and point.type in ("enum", "boolean"):
            return None
        return self._typed(text if literal is None else literal, point)

    def _typed(self, text: str, point: Point) -> Value | None:
        number = _number(text)
        if point.type == "boolean":
            return _TRUTHS.get(text.lower() if number is None else spelt(number))
        if point.type == "enum":
            return text if text in point.values else None
        if self.flags:
            return None if number is None else texts.flags_set(int(number), self.flags)
        if self.format == "time":
            return texts.iso_time(text) if number is None else texts.time_of(number)
        if point.type == "text":
            return text[:MAX_TEXT] or None
        return None if number is None else tidy(number * self.scale + self.offset)


class Target(Coding):
    """How a value becomes the `[[value]]` of a message."""

    decimals: Annotated[int, Field(ge=0, le=12)] | None = None
    """Round the device's number to this many."""

    def encode(self, value: Any) -> str:
        if self.format == "json":
            if not (document := _document(value, whole=True)):
                raise Refused("the value must be JSON")
            return document
        if self.flags:
            return str(texts.flags_word(value, self.flags))
        if spelt(value) in self.values:
            return self.values[spelt(value)][0]
        if isinstance(value, str | bool):
            if self.values:
                raise Refused(f"the device's profile has nothing to send for {spelt(value)}")
            return str(spelt(value))
        return f"{self._number(value):.12g}"

    def rounded(self, value: Value) -> Value:
        """What the device is really given."""
        if self.flags and isinstance(value, str):
            return texts.flags_set(texts.flags_word(value, self.flags), self.flags)
        if self.format == "json":
            return self.encode(value)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return self._number(value) * self.scale + self.offset
        return value

    def _number(self, value: float) -> float:
        return round((value - self.offset) / self.scale, 12 if self.decimals is None else self.decimals) + 0.0


def tidy(number: float) -> float | None:
    """Without the binary noise of scaling."""
    return float(f"{number:.15g}") + 0.0 if math.isfinite(number) else None


def _number(text: str) -> float | None:
    return number if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)) else None


def _among(text: str, spellings: tuple[str, ...]) -> bool:
    return text in spellings or ((number := _number(text)) is not None and number in map(_number, spellings))


def _document(found: Any, whole: bool) -> JsonText | None:
    try:
        document = json.loads(found) if whole and found else found
        return None if document in (None, "") else JsonText(json.dumps(document, allow_nan=False))
    except (ValueError, RecursionError):
        return None
