"""Argument types that several commands share."""

import argparse
import json
from collections.abc import Callable
from typing import Any

from cem.errors import BadInput
from cem.model.schema import read_number


def _decimal(text: str) -> float:
    return float(read_number(text))


def within(low: float, high: float, kind: Callable[[str], float] = _decimal) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low <= (number := kind(text)) <= high:
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} should be a number from {low:.12g} to {high:.12g}")

    return convert


def loose_value(text: str) -> Any:
    """JSON where it is JSON, and text otherwise, so that literals need no quotes."""
    try:
        text = read_number(text)
    except ValueError as error:
        raise BadInput(str(error)) from None
    try:
        return json.loads(text.lower() if text.lower() in ("true", "false", "null") else text)
    except (ValueError, RecursionError) as error:
        if text.startswith(("{", "[")):
            raise BadInput(f"{text[:60]} is not JSON: {error}") from None
        return text
