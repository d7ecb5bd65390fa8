"""The sentences and tables of the accuracy report, for the terminal and the page alike."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from cem.flexibility.possible.accuracy import LEAST_SHARE, LEAST_VALUES, MEAN_S
from cem.flexibility.possible.edges import ALLOWED_PCT, LEAST_EDGES
from cem.reports import words

Result = Mapping[str, Any]

LABELS = {"reference": "Reference inverters", "irradiance": "Irradiance", "wind": "Power curve"}
BASES = {
    "site": "from the site file",
    "option": "as given",
    "position": "spread by k-means over the positions",
    "output": "spread by k-means over the outputs before the judged days",
}
MOST_NAMES = 8
FOR_TERMINALS = str.maketrans(
    {words.MINUS: "-", words.DASH: "-", words.THIN: ",", words.KEEP: " ", "±": "+-"}
)


def pct(value: float) -> str:
    return f"{words.number(value, 2)}{words.KEEP}%"


def subtitle(document: Result, timezone: str) -> str:
    start, end = (datetime.fromisoformat(document[key]).timestamp() for key in ("start", "end"))
    return f"{words.period(start, end, ZoneInfo(timezone))}, {_values(document)}"


def references(document: Result) -> str:
    names = document["references"]
    return f"References: {', '.join(names)}; {BASES[document['references_by']]}." if names else ""


def verdict(method: str, result: Result) -> str:
    if not result["values"]:
        return f"{LABELS[method]}: no value to judge."
    if result["phases"]["regular"]["met"]:
        outcome = "all criteria are met"
    elif result["phases"]["pilot"]["met"]:
        outcome = "only the criteria of the pilot phase are met"
    else:
        outcome = "the criteria are not met"
    return f"{LABELS[method]}: {outcome}{'' if result['conclusive'] else ' on these values'}."


def scope(result: Result) -> str:
    names = result["sources"]
    sources = ", ".join(names) if len(names) <= MOST_NAMES else f"{len(names)} sources"
    if not result["values"]:
        return (
            f"A value needs an estimate, and an uncurtailed output of {sources} above "
            f"{words.percent(LEAST_SHARE)} of {words.power(result['rating_w'])}."
        )
    return (
        f"{words.number(result['values'])} values of {sources}. The RMS error is {pct(result['rms_pct'])} "
        f"of {words.power(result['prequalified_w'])}, and the worst {pct(result['worst_pct'])}."
    )


def criteria(result: Result) -> list[list[str]]:
    """With a header. What both phases share stands once."""
    rows = [["Criterion", "Required", "Found", "Verdict"]]
    regular, pilot = (result["phases"][phase]["criteria"] for phase in ("regular", "pilot"))
    for criterion in (*regular, *(criterion for criterion in pilot if criterion not in regular)):
        band, required = criterion["band_pct"], criterion["required_pct"]
        name = "Bias" if band is None else f"Errors within {band:g}{words.KEEP}%"
        rows.append(
            [
                name if criterion in regular else f"{name}, pilot phase",
                f"{'±' * (band is None)}{required:g}{words.KEEP}%",
                pct(criterion["found_pct"]),
                "met" if criterion["met"] else "not met",
            ]
        )
    return rows


def edges(result: Result) -> str:
    if not (found := result["edges"]):
        return ""
    jump = (
        f"Edges of curtailments: {found['count']}, with a mean jump of {pct(found['bias_pct'])} of the rating"
    )
    if found["biased"] is None:
        return f"{jump}. A verdict needs {LEAST_EDGES}."
    side = "high" if found["bias_pct"] > 0 else "low"
    outcome = (
        f"The estimate is too {side}" if found["biased"] else f"That shows no bias beyond {ALLOWED_PCT} %"
    )
    return f"{jump}, ±{pct(found['margin_pct'])}. {outcome}."


def curtailed(document: Result) -> str:
    found = document["curtailed"]
    if not found["steps"]:
        return ""
    unknown = f", not counting {found['unknown_steps']} without an estimate" * bool(found["unknown_steps"])
    withheld = words.energy(found["withheld_wh"])
    return f"Limits withheld {withheld} in {words.number(found['steps'])} of the steps{unknown}."


def caveats(document: Result) -> list[str]:
    """Why the report falls short of what the operators ask for."""
    found = []
    if document["mean_s"] != MEAN_S:
        found.append(
            f"These are {_values(document)}, so they are no proof: the operators ask for one-minute "
            "means, whose errors tend to be larger."
        )
    methods = document["methods"]
    if short := [result["values"] for result in methods.values() if result["values"] < LEAST_VALUES]:
        counts = " and ".join(map(words.number, dict.fromkeys(short)))
        found.append(f"The operators ask for {words.number(LEAST_VALUES)} values, not {counts}.")
    found += [
        f"{LABELS[method]}: {words.number(steps)} steps are left out for want of a signal or an earlier fit."
        for method, result in methods.items()
        if (steps := result["unestimated_steps"])
    ]
    return found


def _values(document: Result) -> str:
    mean_s = document["mean_s"]
    return "one-minute means" if mean_s == MEAN_S else f"{mean_s / 60:.3g}-minute values"
