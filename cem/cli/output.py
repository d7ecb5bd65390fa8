"""Tables for people and JSON for programs."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def add_json_flag(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def print_json(document: object) -> None:
    print(json.dumps(document, indent=1))


def printable(text: str) -> str:
    """Outside text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def noting(path: Path) -> Callable[[str], None]:
    """For remarks on a file that is read all the same."""
    return lambda text: print(printable(f"{path}: {text}"), file=sys.stderr)


def print_table(rows: Iterable[Sequence[str]]) -> None:
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def worded(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "unknown" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
