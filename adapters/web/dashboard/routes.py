"""The dashboard's files, and the routes that only it calls. They are no part of the API."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, Protocol

from aiohttp import web

from adapters.web.api import Documents
from adapters.web.bodies import read_json
from adapters.web.dashboard.overview import overview
from adapters.web.guard import ACTOR, FREE, PAGE
from adapters.web.login import Login
from adapters.web.replies import Problem
from cem.model.request import Rejected
from cem.runtime.ports import GridPort

TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Panel(Protocol):
    """What a demo adds to the page."""

    def describe(self) -> Mapping[str, Any]: ...

    async def act(self, order: Mapping[str, Any]) -> Mapping[str, Any]:
        """Raises Rejected."""


class Dashboard:
    def __init__(self, port: GridPort, shown: Documents, login: Login) -> None:
        self._port, self._shown, self._login = port, shown, login
        self.panel: Panel | None = None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._file),
            web.get(f"{PAGE}/{{name}}", self._file),
            web.get("/dashboard/overview", self._overview),
            web.post("/dashboard/demo", self._demo),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in _files():
            raise Problem(404, "the dashboard has no such file")
        return web.Response(body=_files()[name], content_type=TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _overview(self, request: web.Request) -> web.Response:
        if ACTOR in request:
            raise Problem(403, "the dashboard is the owner's")
        logged_in = self._login.knows(request)
        document: dict[str, Any] = {"logged_in": logged_in, "can_log_in": self._login.possible}
        if logged_in or request.get(FREE):
            document |= overview(self._port, self._shown) | {"demo": self.panel and self.panel.describe()}
        return web.json_response(document)

    async def _demo(self, request: web.Request) -> web.Response:
        if self.panel is None:
            raise Problem(404, "this is no demo")
        try:
            return web.json_response(await self.panel.act(await read_json(request)))
        except Rejected as problem:
            raise Problem(400, str(problem)) from None


@cache
def _files() -> dict[str, bytes]:
    found = files(__package__).joinpath("static").iterdir()
    return {file.name: file.read_bytes() for file in found if file.name.rpartition(".")[2] in TYPES}
