"""Run the gateway against a simulated house, with its dashboard and a broker, all on loopback."""

import argparse
import asyncio
import math
import sys

from cem.cli.arguments import within
from cem.config.plugins import tool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=within(0, 65535, int),
        default=0,
        metavar="N",
        help="of the dashboard; default: a free one",
    )
    parser.add_argument(
        "--duration",
        type=within(1, 10**9),
        default=math.inf if sys.stdout.isatty() else 60,
        metavar="SECONDS",
        help="default: until Ctrl-C on a terminal, and else 60",
    )


def execute(options: argparse.Namespace) -> None:
    asyncio.run(tool("demo")(options.port, options.duration))
