"""Print the JSON Schema of a kind of file, for editors."""

import argparse

from cem.cli.output import print_json
from cem.config.json_schema import json_schema


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", nargs="?", choices=("site", "pool", "device", "function", "grid-code"), default="site"
    )


def execute(options: argparse.Namespace) -> None:
    print_json(json_schema(options.kind))
