"""Pack the site file, the doctor's findings, the journal and the log into a ZIP file, without secrets."""

import argparse
import asyncio
import sys
from pathlib import Path

from cem.cli.doctor import without_log
from cem.cli.output import printable
from cem.cli.target import add_target_arguments, check_new, write_new
from cem.commissioning.bundle import Bundle
from cem.errors import BadInput
from cem.runtime.clock import SystemClock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--log", type=Path, metavar="FILE", help="default: the installed service's log")
    add_target_arguments(parser, Path("cem-diagnostics.zip"))


def execute(options: argparse.Namespace) -> None:
    path: Path = options.out
    if path.suffix.lower() != ".zip":
        raise BadInput(f"{path}: should end in .zip")
    check_new(path, options.force)
    bundle = Bundle(options.site, SystemClock())
    print("Collecting. This only reads, and takes a few seconds.", file=sys.stderr)
    with without_log():
        asyncio.run(bundle.collect(options.log))
    write_new(path, bundle.packed(), options.force, mode=0o644)
    for gap in bundle.gaps:
        print(printable(f"warning: {gap}"), file=sys.stderr)
    print(printable(f"Wrote {path} with about.json, {', '.join(bundle.files)}."))
    print("Secrets are removed. It still shows addresses and powers, so look through it before you send it.")
