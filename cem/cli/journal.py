"""Show who asked what, what was decided, and what was written."""

import argparse
import json
from pathlib import Path
from typing import Any, get_args

from cem.cli.arguments import within
from cem.cli.output import add_json_flag, print_json, print_table
from cem.config.pool.file import load_site_or_pool
from cem.runtime.database import FILE_NAME, JOURNAL_KINDS, MemberKind, read_journal

KINDS = (*JOURNAL_KINDS, *get_args(MemberKind))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--last", type=within(1, 1_000_000, int), default=50, metavar="N", help="default 50")
    parser.add_argument("--kind", choices=KINDS, action="append", help="repeatable; default: all")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> None:
    entries = read_journal(
        load_site_or_pool(options.site).data_dir / FILE_NAME, options.kind or KINDS, options.last
    )
    if options.json:
        print_json({"entries": entries})
    else:
        print_table((entry["time"], entry["kind"], _worded(entry)) for entry in entries)


def _worded(entry: dict[str, Any]) -> str:
    match entry["kind"]:
        case "request":
            return f"{entry['actor']} asks for {entry['function']} via {entry['via']}: {entry['payload']}"
        case "answer":
            return f"to {entry['actor']} on {entry['id']}: {entry['status']} {entry['reason']}"
        case "write":
            value = "released" if entry["value"] is None else f"= {json.dumps(entry['value'])}"
            failure = f" FAILED: {entry['error']}" if "error" in entry else ""
            return f"{entry['device']} {entry['point']} {value} ({entry['why']}: {entry['reason']}){failure}"
    if entry.get("event") == "reserve":
        return _delivery(entry)
    details = {key: value for key, value in entry.items() if key not in ("seq", "time", "kind", "event")}
    return f"{entry.get('event')} {json.dumps(details)}" if details else str(entry.get("event"))


def _delivery(entry: dict[str, Any]) -> str:
    parts = [
        f"{way} {done} {entry[f'{done}_{way}_wh']:g} of {entry[f'{asked}_{way}_wh']:g} Wh"
        for way in ("increase", "decrease")
        for asked, done in (("hold", "held"), ("called", "delivered"))
        if entry[f"{asked}_{way}_wh"]
    ]
    parts += [f"{entry['unproven_s']:g} s unproven"] if entry["unproven_s"] else []
    return f"reserve for {entry['actor']} from {entry['start']}: {', '.join(parts) or 'nothing asked'}"
