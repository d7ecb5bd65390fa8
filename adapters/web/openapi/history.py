"""The part of the OpenAPI document for the history, the interventions and monitoring."""

from typing import get_args

from adapters.web.api import ROOT
from adapters.web.history import Latest, Period
from adapters.web.openapi.parts import Json, query, readers
from cem.model.request import Status
from cem.runtime.archive.compliance import Finding
from cem.runtime.archive.evidence import FIELDS, FIGURES
from cem.runtime.archive.periods import Step

_TEXT, _TIME = {"type": "string"}, {"type": "string", "format": "date-time"}
_CSV = {"text/csv": {"schema": _TEXT}}
_PROBLEM = {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}


def _array(items: Json) -> Json:
    return {"type": "array", "items": items}


def _object(**properties: Json) -> Json:
    return {"type": "object", "required": list(properties), "properties": properties}


def _json(**properties: Json) -> Json:
    return {"application/json": {"schema": _object(**properties)}}


_HISTORY = _json(
    time=_array(_TIME),
    end=_TIME,
    step={"enum": list(get_args(Step))},
    damaged=_array(_TEXT),
    columns={"type": "object", "additionalProperties": _array({"type": ["number", "null"]})},
)
_INTERVENTION: dict[str, Json] = {
    **dict.fromkeys(FIELDS, _TEXT),
    **{name: {"type": "number"} for name in (*FIGURES, "ramp_s")},
    **{name: {"type": "boolean"} for name in ("binding", "clock_synchronised")},
    "number": {"type": "integer"},
    "id": {"type": ["string", "integer", "null"]},
    "points": {"type": "object"},
    "start": _TIME,
    "end": _TIME | {"type": ["string", "null"]},
    "status": {"enum": [status.value for status in Status]},
    "verdict": {"enum": list(get_args(Finding))},
}
_HEALTH = _json(
    status={"enum": ["ok", "degraded", "failing"]},
    faults={"type": "object", "additionalProperties": _TEXT},
    offline=_array(_TEXT),
)


def history_paths(on_loopback: bool) -> Json:
    def get(name: str, summary: str, content: Json, *parameters: Json, **more: Json) -> Json:
        problem = {"description": "A problem, with its reason", "content": _PROBLEM}
        return {
            "get": {
                "operationId": f"get_{name}",
                "summary": summary,
                "security": readers(on_loopback),
                "parameters": list(parameters),
                "responses": {
                    "200": {"description": summary, "content": content},
                    **more,
                    "default": problem,
                },
            }
        }

    period, latest = query(Period), query(Latest)
    number = {"name": "number", "in": "path", "required": True, "schema": {"type": "integer", "minimum": 1}}
    listed = _json(interventions=_array(_object(**_INTERVENTION)))
    failing = {"503": {"description": "The control step does not run", "content": _HEALTH}}
    return {
        f"{ROOT}/history": get("history", "Means and energies, step by step", _HISTORY, *period),
        f"{ROOT}/history.csv": get("history_csv", "The history as CSV", _CSV, *period),
        f"{ROOT}/interventions": get("interventions", "Interventions, newest first", listed, *latest),
        f"{ROOT}/interventions.csv": get("interventions_csv", "The interventions as CSV", _CSV, *latest),
        f"{ROOT}/interventions/{{number}}.csv": get("evidence", "The evidence of one", _CSV, number),
        "/healthz": get("healthz", "Whether the gateway controls the site", _HEALTH, **failing),
        "/metrics": get("metrics", "Metrics for Prometheus", {"text/plain": {"schema": _TEXT}}),
    }
