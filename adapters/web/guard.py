"""Who is calling, and whether they may call at all. Every route is behind this."""

import asyncio
import hmac
import logging
from collections import defaultdict
from collections.abc import Callable
from hashlib import sha256
from typing import NoReturn, cast

from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from adapters.web.connection import Connection
from adapters.web.login import LOGIN, Login
from adapters.web.owner import OWNER
from adapters.web.replies import Problem
from cem.config.hosts import is_loopback
from cem.model.request import Refusal, Rejected
from cem.runtime.bucket import Bucket
from cem.runtime.ports import GridPort, Incoming

log = logging.getLogger(__name__)

RATE_PER_S, BURST = 50, 200
# So few that strangers need months to push anything out of the journal.
FAILURES_PER_S, FAILURES_BURST = 1 / 60, 20
# No actor can have these names.
STRANGER, THE_OWNER = "(unknown)", "(owner)"
ACTOR = web.RequestKey("actor", str)
"""Absent for the owner, and for a reader on loopback who shows no token."""
FREE = web.RequestKey("free", bool)
"""Whether the caller is on loopback, where reading needs no login."""
PAGE = "/static"
# These hold nothing about the site, or decide for themselves what to show.
_OPEN = ("/", f"{PAGE}/{{name}}", "/dashboard/overview", LOGIN)

_HEADERS = {
    "Server": "cem",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    def __init__(self, port: GridPort, login: Login, on_loopback: bool, clock: Callable[[], float]) -> None:
        self._port, self._login, self._on_loopback, self._clock = port, login, on_loopback, clock
        self._rates: dict[tuple[str | None, bool], Bucket] = defaultdict(lambda: Bucket(RATE_PER_S, BURST))
        self._failures = Bucket(FAILURES_PER_S, FAILURES_BURST)
        self._turn = asyncio.Lock()

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # aiohttp would serve every call that has come, and the control step would wait for them all.
        async with self._turn:
            await asyncio.sleep(0)
        response: web.StreamResponse
        try:
            self._admit(request)
        except Problem as problem:
            response = problem.response()
            response.force_close()
        else:
            response = await _handled(request, handler)
        response.headers.update(_HEADERS)
        if response.status == 429:
            response.headers.setdefault("Retry-After", "1")
        return response

    def _admit(self, request: web.Request) -> None:
        if self._on_loopback and not is_loopback(_host_named(request)):
            # A web page whose own name has been pointed at 127.0.0.1 still sends that name.
            raise Problem(403, "on loopback, the gateway answers only to localhost and loopback addresses")
        if _is_cross_site(request):
            raise Problem(403, "pages of other sites may not call the gateway")
        reads = request.method in ("GET", "HEAD")
        relayed = "Forwarded" in request.headers or "X-Forwarded-For" in request.headers
        request[FREE] = self._on_loopback and not relayed
        caller = self._caller(request, reads)
        # Reading has its own allowance, so that an eager poll cannot block a command.
        if not self._rates[caller, reads].take(self._clock()):
            raise Problem(429, f"more than {RATE_PER_S} calls a second")
        if request.transport:
            cast(Connection, request.transport).renew()

    def _caller(self, request: web.Request, reads: bool) -> str | None:
        # By the route that will serve it, so that no other spelling of a path gets around this.
        resource = request.match_info.route.resource
        path = resource.canonical if resource else ""
        owners = path.startswith(OWNER)
        if "Authorization" not in request.headers:
            if self._login.knows(request) and (reads or owners or path in _OPEN):
                return THE_OWNER
            if path in _OPEN or (request[FREE] and (reads or path == "/dashboard/demo")):
                return None
            if owners:
                raise Problem(401, f"log in at {LOGIN} first")
        request[ACTOR] = self._bearer(request) or self._turn_away(request, reads)
        if owners:
            raise Problem(403, "only the owner may do this")
        return request[ACTOR]

    def _bearer(self, request: web.Request) -> str | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        # Digests have one length, and all are compared, so the time taken tells nothing.
        digest = sha256(token.strip().encode(errors="replace")).digest()
        known = self._port.config().token_digests
        owners = [actor for actor, own in known.items() if hmac.compare_digest(own, digest)]
        return owners[0] if owners and scheme.lower() == "bearer" else None

    def _turn_away(self, request: web.Request, reads: bool) -> NoReturn:
        """Failures never lock out a valid token, or anyone could cut the grid operator off."""
        if not self._failures.take(self._clock()):
            raise Problem(429, "too many calls without a valid token", {"Retry-After": "60"})
        reason = f"no valid token from {request.remote}"
        if reads:
            log.warning(reason)
        else:
            # Nothing that the stranger has sent is kept: it might be a token in the wrong place.
            self._port.refuse(Incoming(STRANGER, "", b"", "http"), Rejected(reason, Refusal.FORBIDDEN))
        raise Problem(
            401, "send `Authorization: Bearer` with an actor's token", {"WWW-Authenticate": "Bearer"}
        )


async def _handled(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Problem as problem:
        return problem.response()
    except web.HTTPError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return Problem(error.status, f"{error.reason}; see /api/v1/openapi.json", allowed).response()
    except Exception:
        log.exception("a call could not be handled")
        return Problem(500, "the gateway could not handle this call").response()


def _host_named(request: web.Request) -> str:
    try:
        return URL(f"//{request.headers.get('Host', '')}").raw_host or ""
    except ValueError:
        return ""


def _is_cross_site(request: web.Request) -> bool:
    """By the headers that browsers add and pages cannot change. Following a link is no call."""
    headers = request.headers
    if "Origin" in headers and headers["Origin"].partition("://")[2] != headers.get("Host"):
        return True
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    return foreign and headers.get("Sec-Fetch-Dest") != "document"
