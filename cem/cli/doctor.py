"""Check a site against its devices and this machine, and say what to do. It writes to no device."""

import argparse
import asyncio
import logging
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from cem.cli.output import add_json_flag, print_json, printable
from cem.commissioning.doctor import Examination
from cem.commissioning.findings import Finding
from cem.commissioning.sign import LOAD_TEST_S, grid_meter
from cem.config.site_file import load_site
from cem.runtime.clock import SystemClock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument(
        "--load-test", action="store_true", help="prove the meter's sign with a load that you switch on"
    )
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> int:
    config = load_site(options.site)
    if options.load_test and grid_meter(config) is None:
        raise config.where.error("--load-test needs a device with the role grid_meter", "devices")
    examination = Examination(config, SystemClock(), ask_for_load=_ask if options.load_test else None)
    print("Checking. This only reads, and takes a few seconds.", file=sys.stderr)
    with without_log():
        findings = asyncio.run(examination.run())
    counts = Counter(finding.verdict for finding in findings)
    if options.json:
        print_json({"ok": not counts["failed"], "findings": [asdict(finding) for finding in findings]})
    else:
        _print(findings)
        print(f"\nFailed: {counts['failed']}. Warnings: {counts['warning']}. In order: {counts['ok']}.")
    return 1 if counts["failed"] else 0


@contextmanager
def without_log() -> Iterator[None]:
    """The findings say all that the workers would log."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _ask() -> None:
    asking = "Now switch on a load of 1 kW or more, such as a kettle, and switch nothing off."
    print(f"{asking} Waiting up to {LOAD_TEST_S} s.", file=sys.stderr, flush=True)


def _print(findings: Sequence[Finding]) -> None:
    for finding in findings:
        verdict = finding.verdict.upper() if finding.verdict == "failed" else finding.verdict
        lines = [f"{verdict:<9}{finding.check:<13}{finding.subject}: {finding.text}"]
        lines += [f"{'':<22}-> {finding.fix}"] if finding.fix else []
        for line in lines:
            print(printable(line).replace("\n", " "))
