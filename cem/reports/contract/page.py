"""The contract sheet as a page to print and sign."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cem.reports.axes import value_scale
from cem.reports.charts import Line, chart
from cem.reports.contract.table import Table
from cem.reports.contract.text import DECLARATION, PARTIES, chapters
from cem.reports.markup import Html, page, remark, section, table, tag, warnings

CURVE_SAMPLES = 401


def contract_report(sheet: Mapping[str, Any]) -> str:
    lacking = sheet["not_stated"]
    parts = [
        section(title, *(map(_block, tables) if tables else [remark("The site file declares nothing here.")]))
        for title, tables in chapters(sheet).items()
    ]
    return page(
        "Contract sheet",
        sheet["site"],
        f"Flexibility for SmartGridready levels 1 to 3. Times are in {sheet['timezone']}.",
        tag("p", DECLARATION),
        warnings("Not stated in the site file", lacking, shown=len(lacking)),
        tag("div", *parts, _signatures(), class_="sheet"),
    )


def _block(part: Table) -> Html:
    note, rows = remark(part.note) if part.note else "", table(part.header, part.rows)
    if part.curve:
        rows = tag("div", rows, _drawn(part.header, part.curve), class_="beside")
    return tag("div", tag("h3", part.title), rows, note, class_="part")


def _drawn(header: Sequence[str], curve: Mapping[str, Any]) -> Html:
    xs, ys = zip(*curve["pairs"], strict=True)
    margin = (xs[-1] - xs[0]) / 10 or 1
    across = value_scale(xs[0] - margin, xs[-1] + margin)
    values = np.interp(np.linspace(across.low, across.high, CURVE_SAMPLES), xs, ys)
    unit = "by Hz" if curve["axis"] == "hertz" else "by % of the nominal voltage"
    return chart(header[1], unit, across.ticks(), [Line(header[1], "blue", values)], height=90)


def _signatures() -> Html:
    lines = (
        tag("div", tag("b", party), *(tag("p", label) for label in ("Name", "Place and date", "Signature")))
        for party in PARTIES
    )
    return tag("section", tag("h2", "Signatures"), tag("div", *lines, class_="signatures"), class_="part")
