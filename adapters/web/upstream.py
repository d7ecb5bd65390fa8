"""The web server: its routes behind the guard, on the listener."""

import json
import logging
from collections.abc import Mapping
from time import monotonic
from typing import Any

from aiohttp import web

from adapters.web.api import ROOT, Api
from adapters.web.dashboard.routes import Dashboard
from adapters.web.guard import Guard
from adapters.web.history import History
from adapters.web.listener import Listener
from adapters.web.login import Login
from adapters.web.monitoring import Monitoring
from adapters.web.openapi.document import openapi
from adapters.web.owner import OwnerApi
from adapters.web.settings import Http, check
from adapters.web.sgr.routes import Product
from cem.config.hosts import is_loopback
from cem.config.plugins import UpstreamAdapter
from cem.errors import BadInput
from cem.runtime.ports import GridPort

log = logging.getLogger(__name__)

GOODBYE_S = 0.5
# For the rest of a refused body, so that its sender gets to read the refusal.
LINGER_S = 1
MAX_LINE_BYTES = 2048

# aiohttp quotes the lines of a malformed request, and one of them may hold a token.
_SILENT = logging.Logger("aiohttp", logging.CRITICAL)


class HttpUpstream:
    _runner: web.AppRunner
    _listener: Listener

    def __init__(self, settings: Http, port: GridPort) -> None:
        self._settings, self._port = settings, port
        self._shown: dict[str, Mapping[str, Any]] = {}
        self._config = port.owner.filed
        self._login = Login(settings, monotonic)
        self.dashboard = Dashboard(port, self._shown, self._login)

    async def start(self) -> None:
        host, port, tls = self._settings.host, self._settings.port, self._settings.tls
        self._runner = web.AppRunner(
            self._application(),
            logger=_SILENT,
            access_log=None,
            auto_decompress=False,
            max_line_size=MAX_LINE_BYTES,
            lingering_time=LINGER_S,
            shutdown_timeout=GOODBYE_S,
        )
        await self._runner.setup()
        assert self._runner.server
        self._listener = Listener(host, port, tls.context() if tls else None, self._runner.server)
        log.info("serving %s on %s, port %d", "https" if tls else "http", host, port)

    def show(self, name: str, document: Mapping[str, object]) -> None:
        self._shown[name] = document
        if self._config is not self._port.owner.filed:
            self._config = self._port.owner.filed
            self._login.renew_password()
            self._renew_certificate()

    async def close(self) -> None:
        await self._listener.stop_accepting()
        await self._runner.cleanup()
        await self._listener.drop_all()

    def _application(self) -> web.Application:
        on_loopback = is_loopback(self._settings.host)
        description = json.dumps(openapi(on_loopback, self._login.cookie))

        async def describe(_: web.Request) -> web.Response:
            return web.json_response(text=description)

        guard = Guard(self._port, self._login, on_loopback, monotonic)
        application = web.Application(middlewares=[guard.middleware])
        application.add_routes(
            [
                *Api(self._port, self._shown).routes(),
                *self._login.routes(),
                *OwnerApi(self._port).routes(),
                *self.dashboard.routes(),
                *History(self._port).routes(),
                *Monitoring(self._port, self._shown).routes(),
                web.get(f"{ROOT}/openapi.json", describe),
                *Product(self._port, self._shown, self._settings.sgr).routes(),
            ]
        )
        return application

    def _renew_certificate(self) -> None:
        """A renewed certificate has the old one's path, so a reload sees no change in the settings."""
        try:
            if self._settings.tls:
                self._listener.tls = self._settings.tls.context()
        except BadInput as error:
            log.warning("the old certificate stays: %s", error)


ADAPTER = UpstreamAdapter(Http, check, HttpUpstream)
