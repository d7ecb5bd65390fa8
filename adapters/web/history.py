"""The routes of the history and the interventions, as JSON and as CSV."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

from aiohttp import web
from pydantic import Field

from adapters.web.api import ROOT, confined_to, read_query
from adapters.web.reader import Reader
from adapters.web.replies import Problem
from cem.model.schema import Schema
from cem.runtime.archive import evidence
from cem.runtime.archive.periods import Step
from cem.runtime.archive.spreadsheet import csv_lines
from cem.runtime.database import MAX_SEQ
from cem.runtime.ports import GridPort

if TYPE_CHECKING:
    from cem.runtime.archive.reader import Table

MAX_ROWS, MAX_CELLS = 36_000, 500_000
# A year of quarter hours for some 25 devices.
MAX_CSV_CELLS = 3_000_000


class Period(Schema):
    start: str | None = Field(default=None, alias="from")
    """ISO 8601. Without an offset, in the site's zone."""
    to: str | None = None
    step: Step = "quarter"
    columns: str = ""
    """Columns or whole devices, with commas between them."""


class Latest(Schema):
    last: Annotated[int, Field(ge=1, le=1000)] = 100
    before: Annotated[int, Field(ge=1, le=MAX_SEQ)] = MAX_SEQ
    """Only interventions with a lower `number`."""


class History:
    def __init__(self, port: GridPort) -> None:
        self._port, self._reader = port, Reader("history")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{ROOT}/history", self._history),
            web.get(f"{ROOT}/history.csv", self._history_csv),
            web.get(f"{ROOT}/interventions", self._interventions),
            web.get(f"{ROOT}/interventions.csv", self._interventions_csv),
            web.get(ROOT + "/interventions/{number:[0-9]{1,15}}.csv", self._evidence),
        ]

    async def _history(self, request: web.Request) -> web.Response:
        asked = read_query(Period, request)
        return await self._reader.json(request, lambda: self._table(asked, MAX_CELLS).as_json())

    async def _history_csv(self, request: web.Request) -> web.Response:
        asked = read_query(Period, request)
        return await self._download(request, "history", lambda: self._table(asked, MAX_CSV_CELLS).rows())

    async def _interventions(self, request: web.Request) -> web.Response:
        listed = self._listing(request)
        return await self._reader.json(request, lambda: json.dumps({"interventions": listed()}))

    async def _interventions_csv(self, request: web.Request) -> web.Response:
        listed = self._listing(request)
        return await self._download(request, "interventions", lambda: evidence.list_rows(listed()))

    async def _evidence(self, request: web.Request) -> web.Response:
        number, actor = int(request.match_info["number"]), confined_to(self._port, request)
        config = self._port.config()

        def rows() -> Iterable[Sequence[object]]:
            try:
                return evidence.trace_rows(config, number, actor=actor, most_cells=MAX_CSV_CELLS)
            except evidence.Unknown as error:
                raise Problem(404, str(error)) from None

        return await self._download(request, f"intervention-{number}", rows)

    def _listing(self, request: web.Request) -> Callable[[], list[evidence.Document]]:
        asked, actor = read_query(Latest, request), confined_to(self._port, request)
        return partial(evidence.listed, self._port.config(), asked.last, before=asked.before, actor=actor)

    def _table(self, asked: Period, most_cells: int) -> "Table":
        # Imported here, since a gateway that does not plan can do without numpy.
        from cem.runtime.archive.reader import read_as_asked

        config, now = self._port.config(), self._port.timeline.clock.wall()
        limits = {"most_rows": MAX_ROWS, "most_cells": most_cells}
        return read_as_asked(config, asked.start, asked.to, asked.step, asked.columns, now, **limits)

    async def _download(
        self, request: web.Request, name: str, rows: Callable[[], Iterable[Sequence[object]]]
    ) -> web.Response:
        text = await self._reader.text(request, lambda: "".join(csv_lines(rows())))
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=headers)
