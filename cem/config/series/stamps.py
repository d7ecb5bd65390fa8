"""The spellings of dates and times."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from cem.model.daytime import DAY_S

EPOCH = date(1970, 1, 1)
SPREADSHEET_EPOCH_DAYS = 25569
MONTHS = (
    "jan|j\xe4n|gen",
    "feb|f[e\xe9]v",
    "mar|m\xe4r|mrz",
    "apr|avr",
    "ma[iyg]",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[u\xfb]|ago",
    "se[pt]",
    "o[ckt]t",
    "nov",
    "d[e\xe9][cz]|dic",
)
ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}

WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
DATE = re.compile(
    WEEKDAY + r"(?:(\d{4})(\d\d)(\d\d)(?=t|\s|$|\d{4})"
    r"|(\d{1,4}|[^\W\d]{3,9})[-./ ]+(\d{1,2}|[^\W\d]{3,9})[-./, ]+(\d{4}|\d{1,2})(?![\d:])\.?)"
    r"(?:t|[ ,_-]*)"
)
CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r" ?\(?(?P<zone>z|utc|gmt|ces?t|mes?z)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?"
    r"(?:\[[\w/+-]+\])?"
)
INTERVAL = re.compile(r"(\d\d?):(\d\d)-(\d\d?):(\d\d)")


class Clock(NamedTuple):
    seconds: float
    """Since midnight."""
    offset_s: float
    """NaN where the file gives none."""


class Day(NamedTuple):
    """The three parts of a date as they are written, before their order is known."""

    parts: tuple[str, str, str]
    dotted: bool = False


MIDNIGHT = Clock(0, float("nan"))


def read_stamp(cell: str) -> tuple[Day, Clock] | None:
    text = cell.lower()
    if not (found := DATE.match(text)):
        return _counted(text)
    rest = text[found.end() :]
    if not found[0].endswith("t") and _is_interval(rest):
        rest = rest.partition("-")[0]
    # Spreadsheets leave out the time at midnight.
    clock = read_clock(rest) if rest else MIDNIGHT
    return (_day(found[0]), clock) if clock else None


@lru_cache(maxsize=4096)
def read_clock(text: str) -> Clock | None:
    # Of an interval such as `00:00 - 00:15`, the beginning counts.
    found = CLOCK.fullmatch(re.split(" - | ?\u2013", " ".join(text.lower().split()))[0])
    if not found or not (found["minute"] or found["half"]):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    offset = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    if minute > 59 or second >= 60 or seconds > DAY_S or offset > 14 * 3600:
        return None
    if not found["zone"] and not found["sign"]:
        return Clock(seconds, MIDNIGHT.offset_s)
    return Clock(
        seconds, 3600 * ZONES_H[found["zone"] or "z"] + (-offset if found["sign"] == "-" else offset)
    )


def days_since_1970(day: Day, order: str) -> int | None:
    """None if there is no such date. A four-digit year in front, or a month's name, overrules the order."""
    first, second, third = day.parts
    if (first.isdigit() and len(first) == 4) or (order == "year-first" and len(third) < 4):
        year, month, number = first, second, third
    elif not first.isdigit() or (order == "month-first" and second.isdigit()):
        month, number, year = first, second, third
    elif order != "year-first":
        number, month, year = first, second, third
    else:
        return None
    try:
        full_year = int(year) + ((2000 if int(year) < 70 else 1900) if len(year) == 2 else 0)
        found = date(full_year, _month(month), int(number))
    except ValueError:
        return None
    return (found - EPOCH).days if 1970 <= found.year < 2200 else None


@lru_cache(maxsize=4096)
def _day(text: str) -> Day:
    found = DATE.match(text)
    assert found
    first, second, third = filter(None, found.groups())
    return Day((first, second, third), f"{first}.{second}." in text.replace(" ", ""))


def _is_interval(text: str) -> bool:
    """`13:00-13:15` is one, whereas `13:00-05:00` is a time in New York."""
    if not (found := INTERVAL.fullmatch(text)):
        return False
    hour, minute, end_hour, end_minute = map(int, found.groups())
    return 0 < (60 * (end_hour - hour) + end_minute - minute) % 1440 <= 60


def _month(text: str) -> int:
    return next((n for n, names in enumerate(MONTHS, 1) if re.match(names, text)), 0) or int(text)


def _counted(text: str) -> tuple[Day, Clock] | None:
    """Seconds or milliseconds since 1970, or a spreadsheet's count of days."""
    if re.fullmatch(r"1[0-9]{9}([0-9]{3}|\.[0-9]+)?", text):
        seconds, offset = int(text[:10]), 0.0
    elif re.fullmatch(r"[345][0-9]{4}([.,][0-9]+)?", text):
        seconds = round((float(text.replace(",", ".")) - SPREADSHEET_EPOCH_DAYS) * DAY_S)
        offset = MIDNIGHT.offset_s
    else:
        return None
    return _day((EPOCH + timedelta(seconds // DAY_S)).isoformat()), Clock(seconds % DAY_S, offset)
