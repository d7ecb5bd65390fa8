"""Walk a SunSpec device and print a `devices:` entry for it."""

import argparse
import asyncio
import re
from typing import Any

from cem.cli.arguments import within
from cem.cli.output import add_json_flag, print_json
from cem.commissioning.draft import comment, device_lines
from cem.config.plugins import tool
from cem.errors import BadInput

ADDRESS_HELP = "HOST:PORT, where the port defaults to 502, or a serial port's path"
LINE_KEYS = ("framing", "baudrate", "parity", "stopbits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("address", metavar="ADDRESS", help=ADDRESS_HELP)
    parser.add_argument(
        "--unit",
        type=within(0, 255, int),
        default=1,
        metavar="N",
        help="default 1; often 71, 126, 200 or 240",
    )
    add_line_arguments(parser)
    add_json_flag(parser)


def add_line_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--framing", choices=("tcp", "rtu"), help="rtu with a host is RTU over TCP")
    parser.add_argument("--baudrate", type=int, metavar="N", help="default 9600")
    parser.add_argument("--parity", choices=("none", "even", "odd"), help="default none")
    parser.add_argument("--stopbits", type=int, choices=(1, 2), help="default 1")


def execute(options: argparse.Namespace) -> None:
    keys = address_keys(options.address) | line_keys(options)
    found = asyncio.run(tool("scan")(keys.pop("host", None), keys.pop("port", None), options.unit, **keys))
    if options.json:
        print_json(found)
    else:
        notes = [comment(f"Note: {note}") for note in found["notes"]]
        print("\n".join([*notes, "devices:", *device_lines(found["devices"])]))


def line_keys(options: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key in LINE_KEYS if (value := getattr(options, key)) is not None}


def address_keys(text: str) -> dict[str, Any]:
    if text.startswith("/"):
        return {"serial": text}
    address = re.fullmatch(r"(?:\[([\w.:%]{2,60})\]|([\w.-]{1,253}))(?::(\d{1,5}))?", text)
    if not address or not 0 < int(address[3] or 502) < 65536:
        raise BadInput(f"{text} should be HOST:PORT, such as 192.0.2.10:502, or a path, such as /dev/ttyUSB0")
    return {"host": address[1] or address[2], "port": int(address[3] or 502)}
