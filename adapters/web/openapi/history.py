"""The part of the OpenAPI document for the history and the interventions."""

from functools import partial
from typing import get_args

from adapters.web.api import ROOT
from adapters.web.history import Latest, Period
from adapters.web.openapi.parts import TEXT, Json, array, content, query, reading, whole
from cem.model.request import Status
from cem.runtime.archive.compliance import Finding
from cem.runtime.archive.evidence import FIELDS, FIGURES
from cem.runtime.archive.periods import Step

_TIME = {"type": "string", "format": "date-time"}
_CSV = content(TEXT, "text/csv")
_HISTORY = whole(
    time=array(_TIME),
    end=_TIME,
    step={"enum": list(get_args(Step))},
    damaged=array(TEXT),
    columns={"type": "object", "additionalProperties": array({"type": ["number", "null"]})},
)
_INTERVENTION: dict[str, Json] = {
    **dict.fromkeys(FIELDS, TEXT),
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


def history_paths(on_loopback: bool) -> Json:
    period, latest, get = query(Period), query(Latest), partial(reading, on_loopback)
    number = {"name": "number", "in": "path", "required": True, "schema": {"type": "integer", "minimum": 1}}
    listed = content(whole(interventions=array(whole(**_INTERVENTION))))
    return {
        f"{ROOT}/history": get("history", "Means and energies, step by step", content(_HISTORY), *period),
        f"{ROOT}/history.csv": get("history_csv", "The history as CSV", _CSV, *period),
        f"{ROOT}/interventions": get("interventions", "Interventions, newest first", listed, *latest),
        f"{ROOT}/interventions.csv": get("interventions_csv", "The interventions as CSV", _CSV, *latest),
        f"{ROOT}/interventions/{{number}}.csv": get("evidence", "The evidence of one", _CSV, number),
    }
