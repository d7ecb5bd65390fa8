"""The routes under /api/v1."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, TypeVar

from aiohttp import web
from pydantic import Field, ValidationError

from adapters.web.bodies import read_body
from adapters.web.guard import ACTOR
from adapters.web.reader import Reader
from adapters.web.replies import Problem, answered
from cem.config.functions import requestable
from cem.config.validate import describe
from cem.model.points import as_json
from cem.model.request import Refusal, Rejected, Status
from cem.model.schema import Schema
from cem.runtime.database import FILE_NAME, JOURNAL_KINDS, MAX_SEQ, JournalKind, read_journal
from cem.runtime.ports import GridPort, Incoming

ROOT = "/api/v1"
DOCUMENTS = {
    "state": "Powers, setpoints with their reasons, requests and faults",
    "flexibility": "The flexibility indicator",
    "plan": "The latest plan",
    "settings": "Stored curves and settings, by function",
}

S = TypeVar("S", bound=Schema)
Documents = Mapping[str, Mapping[str, Any]]


class Page(Schema):
    before: Annotated[int, Field(ge=1, le=MAX_SEQ)] = MAX_SEQ
    """Only entries with a lower `seq`."""
    last: Annotated[int, Field(ge=1, le=200)] = 50
    kind: JournalKind | None = None


class Api:
    def __init__(self, port: GridPort, shown: Documents) -> None:
        self._port, self._shown = port, shown
        self._encoded: dict[str, tuple[object, str]] = {}
        self._reader = Reader("journal")

    def routes(self) -> list[web.RouteDef]:
        return [
            *(web.get(f"{ROOT}/{name}", self._document, name=name) for name in DOCUMENTS),
            web.get(f"{ROOT}/requests", self._requests),
            web.get(f"{ROOT}/journal", self._journal),
            web.post(f"{ROOT}/request/{{function}}", self._request),
        ]

    async def _document(self, request: web.Request) -> web.Response:
        name = str(request.match_info.route.name)
        if (document := self._shown.get(name)) is None:
            raise Problem(404, f"the gateway has no {name} now")
        # The indicator is large, so it is encoded once for all readers.
        if name not in self._encoded or self._encoded[name][0] is not document:
            self._encoded[name] = (document, json.dumps(document))
        return web.json_response(text=self._encoded[name][1])

    async def _request(self, request: web.Request) -> web.Response:
        incoming = Incoming(request[ACTOR], request.match_info["function"], b"", "http")
        try:
            payload = await read_body(request)
        except Problem as problem:
            self._port.refuse(incoming, Rejected(str(problem)))
            await self._port.stored()
            raise
        answer = await self._port.ask(replace(incoming, payload=payload))
        lacking = requestable().keys() - self._port.config().actors.get(answer.actor, ())
        if answer.status is Status.REJECTED and answer.function in lacking:
            # The answer to a repeated id no longer says why it was refused.
            answer = replace(answer, refusal=Refusal.FORBIDDEN)
        return answered(answer)

    async def _requests(self, request: web.Request) -> web.Response:
        only, state = confined_to(self._port, request), self._shown.get("state", {})
        listed = {(e["actor"], e["function"], e["id"]): e for e in state.get("requests", ())}
        in_force = [
            {"actor": r.actor, "function": r.function, "id": r.id, "status": None, "ends_at": None}
            | listed.get((r.actor, r.function, r.id), {})
            | {"points": {name: as_json(value) for name, value in r.points.items()}}
            for r in self._port.requests()
            if r.points and only in (None, r.actor)
        ]
        commitments = [entry for entry in state.get("commitments", ()) if only in (None, entry["actor"])]
        return web.json_response({"requests": in_force, "commitments": commitments})

    async def _journal(self, request: web.Request) -> web.Response:
        page, actor = read_query(Page, request), confined_to(self._port, request)
        return await self._reader.json(request, lambda: self._read_page(page, actor))

    def _read_page(self, page: Page, actor: str | None) -> str:
        path, kinds = self._port.config().data_dir / FILE_NAME, [page.kind] if page.kind else JOURNAL_KINDS
        entries = read_journal(path, kinds, page.last + 1, before=page.before, actor=actor)[::-1]
        more = len(entries) > page.last
        return json.dumps({"entries": entries[: page.last], "before": entries[-2]["seq"] if more else None})


def read_query(model: type[S], request: web.Request) -> S:
    try:
        return model.model_validate(dict(request.query))
    except ValidationError as failure:
        error = failure.errors()[0]
        raise Problem(400, f"{str(error['loc'][0])[:60]}: {describe(model, error)}") from None


def confined_to(port: GridPort, request: web.Request) -> str | None:
    """A trader has no business with the prices of another. Whoever may do everything sees everything."""
    actor = request.get(ACTOR)
    return actor if actor and port.config().actors.get(actor) != frozenset(requestable()) else None
