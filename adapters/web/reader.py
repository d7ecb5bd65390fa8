"""Reads the gateway's files for a caller, away from the control loop."""

import asyncio
from collections.abc import Callable

from aiohttp import web

from adapters.web.replies import Problem
from cem.errors import BadInput, JobFailed
from cem.runtime.sqlite import NewerFormat


class Reader:
    def __init__(self, subject: str) -> None:
        self._subject, self._turn = subject, asyncio.Lock()

    async def text(self, request: web.Request, job: Callable[[], str]) -> str:
        # One at a time, so that callers cannot take the threads that devices and reloads need.
        async with self._turn:
            if request.transport is None:
                raise Problem(408, "the client has gone")
            try:
                return await asyncio.to_thread(job)
            except (JobFailed, NewerFormat, OSError):
                raise Problem(503, f"the {self._subject} cannot be read now") from None
            except BadInput as error:
                raise Problem(400, str(error)) from None

    async def json(self, request: web.Request, job: Callable[[], str]) -> web.Response:
        return web.json_response(text=await self.text(request, job))
