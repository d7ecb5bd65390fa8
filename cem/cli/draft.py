"""Print the start of a device profile, from an export or from the device itself."""

import argparse

from cem.cli.output import printable
from cem.cli.parser import Parser
from cem.config.plugins import installed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bus", choices=sorted(installed("drafts")))
    parser.add_argument("rest", nargs=argparse.REMAINDER, metavar="...", help="see cem draft BUS --help")


def execute(options: argparse.Namespace) -> None:
    source = installed("drafts")[options.bus].load()
    parser = Parser(f"cem draft {options.bus}", description=source.__doc__)
    source.add_arguments(parser)
    print(printable(source.draft(parser.parse_args(options.rest))))
