"""Show or export the recorded quarter hours."""

import argparse
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

from cem.cli.output import add_json_flag, print_table, worded
from cem.config.site_file import load_site
from cem.errors import JobFailed
from cem.runtime.archive.files import FOLDER
from cem.runtime.archive.periods import Step
from cem.runtime.archive.spreadsheet import csv_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--from", dest="start", metavar="DATE", help="as in 2026-12-20 or 2026-12-20T10:00")
    parser.add_argument("--to", metavar="DATE", help="exclusive; default: now")
    parser.add_argument("--step", choices=get_args(Step), default="quarter", help="default quarter")
    parser.add_argument(
        "--columns", default="", metavar="NAMES", help="columns or whole devices, as in grid_w,roof"
    )
    add_formats(parser)


def add_formats(parser: argparse.ArgumentParser) -> None:
    formats = parser.add_mutually_exclusive_group()
    add_json_flag(formats)
    formats.add_argument("--csv", action="store_true", help="print CSV")


def execute(options: argparse.Namespace) -> None:
    # Every command imports this module, and most should not wait for numpy.
    from cem.runtime.archive.reader import SITE_COLUMNS, read_as_asked

    config = load_site(options.site)
    # A terminal has no room for every device.
    columns = options.columns or ("" if options.json or options.csv else ",".join(SITE_COLUMNS))
    table = read_as_asked(config, options.start, options.to, options.step, columns, time.time())
    require_history(config.data_dir)
    for name in table.damaged:
        print(f"{config.data_dir / FOLDER / name} is damaged; what cannot be read is empty", file=sys.stderr)
    if options.json:
        print(table.as_json())
    else:
        print_rows(table.rows(), as_csv=options.csv)


def require_history(data_dir: Path) -> None:
    try:
        next((data_dir / FOLDER).iterdir())
    except (FileNotFoundError, StopIteration):
        raise JobFailed(f"there is no history in {data_dir}; the gateway has recorded nothing yet") from None
    except OSError as error:
        raise JobFailed(f"{data_dir / FOLDER} cannot be read: {error.strerror}") from None


def print_rows(rows: Iterable[Sequence[object]], *, as_csv: bool) -> None:
    if as_csv:
        sys.stdout.writelines(csv_lines(rows))
    else:
        print_table(["-" if cell is None else worded(cell) for cell in row] for row in rows)
