"""Estimate what PV and wind could have fed in, and judge the estimate by the grid operators' criteria."""

import argparse
import csv
import io
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cem.cli.arguments import within
from cem.cli.offline import calendar_date, check_target, period, save
from cem.cli.output import add_json_flag, noting, print_json, print_table, printable
from cem.cli.series_options import add_series_arguments, read_series
from cem.config.site_file import SiteConfig, load_site
from cem.config.validate import suggest
from cem.errors import BadInput
from cem.model.daytime import stamp

if TYPE_CHECKING:
    from cem.flexibility.possible.course import Course
    from cem.flexibility.possible.record import Record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "See docs/possible-feed-in.md for the columns."
    add = parser.add_argument
    add("site", type=Path, metavar="SITE")
    add_series_arguments(parser)
    add("--references", metavar="COUNT|NAME,...", help="choose so many, or take these; default: the site's")
    add("--prequalified-w", type=within(1, 1e10), metavar="WATTS", help="default: the judged sources' rating")
    add("--ramp", type=within(0, 3600), default=10, metavar="SECONDS", help="back from a limit; default 10")
    add("--from", dest="first", type=calendar_date, metavar="DATE", help="earlier rows are only fitted on")
    add("--to", dest="last", type=calendar_date, metavar="DATE", help="exclusive")
    add("--trace", type=Path, metavar="FILE", help="write each step's possible feed-in as CSV")
    add("--html", type=Path, metavar="FILE", help="write the report with charts")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> None:
    # The list of commands imports this module, and should not wait for numpy.
    from cem.flexibility.possible.course import Course
    from cem.flexibility.possible.replay import replay
    from cem.flexibility.possible.report import judge, period_document
    from cem.reports.possible import possible_report

    for path in (options.html, options.trace):
        check_target(path, options.site, options.series)
    config = load_site(options.site)
    record = _read(options, config)
    judged = period(options, record.times, record.zone)
    rows = slice(judged.start, judged.stop)
    references, basis = _references(options, record, rows)
    if not (estimates := replay(record, references)):
        raise BadInput(
            f"{options.series}: nothing to estimate from; give a column irradiance_w_m2, "
            "or keep some of several inverters as references with --references COUNT"
        )
    course = Course.of(record, estimates, references)
    methods, samples = judge(record, estimates, references, rows, options.prequalified_w)
    document = {"site": config.site.id, **period_document(record, course, rows)}
    document |= {"references": references, "references_by": basis, "methods": methods}
    if options.trace:
        save(options.trace, _as_csv(record, course, rows))
    if options.html:
        save(options.html, possible_report(document, samples, config.timezone))
    if options.json:
        print_json(document)
    else:
        _show(document, config.timezone)


def _read(options: argparse.Namespace, config: SiteConfig) -> "Record":
    from cem.config.feed_in_record import RecordReader

    reader = RecordReader(config, noting(options.series))
    for name, _ in options.column + options.constant + options.scale:
        reader.check_name(name)
    series = read_series(options, config.timezone, (), reader.pattern)
    try:
        return reader.record(series, options.ramp)
    except BadInput as error:
        raise BadInput(f"{options.series}: {error}") from None


def _references(options: argparse.Namespace, record: "Record", rows: slice) -> tuple[list[str], str]:
    from cem.flexibility.possible.choice import choose_references

    names = [unit.name for unit in record.inverters]
    if options.references is None:
        chosen, basis = [unit.name for unit in record.inverters if unit.reference], "site"
    elif re.fullmatch(r"[0-9]{1,6}", options.references):
        if not (count := int(options.references)):
            return [], "option"
        if count >= len(names):
            raise BadInput(f"--references {count} leaves no inverter to estimate; the site has {len(names)}")
        chosen, basis = choose_references(record, count, rows.start)
    else:
        chosen, basis = list(dict.fromkeys(name.strip() for name in options.references.split(","))), "option"
        for name in (name for name in chosen if name not in names):
            raise BadInput(f"--references: {name!r} is not an inverter; {suggest(name, names)}")
    if names and len(chosen) == len(names):
        raise BadInput("every inverter is a reference, so none is left to estimate; see --references")
    return chosen, basis


def _as_csv(record: "Record", course: "Course", rows: slice) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["time", "power_w", "limit_w", "possible_w", "theoretical_w", "method"])
    powers = (course.output_w, course.limit_w, course.possible_w, course.theoretical_w)
    cells = ([round(w, 1) if math.isfinite(w) else "" for w in column[rows].tolist()] for column in powers)
    writer.writerows(zip(map(stamp, record.times[rows]), *cells, course.methods[rows], strict=True))
    return text.getvalue()


def _show(document: dict[str, Any], timezone: str) -> None:
    from cem.reports import possible_text as text

    def say(*lines: str) -> None:
        for line in filter(None, lines):
            print(printable(line.translate(text.FOR_TERMINALS)))

    say(text.subtitle(document, timezone), text.references(document))
    for method, result in document["methods"].items():
        print()
        say(text.verdict(method, result), text.scope(result))
        if result["values"]:
            print_table([cell.translate(text.FOR_TERMINALS) for cell in row] for row in text.criteria(result))
        say(text.edges(result))
    if notes := list(filter(None, (text.curtailed(document), *text.caveats(document)))):
        print()
        say(*notes)
