"""Where each point of a SunSpec model lies, from the standard's own JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

# Names that profiles may use for a family of models with the same points.
FAMILIES = {"inverter": (101, 102, 103, 111, 112, 113), "meter": (201, 202, 203, 204, 211, 212, 213, 214)}

# A wrong length would otherwise repeat a group through all 65,536 registers.
MAX_LENGTH = 4000

Counts = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Field:
    offset: int
    """From the model's ID register."""
    size: int
    type: str
    factor: str | int | None
    """The name of its scale factor, or a fixed one."""
    symbols: Mapping[int, str]


@cache
def definition(model_id: int) -> dict[str, Any] | None:
    path = files("sunspec2") / "models" / "json" / f"model_{model_id}.json"
    return json.loads(path.read_text(encoding="utf-8"))["group"] if path.is_file() else None


@cache
def count_names(model_id: int) -> tuple[str, ...]:
    """The points that say how often a group repeats."""

    def named(group: Mapping[str, Any]) -> list[str]:
        own = [group["count"]] if isinstance(group.get("count"), str) else []
        return own + [name for inner in group.get("groups", ()) for name in named(inner)]

    return tuple(dict.fromkeys(named(definition(model_id) or {})))


@lru_cache(maxsize=32)
def layout(model_id: int, length: int, counts: Counts = ()) -> Mapping[str, Field]:
    """The points that fit into the length that the device declares, named like `Crv[0].Pt[1].V`."""
    fields: dict[str, Field] = {}
    if group := definition(model_id):
        _lay_out(group, "", 0, min(length, MAX_LENGTH) + 2, dict(counts), fields, {})
    return fields


def _lay_out(
    group: Mapping[str, Any],
    prefix: str,
    at: int,
    end: int,
    counts: Mapping[str, int],
    fields: dict[str, Field],
    outer: Mapping[str, str],
) -> int:
    names = {**outer, **{point["name"]: prefix + point["name"] for point in group.get("points", ())}}
    for point in group.get("points", ()):
        if at + point["size"] <= end and point["type"] != "pad":
            symbols = {symbol["value"]: symbol["name"] for symbol in point.get("symbols", ())}
            factor = names.get(point.get("sf"), point.get("sf"))
            fields[prefix + point["name"]] = Field(at, point["size"], point["type"], factor, symbols)
        at += point["size"]
    for inner in group.get("groups", ()):
        count = inner.get("count")
        # A count of 0 repeats the group to the model's end.
        repeats = 1 if count is None else counts.get(count, 0) if isinstance(count, str) else count or end
        for index in range(repeats):
            if at >= end:
                break
            name = inner["name"] if count is None else f"{inner['name']}[{index}]"
            before, at = at, _lay_out(inner, f"{prefix}{name}.", at, end, counts, fields, names)
            if at == before:
                break
    return at
