"""JSON from a stranger."""

import json
from typing import Any

from cem.config.json_text import excess

MAX_DEPTH, MAX_VALUES = 20, 250_000


class Garbage(Exception):
    """A document that cannot be used. The message reads on from the name of its source."""

    def __init__(self, text: str, line: int | None = None) -> None:
        super().__init__(text)
        self.line = line


def decode(content: str | bytes, max_values: int = MAX_VALUES) -> Any:
    text = content if isinstance(content, str) else content.decode(json.detect_encoding(content), "replace")
    if not text.strip():
        raise Garbage("is empty")
    if text.lstrip().startswith("<"):
        raise Garbage("is a web page or XML, not JSON")
    if why := excess(text, MAX_DEPTH, max_values):
        raise Garbage(why)
    try:
        # Numbers of any length become floats, and infinity fails the range checks like any absurd value.
        return json.loads(text, parse_int=float, object_pairs_hook=_without_contradictions)
    except json.JSONDecodeError as error:
        raise Garbage(f"is not JSON: {_cause(error)}", error.lineno) from None


def number(given: Any, low: float, high: float) -> float | None:
    """None for whatever is no number in this range, NaN included."""
    if isinstance(given, bool) or not isinstance(given, int | float) or not low <= given <= high:
        return None
    return float(given)


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if rest.startswith(("//", "/*", "#", "```")):
        return "remove the comment or code fence"
    if before.endswith(",") and rest.startswith(("]", "}")):
        return "remove the comma before the closing bracket"
    return error.msg.lower().removesuffix(" at") if rest else "it ends too early"


def _without_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key that has two values has none."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        found[key] = value if key not in found or found[key] == value else None
    return found
