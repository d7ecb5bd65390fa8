"""Periods as people ask for them, and their steps in the site's zone."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from typing import Literal

from cem.errors import BadInput

Step = Literal["quarter", "hour", "day", "month"]

_LENGTH_S = {"quarter": 900, "hour": 3600}
_USUAL_DAYS = {"quarter": 1, "hour": 7, "day": 31, "month": 365}


def period(start: str | None, end: str | None, step: Step, zone: tzinfo, now: float) -> tuple[float, float]:
    """By default until now, and for as long as suits the step."""
    last = now if end is None else _moment("to", end, zone)
    first = last - 86400 * _USUAL_DAYS[step] if start is None else _moment("from", start, zone)
    if first >= last:
        raise BadInput("from must be before to" + ("" if end else ", which is now unless it is given"))
    return first, last


def borders(start: float, end: float, step: Step, zone: tzinfo) -> Iterator[float]:
    """The start of each step that touches the period, and the end of the last."""
    local = datetime.fromtimestamp(start, zone)
    if length_s := _LENGTH_S.get(step):
        at = int(start) - (60 * local.minute + local.second) % length_s
        while at < end:
            yield at
            at += length_s
        yield at
        return
    day = datetime(local.year, local.month, 1 if step == "month" else local.day, tzinfo=zone)
    while day.timestamp() < end:
        yield day.timestamp()
        day = (day + timedelta(days=31)).replace(day=1) if step == "month" else day + timedelta(days=1)
    yield day.timestamp()


def _moment(name: str, text: str, zone: tzinfo) -> float:
    # In a URL, the plus of an offset arrives as a space.
    spelt = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.strip().upper())
    try:
        moment = datetime.fromisoformat(spelt)
    except ValueError:
        raise BadInput(f"{name}: write a date such as 2026-12-20, or 2026-12-20T10:00+01:00") from None
    if not 1970 <= moment.year < 2200:
        raise BadInput(f"{name}: the year should be from 1970 to 2199")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
