"""List the requests that have been in force, or export the evidence of one."""

import argparse
from pathlib import Path

from cem.cli.arguments import within
from cem.cli.history import add_formats, print_rows, require_history
from cem.cli.output import print_json
from cem.config.site_file import load_site
from cem.runtime.archive import evidence

_SHOWN = ("number", "start", "end", "actor", "function", "status", "verdict")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument(
        "number", type=within(1, 10**11, int), nargs="?", metavar="NUMBER", help="show this one's evidence"
    )
    parser.add_argument("--last", type=within(1, 1_000_000, int), default=50, metavar="N", help="default 50")
    parser.add_argument("--actor", metavar="NAME", help="default: all")
    add_formats(parser)


def execute(options: argparse.Namespace) -> None:
    config = load_site(options.site)
    require_history(config.data_dir)
    if options.number:
        rows = evidence.trace_rows(config, options.number, actor=options.actor)
        if options.json:
            names = next(rows)
            trace = [dict(zip(names, row, strict=True)) for row in rows]
            print_json(evidence.one(config, options.number) | {"trace": trace})
        elif options.csv:
            print_rows(rows, as_csv=True)
        else:
            # The long text of an event goes last, where it does not stretch the table.
            print_rows(([*row[2:4], *row[5:], row[4] or ""] for row in rows), as_csv=False)
        return
    found = evidence.listed(config, options.last, actor=options.actor)
    if options.json:
        print_json({"interventions": found})
    elif options.csv:
        print_rows(evidence.list_rows(found), as_csv=True)
    else:
        print_rows([_SHOWN, *([each[name] for name in _SHOWN] for each in reversed(found))], as_csv=False)
