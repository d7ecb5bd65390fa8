"""Read a price feed, from a file or from its provider."""

import argparse
import asyncio
import math
import re
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from cem.cli.output import add_json_flag, print_json, print_table, printable
from cem.config.feeds import FEED_ZONE, PriceFeed, check_url, feed_midnight, is_exposed
from cem.config.plugins import tool
from cem.errors import BadInput
from cem.model.daytime import stamp
from cem.model.price import Price
from cem.model.tariff import gaps


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="FILE_OR_URL")
    parser.add_argument("--type", metavar="T", help="default integrated; also electricity, grid, feed_in")
    parser.add_argument("--name", help="the provider's name for the tariff")
    parser.add_argument("--token-env", metavar="VARIABLE", help="the variable that holds a bearer token")
    parser.add_argument("--from", dest="start", metavar="TIME", help="such as 2026-11-15; Swiss time")
    parser.add_argument("--to", dest="end", metavar="TIME", help="exclusive")
    parser.add_argument("--insecure", action="store_true", help="send the token even without TLS")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> None:
    source = _feed(options) if "://" in options.source else Path(options.source)
    # A URL that is pasted from a browser brings its own parameters.
    pasted = (
        {}
        if isinstance(source, Path)
        else dict(parse_qsl(urlsplit(options.source).query.replace("+", "%2B")))
    )
    kind = options.type or pasted.get("tariff_type", "integrated")
    start = _moment(options.start or pasted.get("start_timestamp"))
    end = _moment(options.end or pasted.get("end_timestamp"))
    first = feed_midnight(time.time()) if start is None else start
    if end is not None and end <= first and (start is not None or isinstance(source, PriceFeed)):
        raise BadInput("--to is exclusive, so it must be after --from, which is today by default")

    listed, flaws = asyncio.run(tool("prices")(source, kind, first, end, options.name))
    prices = [
        price for price in listed if price.end > (start or -math.inf) and price.start < (end or math.inf)
    ]
    missing = gaps(prices, start, end)
    if options.json:
        print_json(
            {
                "prices": [
                    {"start": stamp(p.start), "end": stamp(p.end), "per_kwh": p.per_kwh} for p in prices
                ],
                "gaps": [{"start": stamp(begin), "end": stamp(stop)} for begin, stop in missing],
                "flaws": flaws,
            }
        )
    else:
        _print_for_people(prices, missing, flaws)


def _feed(options: argparse.Namespace) -> PriceFeed:
    try:
        url = check_url(options.source)
    except ValueError as error:
        raise BadInput(f"FILE_OR_URL: {error}") from None
    token = options.token_env
    if token is not None and not re.fullmatch(r"[A-Za-z_]\w{0,63}", token):
        raise BadInput("--token-env takes the name of an environment variable, not the token")
    if token and is_exposed(url) and not options.insecure:
        raise BadInput("use https, or add --insecure to let anyone on the way read the token")
    return PriceFeed.model_construct(url=url, name=options.name, token=token and f"${{{token}}}")


def _moment(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        swiss = re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})(.*)", text.strip())
        iso = f"{swiss[3]}-{swiss[2]:0>2}-{swiss[1]:0>2}{swiss[4]}" if swiss else text.strip()
        moment = datetime.fromisoformat(iso)
        if 2000 <= moment.year < 2200:
            return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(FEED_ZONE)).timestamp()
    except ValueError:
        pass
    raise BadInput(f"{text[:40]} should be a date or time like 2026-11-15 or 2026-11-15T06:00")


def _print_for_people(
    prices: Sequence[Price], missing: Sequence[tuple[float, float]], flaws: Sequence[str]
) -> None:
    rows = [(price.start, price.end, f"{price.per_kwh:8.5f}") for price in prices]
    rows += [(start, end, "no price") for start, end in missing]
    if prices:
        print_table(
            [("From", "To", " Per kWh"), *((_local(a), _local(b), text) for a, b, text in sorted(rows))]
        )
        low, high = min(price.per_kwh for price in prices), max(price.per_kwh for price in prices)
        print(f"\nPrices: {len(prices)}, from {low:g} to {high:g}. Gaps: {len(missing) or 'none'}.")
    else:
        print("There are no prices for this period.")
    for flaw in flaws:
        print(printable(f"Left out: {flaw}"))


def _local(at: float) -> str:
    return datetime.fromtimestamp(at, ZoneInfo(FEED_ZONE)).strftime("%Y-%m-%d %H:%M %Z")
