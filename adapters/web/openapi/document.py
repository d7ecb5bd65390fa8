"""The OpenAPI document, made from the function profiles and the models that check a request."""

from importlib.metadata import version

from pydantic import BaseModel

from adapters.web.api import DOCUMENTS, ROOT, Page
from adapters.web.openapi.history import history_paths
from adapters.web.openapi.monitoring import monitoring_paths
from adapters.web.openapi.owner import owner_paths
from adapters.web.openapi.parts import TEXT, Json, content, only, query, reading, ref, responses, whole
from cem.config.functions import FunctionProfile, Point, requestable
from cem.model.curve import Curve
from cem.model.owner import WISHES, Prices
from cem.model.request import Status
from cem.model.schedule import Schedule
from cem.runtime.parsing import MAX_ID_LENGTH, Timing

_ID = {"type": ["string", "integer", "null"], "maxLength": MAX_ID_LENGTH}
_ANSWER = {
    "type": "object",
    "required": ["id", "status", "IssueResponse", "reason", "function"],
    "properties": {
        "id": _ID,
        "status": {"enum": [status.value for status in Status]},
        "IssueResponse": {"type": "boolean"},
        "reason": {"type": "string"},
        "function": {"type": "string"},
    },
}
_OUTCOMES = {
    "200": "Applied, wholly or in part, or ended",
    "202": "Accepted, and waiting for its start or for a device",
    "409": "Declined or countered",
    "502": "The devices have failed. A binding request stays in force.",
}
_REFUSALS = {
    "400": "Invalid, stale or impossible here",
    "401": "No valid token",
    "403": "Not allowed",
    "429": "Too many calls",
    "default": "Any other problem",
}


def openapi(on_loopback: bool, cookie: str) -> Json:
    readable = DOCUMENTS | {
        "requests": "The requests in force with their points, and the commitments",
        "journal": "The audit journal, newest first. `before` in a page leads to the next.",
        "openapi.json": "This document",
    }
    paths = {
        f"{ROOT}/{name}": reading(on_loopback, name.removesuffix(".json"), text, content({"type": "object"}))
        for name, text in readable.items()
    }
    paths[f"{ROOT}/journal"]["get"]["parameters"] = query(Page)
    paths |= {f"{ROOT}/request/{name}": {"post": _asking(profile)} for name, profile in requestable().items()}
    return {
        "openapi": "3.1.0",
        "info": {"title": "cem", "version": version("sgr-cem")},
        "security": [{"token": []}],
        "paths": paths
        | history_paths(on_loopback)
        | monitoring_paths(on_loopback)
        | owner_paths(on_loopback),
        "components": {
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "owner": {"type": "apiKey", "in": "cookie", "name": cookie},
            },
            "schemas": {"Answer": _ANSWER, "Problem": whole(reason=TEXT)}
            | _schemas(Timing, Curve, Schedule, Prices, *WISHES.values()),
        },
    }


def _asking(profile: FunctionProfile) -> Json:
    points = {name: _point(point) for name, point in profile.side("grid").items() if point.direction == "in"}
    message = only(
        id=_ID,
        issued_at={"type": "string", "format": "date-time"},
        points=only(**points) | {"description": "Empty to release the actor's earlier request"},
        OpModCtrl=ref("Timing"),
    )
    return {
        "operationId": f"request_{profile.name}",
        "summary": profile.description,
        "tags": ["binding" if profile.category == "dsm" else "voluntary"],
        "requestBody": {"required": True, **content(message | {"required": ["issued_at", "points"]})},
        "responses": responses(_OUTCOMES, "Answer") | responses(_REFUSALS, "Problem"),
    }


def _point(point: Point) -> Json:
    if point.type in ("curve", "schedule"):
        schema = ref(point.type.title())
    else:
        keys = {"minimum": point.min, "maximum": point.max, "enum": list(point.values) or None}
        schema = {"type": "string" if point.type in ("enum", "text") else point.type}
        schema |= {key: value for key, value in keys.items() if value is not None}
    if point.stored:
        schema = {"anyOf": [schema, {"type": "null", "description": "Forgets the stored value"}]}
    text = " ".join(filter(None, (point.description, point.unit and f"In {point.unit}.")))
    return schema | ({"description": text} if text else {})


def _schemas(*models: type[BaseModel]) -> Json:
    found: Json = {}
    for model in models:
        schema = model.model_json_schema(ref_template=ref("{model}")["$ref"])
        found |= schema.pop("$defs", {}) | {model.__name__: schema}
    return found
