"""What `cem pool offer` and `cem scenarios` share: a pool's forecasts in, and its products out."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from cem.cli.arguments import within
from cem.cli.output import add_json_flag, print_table, printable
from cem.cli.series_options import add_form_arguments
from cem.config.series.recipe import Recipe
from cem.model.commitment import DURATIONS_MIN
from cem.model.daytime import QUARTER_S, stamp

if TYPE_CHECKING:
    from cem.config.pool.file import PoolConfig
    from cem.config.pool.supplies import Supplies

Row = dict[str, Any]


def add_pool_arguments(parser: argparse.ArgumentParser, most_reliability: float) -> None:
    parser.add_argument("pool", type=Path, metavar="POOL")
    parser.add_argument(
        "--reliability",
        type=within(0.5, most_reliability),
        metavar="R",
        help="such as 0.999; default: that of the file, or 0.99",
    )
    add_json_flag(parser)
    add_form_arguments(parser.add_argument_group("reading the forecasts").add_argument)


def read_supplies(options: argparse.Namespace, config: "PoolConfig") -> "Supplies":
    # The list of commands imports this module, and should not wait for numpy.
    from cem.config.pool.supplies import load_supplies

    form = {key: getattr(options, key) for key in ("stamps", "dates", "decimal", "gaps", "duplicates")}
    recipe = Recipe(options.timezone or ZoneInfo(config.file.pool.timezone), **form)
    return load_supplies(config, recipe, lambda text: print(printable(text), file=sys.stderr))


def listed(
    start: float, quarters: int, timezone: str, power_w: Callable[[range], float]
) -> dict[str, list[Row]]:
    """By their minutes. `power_w` takes a product's quarter hours."""
    from cem.flexibility.pool.products import blocks

    return {
        str(minutes): [
            span(start, block) | {"power_w": int(power_w(block))}
            for block in blocks(start, quarters, minutes, timezone)
        ]
        for minutes in DURATIONS_MIN
    }


def span(start: float, quarters: range) -> Row:
    return {
        "start": stamp(start + QUARTER_S * quarters.start),
        "end": stamp(start + QUARTER_S * quarters.stop),
    }


def show(products: Mapping[str, Sequence[Row]], timezone: str) -> None:
    columns = [{row["start"]: f"{row['power_w']:>10}" for row in rows} for rows in products.values()]
    table: list[Sequence[str]] = [("From", *(f"{f'{minutes} min, W':>10}" for minutes in products))]
    for start in columns[0]:
        local = datetime.fromisoformat(start).astimezone(ZoneInfo(timezone))
        table.append((f"{local:%Y-%m-%d %H:%M %Z}", *(column.get(start, "") for column in columns)))
    print_table(table)
