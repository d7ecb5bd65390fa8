"""The Swiss dynamic tariffs: VSE v1 and v2, and the older formats of Groupe E, Swisspower and AEM.

All are rows with two stamps. They differ in where a row keeps its price per kWh:

    VSE v1      "integrated": [{"unit": "CHF_m", "value": 3}, {"unit": "CHF_kWh", "value": 0.25}]
    VSE v2      "integrated": {"base": {...}, "energy": {"unit": "CHF/kWh", "value": 0.25}}
    Swisspower  "integrated": [{"component": "work", "unit": "CHF/kWh", "value": 0.25}]
    Groupe E    "vario_plus": 25, "unit": "Rp./kWh"
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from adapters.feeds.document import Garbage, number
from cem.config.feeds import FEED_ZONE
from cem.config.validate import shown
from cem.model.price import Price

# Twice the cap of the European day-ahead market. Beyond it, Rappen have been labelled as francs.
MAX_PER_KWH = 10
MIN_LENGTH_S, MAX_LENGTH_S = 60, 366 * 86_400
YEARS = range(2000, 2200)
MAX_ROWS, MAX_FLAWS = 200_000, 5
OLDER_KEYS = {"integrated": ("vario_plus", "total"), "grid": ("vario_grid", "grid_usage")}
OTHER_COMPONENTS = ("base", "power", "reactive_power", "reactive_energy")

_UNIT = re.compile(r"(?:(chf|s?fr|eur|€)|(rp|rappen|cts?|cents?))[ ._/]*(?:per[ _])?([km])wh")

Row = Mapping[str, Any]


class Listing(NamedTuple):
    prices: list[Price]
    """In order, and without overlaps."""
    flaws: list[str]
    """What was left out, and why."""


class _Flaw(Exception):
    """Costs one row, and not the document."""


def parse_prices(document: Any, kind: str, name: str | None = None) -> Listing:
    """The prices of one tariff type. `name` matters only where a row holds several tariffs."""
    rows, found, flaws, previous = _rows(document), [], [], -math.inf
    unpriced = []
    for place, row in enumerate(rows, 1):
        try:
            if not isinstance(row, dict):
                raise _Flaw("expected keys with values")
            start, end = _stretch(row, previous)
            previous = start
            if (per_kwh := _per_kwh(row, kind, name)) is None:
                unpriced.append(f"entry {place}: it has no price of this type")
            else:
                found.append(Price(start, end, per_kwh))
        except _Flaw as flaw:
            flaws.append(f"entry {place}: {flaw}")
    prices, disputed = _undisputed(found)
    if disputed:
        first = datetime.fromtimestamp(disputed[0], ZoneInfo(FEED_ZONE)).isoformat(timespec="minutes")
        flaws.append(f"entries contradict each other, first at {first}")
    if not prices and flaws:
        raise Garbage(f"has no usable price; {flaws[0]}")
    if not prices and (offered := _offered(rows)):
        raise Garbage(f"has no prices of type {shown(kind)}, only {', '.join(offered)}")
    flaws += unpriced if prices else []
    more = [f"and {len(flaws) - MAX_FLAWS} more"] if len(flaws) > MAX_FLAWS else []
    return Listing(prices, flaws[:MAX_FLAWS] + more)


def _rows(document: Any) -> list[Any]:
    if isinstance(document, dict):
        if document.get("error") or str(document.get("status")).lower() in ("error", "fail", "failed"):
            raise Garbage("reports an error instead of prices")
        document = document.get("prices", document.get("dynamic_prices"))
    if not isinstance(document, list):
        raise Garbage("has no list of `prices`")
    if len(document) > MAX_ROWS:
        raise Garbage(f"has more than {MAX_ROWS} entries")
    return document


def _stretch(row: Row, previous_start: float) -> tuple[float, float]:
    starts, ends = _moments(row, "start_timestamp"), _moments(row, "end_timestamp")
    # Without an offset, only the order tells the two passes through the hour that autumn repeats.
    start = next((moment for moment in starts if moment > previous_start), starts[0])
    end = next((moment for moment in ends if moment > start), ends[0])
    if end % 60 >= 59:
        # An end such as 00:14:59 includes its last second.
        end = 60.0 * math.ceil(end / 60)
    if not MIN_LENGTH_S <= end - start <= MAX_LENGTH_S:
        raise _Flaw("its end should be between a minute and a year after its start")
    return start, end


def _moments(row: Row, key: str) -> list[float]:
    """What a stamp can mean, earliest first."""
    given = row.get(key)
    with suppress(ValueError, OverflowError):
        text, midnight = re.subn(
            r"[T ]24(?=:00)", "T00", given.strip().upper() if isinstance(given, str) else ""
        )
        moment = datetime.fromisoformat(text) + timedelta(days=midnight)
        if moment.year in YEARS:
            zone = moment.tzinfo or ZoneInfo(FEED_ZONE)
            return sorted({moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)})
    raise _Flaw(f"{key} should be a time like 2026-11-15T00:00:00+01:00, not {shown(given)}")


def _per_kwh(row: Row, kind: str, name: str | None) -> float | None:
    """None where the row does not offer this type."""
    named = [name] if name and kind == "integrated" and "unit" in row else []
    key = next((key for key in (*named, kind, *OLDER_KEYS.get(kind, ())) if key in row), kind)
    amounts = list(_amounts(row.get(key), row.get("unit")))
    values = {_converted(value, divisor) for unit, value in amounts if (divisor := _divisor(unit))}
    if len(values) > 1:
        raise _Flaw("it has several prices per kWh")
    if amounts and not values:
        raise _Flaw(f"it has no price per kWh, only in {shown(amounts[0][0])}")
    return next(iter(values), None)


def _amounts(given: Any, unit: Any) -> Iterator[tuple[Any, Any]]:
    """Units and values, in whichever shape a tariff type comes."""
    if isinstance(given, list):
        for item in given:
            yield from _amounts(item, unit)
    elif not isinstance(given, dict):
        if given is not None:
            yield unit, given
    elif "value" not in given:
        yield from _amounts(given.get("energy"), unit)
    elif given.get("component") not in OTHER_COMPONENTS:
        yield given.get("unit", unit), given["value"]


def _divisor(unit: Any) -> int | None:
    """From this unit to whole currency per kWh. None if it is no price of energy."""
    found = _UNIT.fullmatch(unit.strip().lower()) if isinstance(unit, str) else None
    return (100 if found[2] else 1) * (1000 if found[3] == "m" else 1) if found else None


def _converted(given: Any, divisor: int) -> float:
    quoted = isinstance(given, str) and re.fullmatch(r"[-+]?\d+([.,]\d+)?", given.strip(), re.ASCII)
    limit = MAX_PER_KWH * divisor
    value = number(float(given.replace(",", ".").strip()) if quoted else given, -limit, limit)
    if value is None:
        raise _Flaw(f"{shown(given)} is not a believable price")
    return round(value / divisor, 10)


def _offered(rows: list[Row]) -> list[str]:
    """The types that do have prices."""
    keys = {
        key: None
        for row in rows
        for key, given in row.items()
        if re.fullmatch(r"[a-z_]{1,24}", key) and key != "unit" and not key.endswith("_timestamp")
        if any(_divisor(unit) for unit, _ in _amounts(given, row.get("unit")))
    }
    return list(keys)[:12]


def _undisputed(prices: list[Price]) -> tuple[list[Price], list[float]]:
    """Overlaps that agree count once, and others not at all. Also returns where each dispute begins."""
    changes: defaultdict[float, Counter[float]] = defaultdict(Counter)
    for price in prices:
        changes[price.start][price.per_kwh] += 1
        changes[price.end][price.per_kwh] -= 1
    claims: dict[float, int] = {}
    agreed, disputed = [], []
    for start, end in pairwise(sorted(changes)):
        for per_kwh, change in changes[start].items():
            if count := claims.pop(per_kwh, 0) + change:
                claims[per_kwh] = count
        if len(claims) == 1:
            agreed.append(Price(start, end, next(iter(claims))))
        elif claims:
            disputed.append(start)
    return agreed, disputed
