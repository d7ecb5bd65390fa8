"""What energy and power cost at the connection point."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from cem.model.daytime import DAY_MIN, Daytime
from cem.model.price import Price
from cem.model.quantities import Cost, PerKwh, Power, SignedPower
from cem.model.schema import Count, Schema

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def _weekdays(given: Any) -> frozenset[int]:
    # Numbers are refused, since people disagree on the first day of the week.
    return _selection(given, DAYS, (), "days such as mon, [sat, sun] or mon-fri")


def _months(given: Any) -> frozenset[int]:
    numbers = [str(number) for number in range(1, 13)]
    return _selection(given, MONTHS, numbers, "months such as jan, [6, 7, 8] or oct-mar")


def _selection(given: Any, names: Sequence[str], numbers: Sequence[str], hint: str) -> frozenset[int]:
    """The places in `names` of a list of names and ranges. A range may wrap around."""
    places = {name[:length]: place for place, name in enumerate(names) for length in range(3, 10)}
    places |= {number: place for place, number in enumerate(numbers)}
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    chosen: set[int] = set()
    for item in text.lower().split(","):
        ends = [end.strip().lstrip("0") for end in re.split("[-\u2013]", item)]
        if len(ends) > 2 or any(end not in places for end in ends):
            raise ValueError(f"should be {hint}, not {item.strip()[:30]!r}")
        first, last = places[ends[0]], places[ends[-1]]
        chosen |= {(first + ahead) % len(names) for ahead in range((last - first) % len(names) + 1)}
    return frozenset(chosen)


Weekdays = Annotated[frozenset[int], BeforeValidator(_weekdays, json_schema_input_type=str | list[str])]
Months = Annotated[
    frozenset[int], BeforeValidator(_months, json_schema_input_type=int | str | list[int | str])
]


class Period(Schema):
    """A recurring stretch of local time. One that passes midnight belongs to the day on which it begins."""

    from_min: Daytime = Field(default_factory=lambda: 0, alias="from")
    to_min: Daytime = Field(default_factory=lambda: DAY_MIN, alias="to")
    days: Weekdays | None = None
    """Such as `mon-fri` or `[sat, sun]`. Default: every day."""
    months: Months | None = None
    """Such as `oct-mar` or `[6, 7, 8]`. Default: every month."""

    @property
    def length_min(self) -> int:
        return (self.to_min - self.from_min) % DAY_MIN or DAY_MIN


class TimeOfUse(Period):
    buy: PerKwh | None = None
    sell: PerKwh | None = None

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.buy is None and self.sell is None:
            raise ValueError("needs `buy`, `sell` or both")
        return self


class PowerBand(Period):
    """Bounds of grid power. Import is positive."""

    min_w: SignedPower | None = None
    max_w: SignedPower | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_w is None and self.max_w is None:
            raise ValueError("needs `min_w`, `max_w` or both")
        if self.min_w is not None and self.max_w is not None and self.min_w > self.max_w:
            raise ValueError("`min_w` is above `max_w`; import is positive and export negative")
        return self


class Peak(Schema):
    per_kw: Cost
    """Charged on the highest quarter-hour mean import of each calendar month."""


class CriticalPeak(Schema):
    above_w: Power
    per_kw: Cost
    """Charged on the excess of each quarter hour whose mean import is above `above_w`."""
    free_per_month: Count = 0
    """So many of these quarter hours, the first of each calendar month, cost nothing."""


class Tariff(Schema):
    buy: PerKwh
    """Per kWh, wherever no feed and no row of `time_of_use` gives a price."""
    sell: PerKwh = 0
    time_of_use: tuple[TimeOfUse, ...] = ()
    """For `buy` and for `sell`, the first row that matches and has that price wins."""
    peak: Peak | None = None
    critical_peak: CriticalPeak | None = None
    power_band: tuple[PowerBand, ...] = ()
    """The first row that matches wins."""
    power_band_per_kwh: Cost = 1
    """What a kWh outside the band costs."""


def gaps(
    prices: Sequence[Price], start: float | None = None, end: float | None = None
) -> list[tuple[float, float]]:
    """Where ordered prices leave a period uncovered. By default, it runs from the first to the last."""
    edges = [start, *(edge for price in prices for edge in (price.start, price.end)), end]
    low, high = -math.inf if start is None else start, math.inf if end is None else end
    between = zip(edges[::2], edges[1::2], strict=True)
    clipped = [(max(a, low), min(b, high)) for a, b in between if a is not None and b is not None]
    return [(a, b) for a, b in clipped if a < b]


def overlaid(old: Sequence[Price], new: Sequence[Price]) -> list[Price]:
    """The new prices, and the old ones wherever there is no new one. Both are ordered, without overlaps."""
    holes, kept = gaps(new, -math.inf, math.inf), list(new)
    for price in old:
        first = bisect_right(holes, price.start, key=lambda hole: hole[1])
        stop = bisect_left(holes, price.end, key=lambda hole: hole[0])
        kept += [Price(max(a, price.start), min(b, price.end), price.per_kwh) for a, b in holes[first:stop]]
    return sorted(kept, key=lambda price: price.start)
