"""The series argument and its options, for all commands that read one."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta, tzinfo
from datetime import timezone as fixed_zone
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from cem.cli.arguments import within
from cem.cli.output import noting
from cem.config.series.recipe import DATE_ORDERS, Recipe, canonical
from cem.errors import BadInput

if TYPE_CHECKING:
    from cem.model.series import Series


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("series", type=Path, metavar="SERIES", help="a CSV file; see docs/series.md")
    add = parser.add_argument_group("reading the series").add_argument
    for option, kind, metavar, text in (
        ("--column", _named_text, "NAME=HEADER", "take a column from other headers, as in pv_kw=East+West"),
        ("--scale", _named_number, "NAME=FACTOR", "multiply a column"),
        ("--constant", _named_number, "NAME=NUMBER", "give a column one value throughout"),
    ):
        add(option, type=kind, action="append", default=[], metavar=metavar, help=f"{text}; repeatable")
    add("--counters", action="store_true", help="the _wh and _kwh columns hold meter readings")
    add("--average", type=within(5, 60, int), metavar="MINUTES", help="join short steps into longer ones")
    add_form_arguments(add)


def add_form_arguments(add: Callable[..., object]) -> None:
    """How times and numbers are written."""
    add("--stamps", choices=("start", "end"), default="start", help="what the times mark; default start")
    add(
        "--timezone",
        type=_zone,
        metavar="ZONE",
        help="of times without offset, as in UTC+1; default: the site's",
    )
    add("--dates", choices=DATE_ORDERS, help="the order in dates, where the file leaves it open")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where the file leaves it open")
    add("--gaps", choices=("interpolate", "zero"), help="fill missing rows and empty cells")
    add("--duplicates", choices=("first", "last"), help="which of two rows with the same time counts")


def read_series(
    options: argparse.Namespace, timezone: str, required: Sequence[str], as_measured: str | None = None
) -> "Series":
    # Every command imports this module, and most should not wait for numpy.
    from cem.config.series.reader import load_series

    _check_once("--column or --constant", (name for name, _ in options.column + options.constant))
    _check_once("--scale", (name for name, _ in options.scale))
    recipe = Recipe(
        zone=options.timezone or ZoneInfo(timezone),
        headers=dict(options.column),
        constants=dict(options.constant),
        scales={canonical(name): factor for name, factor in options.scale},
        stamps=options.stamps,
        counters=options.counters,
        dates=options.dates,
        decimal=options.decimal,
        gaps=options.gaps,
        duplicates=options.duplicates,
        average_min=options.average,
        as_measured=as_measured,
    )
    return load_series(options.series, recipe, required, noting(options.series))


def _check_once(option: str, names: Iterable[str]) -> None:
    given = [canonical(name) for name in names]
    for name in given:
        if given.count(name) > 1:
            hint = "" if option == "--scale" else f"; to add headers up, write --column {name}=A+B"
            raise BadInput(f"{name} is given twice with {option}{hint}")


def _named_text(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"\w[\w-]*", name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} should be a name such as load_kw, then =, then a value")
    return name.strip().lower(), value.strip()


def _named_number(text: str) -> tuple[str, float]:
    name, value = _named_text(text)
    try:
        number = float(value)
    except ValueError:
        number = float("nan")
    if name == "time" or not abs(number) <= 1e12:
        raise argparse.ArgumentTypeError(f"{text!r} should be a column and a number, as in pv_w=3.85")
    return name, number


def _zone(text: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text.upper()):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return fixed_zone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if text.upper() == "UTC" else text)
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{text!r} should be a zone such as Europe/Zurich or UTC+1"
        ) from None
