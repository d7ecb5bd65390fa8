"""The accuracy report as a document."""

from collections.abc import Collection
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np

from cem.errors import BadInput
from cem.flexibility.possible.accuracy import BANDS, LEAST_VALUES, MEAN_S, Comparison, Group
from cem.flexibility.possible.course import Course
from cem.flexibility.possible.record import Record
from cem.flexibility.possible.replay import Estimates
from cem.model.daytime import stamp
from cem.model.series import Floats

Document = dict[str, Any]

MOST_DOTS, MOST_POINTS = 3000, 1440


def period_document(record: Record, course: Course, rows: slice) -> Document:
    times, withheld_w = record.times[rows], (course.possible_w - course.output_w)[rows][course.held[rows]]
    return {
        "start": stamp(times[0]),
        "end": stamp(times[-1] + record.step_s),
        "step_s": record.step_s,
        "mean_s": max(MEAN_S, record.step_s),
        "curtailed": {
            "steps": len(withheld_w),
            "unknown_steps": int(np.isnan(withheld_w).sum()),
            "withheld_wh": round(float(np.nansum(withheld_w)) * record.step_s / 3600, 1),
        },
    }


def judge(
    record: Record,
    estimates: Estimates,
    references: Collection[str],
    rows: slice,
    prequalified_w: float | None,
) -> tuple[Document, Document]:
    """Each method's result, and what the charts show of those with values. References are not judged."""
    if prequalified_w and "wind" in estimates and len(estimates) > 1:
        raise BadInput("--prequalified-w cannot hold for both PV and wind; give each its own site file")
    methods: Document = {}
    samples: Document = {}
    for method, of_all in estimates.items():
        by_unit = {name: power_w for name, power_w in of_all.items() if name not in references}
        if not by_unit:
            continue
        group = Group(record, by_unit, rows)
        if prequalified_w and prequalified_w > group.rating_w:
            raise BadInput(f"--prequalified-w is more than the {group.rating_w:.0f} W of the judged sources")
        comparison = group.compare(prequalified_w or group.rating_w)
        methods[method] = _method(record, group, comparison)
        if len(comparison.times):
            samples[method] = _sample(record, group, comparison)
            alone = {name: Group(record, {name: power_w}, rows) for name, power_w in by_unit.items()}
            errors = {name: one.compare(one.rating_w).errors_pct for name, one in alone.items()}
            methods[method]["by_source"] = {name: _figures(pct) for name, pct in errors.items() if pct.size}
    return methods, samples


def _method(record: Record, group: Group, comparison: Comparison) -> Document:
    """Without any value that counts, it has no figures and no phases."""
    values, edges = len(comparison.times), group.edges()
    document: Document = {
        "sources": [unit.name for unit in group.units],
        "rating_w": group.rating_w,
        "prequalified_w": comparison.prequalified_w,
        "values": values,
        "unestimated_steps": group.unestimated(),
        "conclusive": values >= LEAST_VALUES and record.step_s <= MEAN_S,
        "edges": asdict(edges) if edges else None,
        "phases": {},
    }
    if not values:
        return document
    for phase in BANDS:
        criteria = comparison.criteria(phase)
        document["phases"][phase] = {
            "met": all(criterion.met for criterion in criteria),
            "criteria": [c._asdict() | {"found_pct": round(c.found_pct, 4)} for c in criteria],
        }
    days = {
        date.fromordinal(day).isoformat(): _figures(errors)
        for day, errors in _by_day(record, comparison).items()
    }
    return document | _figures(comparison.errors_pct) | {"days": days}


def _figures(errors_pct: Floats) -> Document:
    """The errors must not be empty."""
    return {
        "values": len(errors_pct),
        "bias_pct": round(float(errors_pct.mean()), 2),
        "rms_pct": round(float(np.sqrt(np.mean(errors_pct**2))), 2),
        "worst_pct": round(float(errors_pct[np.argmax(np.abs(errors_pct))]), 2),
    }


def _sample(record: Record, group: Group, comparison: Comparison) -> Document:
    """What the charts show of a comparison with values."""
    by_day = _by_day(record, comparison)
    rows = record.days[max(by_day, key=lambda day: np.sum(by_day[day] ** 2))]
    dots = slice(None, None, -(-len(comparison.times) // MOST_DOTS))
    points = slice(rows.start, rows.stop, -(-(rows.stop - rows.start) // MOST_POINTS))
    return {
        "errors_pct": comparison.errors_pct,
        "dots": (comparison.output_w[dots], comparison.errors_pct[dots]),
        "worst_day": {
            "start": record.times[rows.start],
            "end": record.times[rows.stop - 1] + record.step_s,
            "output_w": group.output_w[points],
            "estimate_w": group.estimate_w[points],
        },
    }


def _by_day(record: Record, comparison: Comparison) -> dict[int, Floats]:
    lasts = [record.times[rows.stop - 1] for rows in record.days.values()]
    parts = np.split(comparison.errors_pct, np.searchsorted(comparison.times, lasts[:-1], side="right"))
    return {day: errors for day, errors in zip(record.days, parts, strict=True) if errors.size}
