"""The part of the OpenAPI document for the login and the owner's settings."""

from adapters.web.login import LOGIN
from adapters.web.openapi.parts import PROBLEM, Json, content, only, ref
from adapters.web.owner import OWNER
from cem.model.owner import WISHES, Prices
from cem.runtime.owner import PRICES

_AS_OWNER: list[Json] = [{"owner": []}]


def owner_paths(on_loopback: bool) -> Json:
    device = {"name": "device", "in": "path", "required": True, "schema": {"type": "string"}}
    password = only(password={"type": "string"}) | {"required": ["password"]}
    reading = [*_AS_OWNER, *([{}] if on_loopback else [])]
    return {
        LOGIN: {
            "post": _operation("log_in", "Trade the owner's password for a cookie", [], password),
            "delete": _operation("log_out", "End the login", []),
        },
        OWNER: {"get": _operation("get_owner", "The owner's settings", reading)},
        f"{OWNER}/{PRICES}": _setting(PRICES, Prices),
        **{
            f"{OWNER}/devices/{{device}}/{kind}": _setting(kind, model) | {"parameters": [device]}
            for kind, model in WISHES.items()
        },
    }


def _setting(kind: str, model: type) -> Json:
    return {
        "put": _operation(f"set_{kind}", model.__doc__ or kind, _AS_OWNER, ref(model.__name__)),
        "delete": _operation(f"clear_{kind}", "Go back to the site file", _AS_OWNER),
    }


def _operation(name: str, summary: str, security: list[Json], body: Json | None = None) -> Json:
    return {
        "operationId": name,
        "summary": summary,
        "security": security,
        **({"requestBody": {"required": True, **content(body)}} if body else {}),
        "responses": {"200": {"description": "Done", **content({"type": "object"})}, **PROBLEM},
    }
