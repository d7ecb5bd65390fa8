"""A settlement as a document, as CSV, and for people."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

from cem.cli.output import print_table
from cem.flexibility.settlement.park import Factor, Park
from cem.flexibility.settlement.table import Entry
from cem.model.daytime import stamp
from cem.runtime.archive.spreadsheet import csv_lines

Document = Mapping[str, Any]
COLUMNS = (
    *("time", "source", "minutes", "unsettled_minutes", "wind_ms", "power_w", "theoretical_w", "limit_w"),
    *("k", "lost_wh", "k_source", "k_loss", "rule", "basis"),
    *("basis_count", "basis_measured_w", "basis_theoretical_w", "remarks"),
)
REMARKS = {
    "wind_borrowed": "the wind is that of the mast or of the other turbines",
    "disturbed": "marked as disturbed, so the limit may not be the cause",
    "limit_exceeded": "more was produced than the limit allows",
    "above_rating": "K times the theoretical power is above the rating",
    "output_as_limit": "the limit held for a part only, or beside a battery, so the output stands for it",
    "unproven": "the possible feed-in was a guess or implausible, and proves nothing",
}


def document(
    park: Park, method: str, loss: Factor, entries: Sequence[Entry], period: tuple[float, float]
) -> Document:
    lost_wh = dict.fromkeys((source.name for source in park.sources), 0.0)
    for entry in entries:
        lost_wh[entry.source] += entry.lost_wh
    blank = park.blank_under_limits & (park.times >= period[0]) & (park.times < period[1])
    return {
        "version": 1,
        "method": method,
        "lost_wh": _number(sum(lost_wh.values())),
        "unproven_wh": _number(sum(entry.lost_wh for entry in entries if "unproven" in entry.remarks)),
        "sources": [
            {"name": s.name, "rated_w": s.rated_w, "lost_wh": _number(lost_wh[s.name])} for s in park.sources
        ],
        "loss_factor": {"k": _number(loss.value, 9), **_origin(loss)},
        "missing_minutes": _number(blank.sum() * park.step_s / 60),
        "quarters": [_row(entry, loss) for entry in entries],
    }


def as_csv(settlement: Document) -> str:
    rows = (row | {"remarks": " ".join(row["remarks"])} for row in settlement["quarters"])
    return "".join(csv_lines([COLUMNS, *([row[key] for key in COLUMNS] for row in rows)]))


def show(settlement: Document, zone: tzinfo) -> None:
    quarters, sources, loss = settlement["quarters"], settlement["sources"], settlement["loss_factor"]
    if not quarters:
        print("No quarter hour is limited, so nothing was lost.")
        return
    _show_quarters(quarters, zone)
    print()
    if len(sources) > 1:
        print_table([source["name"], f"{source['lost_wh'] / 1000:12.3f} kWh"] for source in sources)
    count = len({row["time"] for row in quarters})
    print(f"Lost by {settlement['method']}: {settlement['lost_wh'] / 1000:.3f} kWh. Quarter hours: {count}.")
    if unproven_wh := settlement["unproven_wh"]:
        print(f"Of this, {unproven_wh / 1000:.3f} kWh are unproven.")
    if settlement["method"] == "wind-bin":
        print(f"K includes the loss factor {loss['k']:.4f} ({loss['rule']}: {loss['basis']}).")
    if minutes := sum(row["unsettled_minutes"] for row in quarters):
        print(f"Not settled: {minutes:g} limited minutes without wind or theoretical power.")
    if minutes := settlement["missing_minutes"]:
        print(f"Not settled: {minutes:g} minutes without any value, between limited rows.")
    for remark, times in Counter(remark for row in quarters for remark in row["remarks"]).items():
        print(f"{remark}, in {times} of the rows: {REMARKS[remark]}.")


def _show_quarters(quarters: Sequence[Document], zone: tzinfo) -> None:
    def numbers(title: str, key: str, digits: int, unit: float = 1) -> list[str]:
        cells = ["" if row[key] is None else f"{row[key] / unit:.{digits}f}" for row in quarters]
        width = max(map(len, [title, *cells]))
        return [title.rjust(width), *(cell.rjust(width) for cell in cells)]

    digits = 0 if max(row["theoretical_w"] or 0 for row in quarters) >= 1e6 else 2
    starts = (datetime.fromisoformat(row["time"]).astimezone(zone) for row in quarters)
    columns = [
        [f"From ({zone})", *(f"{start:%Y-%m-%d %H:%M}" for start in starts)],
        ["Source", *(row["source"] for row in quarters)],
        numbers("min", "minutes", 0),
        numbers("m/s", "wind_ms", 1),
        numbers("Theory kW", "theoretical_w", digits, 1000),
        numbers("K", "k", 4),
        numbers("Limit kW", "limit_w", digits, 1000),
        numbers("Lost kWh", "lost_wh", digits + 1, 1000),
        ["Rule", *(row["rule"] for row in quarters)],
        ["K from", *(row["basis"] for row in quarters)],
        ["Remarks", *(" ".join(row["remarks"]) for row in quarters)],
    ]
    print_table(zip(*(column for column in columns if "".join(column[1:]).strip()), strict=True))


def _row(entry: Entry, loss: Factor) -> dict[str, Any]:
    return {
        "time": stamp(entry.start),
        "source": entry.source,
        **{key: _number(getattr(entry, key)) for key in COLUMNS[2:8]},
        "k": _number(entry.k, 9),
        "lost_wh": _number(entry.lost_wh),
        "k_source": _number(entry.factor.value, 9),
        "k_loss": _number(loss.value, 9),
        **_origin(entry.factor),
        "remarks": list(entry.remarks),
    }


def _origin(factor: Factor) -> dict[str, Any]:
    return {
        "rule": factor.rule,
        "basis": factor.basis,
        "basis_count": factor.count,
        "basis_measured_w": _number(factor.measured_w),
        "basis_theoretical_w": _number(factor.theoretical_w),
    }


def _number(value: float | None, digits: int = 6) -> float | None:
    return None if value is None or math.isnan(value) else round(float(value), digits)
