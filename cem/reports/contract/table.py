"""A table of the sheet, and the figures in its cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cem.reports import words
from cem.reports.words import KEEP

Part = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    curve: Part | None = None
    """The curve whose points it lists."""


def unstated(figure: Part) -> str:
    keys = dict.fromkeys(key.rpartition(".")[2] for key in figure["not_stated"])
    return f"not stated: add {', '.join(keys)}" if keys else "not stated"


def share_of(whole: Any, pct: float) -> Any:
    return (whole if pct else 0) if isinstance(whole, dict) else whole * pct / 100


def kw(figure: Any, unit: str = "kW") -> str:
    if isinstance(figure, dict):
        return unstated(figure)
    return f"{words.number(figure / 1000, 3).rstrip('0').rstrip('.')}{KEEP}{unit}"


def duration(figure: Any) -> str:
    if figure is None:
        return "no limit"
    return unstated(figure) if isinstance(figure, dict) else f"{figure:g}{KEEP}min"


def count(number: int | None) -> str:
    return "no limit" if number is None else str(number)


def price(value: float) -> str:
    return words.number(
        value, next(digits for digits in range(2, 7) if round(value, digits) == round(value, 6))
    )
