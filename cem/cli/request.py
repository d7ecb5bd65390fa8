"""Send a request to a running gateway and show the answer. Without points, it releases the function."""

import argparse
import asyncio
import json
import re
import shlex
import uuid
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cem.cli.arguments import loose_value, within
from cem.cli.output import add_json_flag, print_json, printable
from cem.config.plugins import tool
from cem.config.pool.file import load_site_or_pool
from cem.config.request_points import function_named, parse_points
from cem.config.roles import contact_actors
from cem.errors import BadInput, JobFailed
from cem.model.request import Rejected


def add_arguments(parser: argparse.ArgumentParser) -> None:
    seconds: dict[str, Any] = {"type": within(0, 2**31 - 1), "metavar": "SECONDS"}
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("function", metavar="FUNCTION")
    parser.add_argument(
        "points", nargs="*", metavar="POINT=VALUE", help="such as ExportLimitW=3000; a curve is JSON"
    )
    parser.add_argument("--actor", help="default: the site's first")
    parser.add_argument("--group", help="address this group instead of the site")
    parser.add_argument("--window", **seconds, default=0, help="WinTms, for a group")
    parser.add_argument("--ramp", **seconds, default=0, help="RmpTms")
    parser.add_argument("--revert", **seconds, default=0, help="RvrtTms; default: never")
    parser.add_argument(
        "--wait", **seconds, default=15, help="for the final answer, after window and ramp; default 15"
    )
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> int:
    config = load_site_or_pool(options.site)
    actor = options.actor or next(
        (name for name in config.actors if name not in contact_actors(config.devices)), "dso"
    )
    for name in filter(None, (actor, options.group)):
        if not re.fullmatch(r"[\w.-]+", name):
            raise BadInput(f"{name!r} cannot be part of a topic")
    body = {
        "id": uuid.uuid4().hex[:12],
        "issued_at": datetime.now(UTC).isoformat(),
        "points": _points(options.function, options.points),
        "OpModCtrl": {"WinTms": options.window, "RmpTms": options.ramp, "RvrtTms": options.revert},
    }
    wait_s = options.wait + options.window + options.ramp
    answers = tool("request")(config, actor, options.function, body, options.group, wait_s)
    last = asyncio.run(_follow(answers, quietly=options.json))
    if last is None:
        raise JobFailed(
            f"no answer within {wait_s:g} s; is the gateway running? It may yet act if it starts soon"
        )
    if options.json:
        print_json(last)
    return 0 if last.get("status") in ("applied", "accepted", "partial") else 1


def _points(function: str, assignments: list[str]) -> dict[str, Any]:
    points = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise BadInput(f"{assignment} should be POINT=VALUE")
        points[name] = loose_value(text)
    try:
        parse_points(function_named(function), points)
    except Rejected as error:
        raise BadInput(str(error)) from None
    return points


async def _follow(answers: AsyncIterator[dict[str, Any]], *, quietly: bool) -> dict[str, Any] | None:
    last = None
    async for last in answers:
        if not quietly:
            print(printable(in_words(last)), flush=True)
    return last


def in_words(answer: dict[str, Any]) -> str:
    text = f"{answer.get('status')}: {answer.get('reason')}".removesuffix(": ")
    if answer.get("starts_at"):
        text += f" (starts at {answer['starts_at']})"
    if isinstance(counter := answer.get("counter"), dict):
        points = (
            f"{name}={value if isinstance(value, str) else json.dumps(value)}"
            for name, value in counter.items()
        )
        text += f"\nThe site would take: {shlex.join(points)}"
    return text
