"""The accuracy report of the possible feed-in: which criteria each estimator meets, and where it errs."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from cem.flexibility.possible.accuracy import BANDS, LEAST_SHARE
from cem.reports import possible_text as text
from cem.reports import words
from cem.reports.axes import Tick, time_ticks, value_scale
from cem.reports.charts import Bars, Line, StepLine, chart
from cem.reports.markup import Html, folded, page, remark, section, table, tag, warnings
from cem.reports.possible_text import Result
from cem.reports.scatter import Dots

# The outermost bars also hold all that lies beyond them.
WIDEST_PCT = 15


def possible_report(document: Result, samples: Mapping[str, Result], timezone: str) -> str:
    zone, methods = ZoneInfo(timezone), document["methods"]
    lines = filter(None, (text.references(document), text.curtailed(document)))
    return page(
        "Possible feed-in",
        document["site"],
        text.subtitle(document, timezone),
        tag(
            "section",
            *(
                tag("p", text.verdict(method, result), class_="headline")
                for method, result in methods.items()
            ),
            *(tag("p", line) for line in lines),
        ),
        warnings("What this report cannot show", text.caveats(document)),
        *(_method(method, result, samples.get(method), zone) for method, result in methods.items()),
        remark(
            "An error is the estimate less the output, where that is uncurtailed and above "
            f"{words.percent(LEAST_SHARE)} of the rating. Fits know only earlier days. The criteria are "
            "those of the German transmission system operators, as given in Fraunhofer IWES, ReWP: "
            f"Regelenergie durch Wind- und Photovoltaikparks. Times are in {timezone}."
        ),
    )


def _method(method: str, result: Result, sample: Result | None, zone: tzinfo) -> Html:
    sentences = [tag("p", line) for line in (text.scope(result), text.edges(result)) if line]
    if sample is None:
        return section(text.LABELS[method], *sentences)
    header, *rows = text.criteria(result)
    return section(
        text.LABELS[method],
        *sentences,
        table(header, rows),
        _histogram(sample),
        _by_output(sample),
        _worst_day(sample["worst_day"], zone),
        folded("Each source, in % of its own rating", _figures("Source", result["by_source"])),
        folded("Each day", _figures("Day", result["days"])),
    )


def _histogram(sample: Result) -> Html:
    errors, middles = sample["errors_pct"], range(-WIDEST_PCT, WIDEST_PCT + 1)
    places = np.clip(np.round(errors), -WIDEST_PCT, WIDEST_PCT).astype(np.int64) + WIDEST_PCT
    shares = 100 * np.bincount(places, minlength=len(middles)) / len(errors)
    tips = [f"{text.pct(share)} at {words.number(at)} %" for at, share in zip(middles, shares, strict=True)]
    ticks = [
        Tick((i + 0.5) / len(middles), f"{words.number(at)} %") for i, at in enumerate(middles) if not at % 5
    ]
    note = f"The outermost bars include all errors beyond {WIDEST_PCT} %."
    return chart("Errors", "% of the values", ticks, [Bars("Values", "blue", shares, tips)], note=note)


def _by_output(sample: Result) -> Html:
    output_w, errors = sample["dots"]
    scale = value_scale(0, float(output_w.max()) / 1000)
    ticks = [tick._replace(label=f"{tick.label} kW") for tick in scale.ticks()[1:-1]]
    bands = [
        Line(f"±{band:g} %", colour, np.full(2, sign * float(band)), dashed=True)
        for (band, _), colour in zip(BANDS["regular"], ("green", "red"), strict=True)
        for sign in (-1, 1)
    ]
    thinned = len(errors) < len(sample["errors_pct"])
    dots = Dots(
        "A sample of the values" if thinned else "Values", "blue", output_w / 1000 / scale.high, errors
    )
    return chart("Error by output", "%", ticks, [dots, *bands], height=200)


def _worst_day(day: Result, zone: tzinfo) -> Html:
    marks = [
        StepLine("Output", "sun", day["output_w"] / 1000),
        StepLine("Estimate", "blue", day["estimate_w"] / 1000),
    ]
    title = f"The day with the largest errors, {words.day(datetime.fromtimestamp(day['start'], zone))}"
    return chart(title, "kW", time_ticks(day["start"], day["end"], zone), marks)


def _figures(title: str, by_name: Mapping[str, Result]) -> Html:
    rows = (
        [
            name,
            words.number(found["values"]),
            *(text.pct(found[f"{k}_pct"]) for k in ("bias", "rms", "worst")),
        ]
        for name, found in by_name.items()
    )
    return table([title, "Values", "Bias", "RMS", "Worst"], rows)
