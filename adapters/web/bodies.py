"""The body of a command, within limits of size and time."""

import asyncio
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from adapters.web.replies import Problem
from cem.model.request import Rejected
from cem.runtime.parsing import MAX_BYTES, decode

BODY_S = 10


async def read_body(request: web.Request) -> bytes:
    too_large = Problem(413, f"the request is larger than {MAX_BYTES // 1024} KiB")
    if (request.content_length or 0) > MAX_BYTES:
        raise too_large
    if "Content-Encoding" in request.headers:
        raise Problem(415, "send the request uncompressed")
    body = b""
    try:
        async with asyncio.timeout(BODY_S):
            async for piece in request.content.iter_any():
                if len(body := body + piece) > MAX_BYTES:
                    raise too_large
    except TimeoutError:
        raise Problem(408, f"the request did not arrive within {BODY_S} s") from None
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise Problem(400, "the request broke off") from None
    return body


async def read_json(request: web.Request) -> dict[str, Any]:
    try:
        return decode(await read_body(request) or b"{}")
    except Rejected as problem:
        raise Problem(400, str(problem)) from None
