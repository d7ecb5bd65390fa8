"""Work out the energy that limits have cost, quarter hour by quarter hour."""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from zoneinfo import ZoneInfo

from cem.cli.arguments import within
from cem.cli.offline import asked_period, calendar_date, check_target, period, save
from cem.cli.output import add_json_flag, noting, print_json
from cem.cli.series_options import add_series_arguments, read_series
from cem.config.series.recipe import canonical
from cem.errors import BadInput

if TYPE_CHECKING:
    from cem.flexibility.settlement.park import Factor, Park

T = TypeVar("T")
SITE_FILES = (".yaml", ".yml")
SERIES_ONLY = ("column", "scale", "constant", "rated_w", "curve", "gaps", "counters")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_series_arguments(parser)
    parser.epilog = "In place of SERIES, a site file settles the gateway's history. See docs/settlement.md."
    add = parser.add_argument
    add("--method", choices=("peak", "wind-bin"), default="peak", help="default peak")
    for option, kind, metavar, text in (
        ("--rated-w", within(1, 1e10), "[NAME=]WATTS", "the rating; default: the curve's highest power"),
        ("--curve", Path, "[NAME=]FILE", "the certified power curve, with columns wind_ms and power_w"),
    ):
        text += "; of every turbine, or of the named one"
        add(option, type=_named(kind), action="append", default=[], metavar=metavar, help=text)
    add("--loss-factor", type=within(0.5, 1), metavar="K", help="for wind-bin; default: from meter_w")
    add("--from", dest="first", type=calendar_date, metavar="DATE", help="factors still use all rows")
    add("--to", dest="last", type=calendar_date, metavar="DATE", help="exclusive")
    add("--trace", type=Path, metavar="FILE", help="write the table as CSV")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> None:
    # The list of commands imports this module, and should not wait for numpy.
    from cem.cli import settle_tables
    from cem.flexibility.settlement.table import settle

    check_target(options.trace, options.series, *(path for _, path in options.curve))
    if options.average:
        raise BadInput("--average would blur where limits begin, and short steps do not need it")
    if options.loss_factor and options.method == "peak":
        raise BadInput("--loss-factor belongs to --method wind-bin")
    park = _from_history(options) if options.series.suffix.lower() in SITE_FILES else _from_series(options)
    # Only to refuse a period without rows.
    period(options, park.times, park.zone)
    first, last = asked_period(options, park.zone)
    loss = _loss_factor(options, park)
    entries = [entry for entry in settle(park, options.method, loss) if first <= entry.start < last]
    document = settle_tables.document(park, options.method, loss, entries, (first, last))
    if options.trace:
        save(options.trace, settle_tables.as_csv(document))
    if options.json:
        print_json(document)
    else:
        settle_tables.show(document, park.zone)


def _from_series(options: argparse.Namespace) -> "Park":
    from cem.config.park import COLUMNS, ParkReader
    from cem.config.series.curve_file import load_curve

    for name, _ in options.column + options.constant:
        if name != "time" and not re.fullmatch(COLUMNS, canonical(name)):
            raise BadInput(f"{name} is none of power_w, limit_w, theoretical_w, wind_ms, disturbed, meter_w")
    paths, rated_w = _by_name("--curve", options.curve), _by_name("--rated-w", options.rated_w)
    curves = {name: load_curve(path, options.decimal, noting(path)) for name, path in paths.items()}
    series = read_series(options, "UTC", (), COLUMNS)
    zone, needs_wind = options.timezone or UTC, options.method == "wind-bin"
    try:
        return ParkReader(series, zone, rated_w, curves, needs_wind, noting(options.series)).park()
    except BadInput as error:
        raise BadInput(f"{options.series}: {error}") from None


def _from_history(options: argparse.Namespace) -> "Park":
    from cem.config.site_file import load_site
    from cem.runtime.recorded_park import recorded_park

    for option in SERIES_ONLY:
        if getattr(options, option):
            raise BadInput(f"--{option.replace('_', '-')} is for a series, and not for the gateway's history")
    config = load_site(options.series)
    zone = options.timezone or ZoneInfo(config.timezone)
    park = recorded_park(
        config.site, config.data_dir, zone, asked_period(options, zone), noting(options.series)
    )
    if options.method == "peak":
        return park
    if not (turbines := [source for source in park.sources if (source.wind_ms >= 0).any()]):
        raise BadInput(f"{options.series}: wind-bin needs a generator with a power curve and recorded wind")
    return replace(park, sources=turbines)


def _loss_factor(options: argparse.Namespace, park: "Park") -> "Factor":
    from cem.flexibility.settlement.losses import loss_factor
    from cem.flexibility.settlement.park import Factor

    if options.method == "peak":
        return Factor(1, "not_used", "the peak method has none")
    return Factor(options.loss_factor, "given", "--loss-factor") if options.loss_factor else loss_factor(park)


def _named(kind: Callable[[str], T]) -> Callable[[str], tuple[str, T]]:
    def convert(text: str) -> tuple[str, T]:
        named = re.fullmatch(r"(\w[\w-]*)=(.+)", text)
        return (named[1].lower(), kind(named[2])) if named else ("", kind(text))

    return convert


def _by_name(option: str, given: Sequence[tuple[str, T]]) -> dict[str, T]:
    if len(found := dict(given)) < len(given):
        raise BadInput(f"{option} is given twice for one turbine; name each, as in {option} NAME=...")
    return found
