"""Prices from a provider, or from an answer that was saved to a file."""

import asyncio
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from yarl import URL

from adapters.feeds.document import Garbage, decode
from adapters.feeds.download import download, secret
from adapters.feeds.eid import ask_eid
from adapters.feeds.swiss import Listing, parse_prices
from cem.config.feeds import FEED_ZONE, PriceFeed, feed_midnight
from cem.config.text import read_text
from cem.errors import BadInput, Refused

# A year of quarter hours, indented.
MAX_FILE_BYTES, MAX_FILE_VALUES = 32 * 1024 * 1024, 2_000_000


async def fetch_prices(
    source: PriceFeed | Path, kind: str, start: float, end: float | None = None, name: str | None = None
) -> Listing:
    """The prices of tariff type `kind`, as published. A source may give more or less than the period.

    Without an end, the period is the day of `start` and the next. `name` is the tariff's name for a file.
    """
    if isinstance(source, Path):
        return await asyncio.to_thread(_read, source, kind, name)
    if end is not None:
        return await _ask(source, kind, start, end)
    try:
        return await _ask(source, kind, start, feed_midnight(start, 2))
    except Refused:
        # A provider may turn down a period that it has not published in full.
        return await _ask(source, kind, start, feed_midnight(start, 1))


async def _ask(feed: PriceFeed, kind: str, start: float, end: float) -> Listing:
    period = {"start_timestamp": _stamp(start), "end_timestamp": _stamp(end)}
    if feed.provider:
        return await ask_eid(feed.provider, kind, period)
    assert feed.url
    query = {"tariff_type": kind, **({"tariff_name": feed.name} if feed.name else {}), **period}
    return await download(
        URL(feed.url).update_query(query),
        lambda document: parse_prices(document, kind, feed.name),
        token=await secret(feed.token) if feed.token else None,
    )


def _read(path: Path, kind: str, name: str | None) -> Listing:
    try:
        # Text that is pasted from web pages has no-break spaces.
        text = read_text(path, MAX_FILE_BYTES).replace("\u00a0", " ")
        return parse_prices(decode(text, MAX_FILE_VALUES), kind, name)
    except Garbage as error:
        raise BadInput(f"{path}{f':{error.line}' if error.line else ''}: {error}") from None


def _stamp(at: float) -> str:
    return datetime.fromtimestamp(at, ZoneInfo(FEED_ZONE)).isoformat(timespec="seconds")
