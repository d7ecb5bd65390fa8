"""Show the contract sheet for SmartGridready levels 1 to 3."""

import argparse
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from cem.cli import offline
from cem.cli.output import add_json_flag, print_json, print_table, printable
from cem.config.site_file import load_site
from cem.flexibility.contract.sheet import contract_sheet

WIDTH = 100
PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u202f": "", "\xa0": " "})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the sheet as a page to print")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> None:
    offline.check_target(options.html, options.site)
    config = load_site(options.site)
    bound = {name: [*device.bindings, *device.own_points] for name, device in config.devices.items()}
    sheet = contract_sheet(
        config.site, config.timezone, config.tariff, bound, has_feed=bool(config.price_feed)
    )
    if options.html:
        from cem.reports.contract.page import contract_report

        offline.save(options.html, contract_report(sheet))
    if options.json:
        print_json(sheet)
    else:
        _show(sheet)


def _show(sheet: Mapping[str, Any]) -> None:
    # The reports bring numpy, for which `cem --help` should not wait.
    from cem.reports.contract.text import DECLARATION, chapters

    _say(f"Contract sheet for {sheet['site']}. Times are in {sheet['timezone']}.")
    _say(DECLARATION)
    for title, tables in chapters(sheet).items():
        print(f"\n{title}\n{'=' * len(title)}")
        if not tables:
            print("The site file declares nothing here.")
        for table in tables:
            print()
            _say(table.title)
            print_table(_wrapped([table.header, *table.rows]))
            _say(table.note)
    if sheet["not_stated"]:
        print()
        _say(f"Not stated in the site file: {', '.join(sheet['not_stated'])}")


def _say(text: str) -> None:
    for line in _lines(text, WIDTH):
        print(printable(line))


def _lines(text: str, width: int) -> list[str]:
    # Wrapped first, so that a number stays with its unit.
    return [line.translate(PLAIN) for line in textwrap.wrap(text, width, break_on_hyphens=False)]


def _wrapped(rows: Sequence[Sequence[str]]) -> Iterator[Sequence[str]]:
    """The header is underlined, and the widest columns give way until the table fits."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        yield from zip_longest(*map(_lines, row, widths), fillvalue="")
