"""Scan SunSpec devices at the given addresses, and write a commented site file."""

import argparse
import asyncio
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cem.cli.arguments import within
from cem.cli.output import print_table, printable
from cem.cli.scan import ADDRESS_HELP, add_line_arguments, address_keys, line_keys
from cem.cli.target import add_target_arguments, check_new, write_new
from cem.commissioning import installed, secrets_env
from cem.commissioning.draft import TODO, site_text, todo_lines
from cem.config.plugins import tool
from cem.config.site_file import load_site
from cem.errors import DeviceError, JobFailed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("addresses", nargs="+", metavar="ADDRESS", help=ADDRESS_HELP)
    parser.add_argument(
        "--unit",
        type=within(0, 255, int),
        action="append",
        default=[],
        metavar="N",
        help="repeatable; try these instead of the usual ones",
    )
    add_line_arguments(parser)
    add_target_arguments(parser, installed.default_site())


def execute(options: argparse.Namespace) -> None:
    path: Path = options.out
    check_new(path, options.force)
    secrets_env.check_addable(path)
    links = _links(options)
    print(printable(f"Scanning {', '.join(links)}. This only reads."), file=sys.stderr)
    surveys = asyncio.run(_survey(links, list(dict.fromkeys(options.unit))))
    if not any(device["entries"] for survey in surveys.values() for device in survey["devices"]):
        units = ", ".join(map(str, next(iter(surveys.values()))["units"]))
        raise JobFailed(
            f"no SunSpec inverter, battery or meter answers at units {units}, so nothing was written; "
            "switch SunSpec on in the device, or name its unit with --unit"
        )
    text = site_text(path, surveys)
    is_new = secrets_env.add_password(path)
    write_new(path, text.encode(), options.force, mode=0o644)
    print_table(
        (name, device.role, device.where["profile"].data, _place(device.where["modbus"].data))
        for name, device in load_site(path).devices.items()
    )
    for address in (address for address, survey in surveys.items() if not survey["devices"]):
        print(printable(f"warning: {address} has no SunSpec device; add it by hand"), file=sys.stderr)
    print(printable(_next_steps(path, len(todo_lines(text)), is_new)))


def _next_steps(path: Path, todos: int, new_password: bool) -> str:
    doctor = f"cem doctor {shlex.quote(str(path))}"
    commands = [f"sudo {doctor}"] if installed.is_installed(path) else [secrets_env.how_to_load(path), doctor]
    password = "A new password for the owner is" if new_password else "The owner's password stays"
    return (
        f"\n{password} in {installed.secrets_file(path)}, as {secrets_env.PASSWORD}.\n"
        f"Wrote {path}. Settle its {todos} lines marked {TODO}, then run:\n  " + "\n  ".join(commands)
    )


def _links(options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Beside a serial port, the options of the line are that port's alone."""
    addresses = [address_keys(text) for text in options.addresses]
    has_port = any("serial" in keys for keys in addresses)
    return {
        _place(keys): keys if has_port and "host" in keys else keys | line_keys(options) for keys in addresses
    }


def _place(keys: Mapping[str, Any]) -> str:
    line = keys.get("serial") or f"{keys['host']}:{keys['port']}"
    return f"{line} unit {keys['unit']}" if "unit" in keys else line


async def _survey(links: Mapping[str, Mapping[str, Any]], units: Sequence[int]) -> dict[str, Any]:
    failures: list[str] = []

    async def one(link: Mapping[str, Any]) -> Any:
        try:
            return await tool("survey")(link, units)
        except DeviceError as error:
            failures.append(str(error))

    surveys = await asyncio.gather(*map(one, links.values()))
    if failures:
        fix = "Nothing was written. Check the address, that Modbus is on, and that no gateway is running."
        raise JobFailed("\n".join([*failures, fix]))
    return dict(zip(links, surveys, strict=True))
