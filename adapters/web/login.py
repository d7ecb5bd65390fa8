"""The owner's login: a password, traded for a cookie."""

import hmac
import logging
import secrets
from collections.abc import Callable
from hashlib import sha256

from aiohttp import web

from adapters.web.bodies import read_json
from adapters.web.replies import Problem
from adapters.web.settings import Http
from cem.errors import BadInput
from cem.runtime.bucket import Bucket

log = logging.getLogger(__name__)

LOGIN = "/api/v1/login"
SESSION_S = 30 * 86400
MAX_SESSIONS = 20
# A password can be guessed, so unlike a token it is not even looked at beyond this rate.
GUESSES_PER_S, GUESSES_BURST = 1 / 30, 10


class Login:
    def __init__(self, settings: Http, clock: Callable[[], float]) -> None:
        self._settings, self._clock = settings, clock
        # Browsers send a host's cookies to all its ports.
        self.cookie = f"cem-{settings.port}"
        self._guesses = Bucket(GUESSES_PER_S, GUESSES_BURST)
        self._sessions: dict[bytes, float] = {}
        self._password: bytes | None = None
        self.renew_password()

    @property
    def possible(self) -> bool:
        return self._password is not None

    def routes(self) -> list[web.RouteDef]:
        return [web.post(LOGIN, self._log_in), web.delete(LOGIN, self._log_out)]

    def renew_password(self) -> None:
        """A new password logs everyone out."""
        try:
            password = self._settings.revealed_password()
        except BadInput as error:
            log.warning("the old password stays: %s", error)
            return
        if (digest := _digest(password) if password else None) != self._password:
            self._password, self._sessions = digest, {}

    def knows(self, request: web.Request) -> bool:
        ends_at = self._sessions.get(_digest(request.cookies.get(self.cookie, "")))
        return ends_at is not None and self._clock() < ends_at

    async def _log_in(self, request: web.Request) -> web.Response:
        if self._password is None:
            raise Problem(403, "nobody can log in until the site file has `password:` under `http:`")
        given = (await read_json(request)).get("password")
        if not isinstance(given, str):
            raise Problem(400, 'send {"password": "..."}')
        if not self._guesses.has_room(self._clock()):
            raise Problem(429, "too many wrong passwords", {"Retry-After": f"{1 / GUESSES_PER_S:.0f}"})
        if not hmac.compare_digest(_digest(given), self._password):
            self._guesses.take(self._clock())
            log.warning("a wrong password from %s", request.remote)
            raise Problem(401, "the password is wrong")
        if len(self._sessions) >= MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        session, response = secrets.token_urlsafe(32), web.json_response({})
        self._sessions[_digest(session)] = self._clock() + SESSION_S
        secure = bool(self._settings.tls) or request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            self.cookie, session, max_age=SESSION_S, httponly=True, samesite="Strict", secure=secure
        )
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        self._sessions.pop(_digest(request.cookies.get(self.cookie, "")), None)
        response = web.json_response({})
        response.del_cookie(self.cookie)
        return response


def _digest(text: str) -> bytes:
    return sha256(text.encode(errors="replace")).digest()
