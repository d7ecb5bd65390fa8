"""The routes of the owner's wishes."""

from collections.abc import Callable

from aiohttp import web

from adapters.web.bodies import read_json
from adapters.web.replies import Problem
from cem.model.request import Rejected
from cem.runtime.owner import PRICES
from cem.runtime.ports import GridPort

OWNER = "/api/v1/owner"


class OwnerApi:
    def __init__(self, port: GridPort) -> None:
        self._port = port

    def routes(self) -> list[web.RouteDef]:
        paths = (f"{OWNER}/{PRICES}", f"{OWNER}/devices/{{device}}/{{kind}}")
        return [
            web.get(OWNER, self._get),
            *(web.put(path, self._put) for path in paths),
            *(web.delete(path, self._delete) for path in paths),
        ]

    async def _get(self, _: web.Request) -> web.Response:
        return web.json_response(self._port.owner.document())

    async def _put(self, request: web.Request) -> web.Response:
        given = await read_json(request)
        return await self._change(request, lambda key: self._port.owner.set(key, given))

    async def _delete(self, request: web.Request) -> web.Response:
        return await self._change(request, self._port.owner.clear)

    async def _change(self, request: web.Request, change: Callable[[str], None]) -> web.Response:
        if self._port.observing:
            raise Problem(409, "the gateway only observes")
        try:
            change("/".join(request.match_info.values()) or PRICES)
        except Rejected as problem:
            raise Problem(400, str(problem)) from None
        await self._port.stored()
        return await self._get(request)
