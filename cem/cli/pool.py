"""Aggregate sites: run a pool, or work out its offer and whether that is stable."""

import argparse
import asyncio
import logging
import signal
import sys
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from cem.cli.arguments import within
from cem.cli.output import add_json_flag, print_json, print_table, printable
from cem.cli.series_options import add_form_arguments
from cem.config.pool.file import LEAST_RELIABILITY, MOST_RELIABILITY, load_pool
from cem.config.pool.hours import load_hours
from cem.config.pool.supplies import load_supplies
from cem.config.series.recipe import Recipe
from cem.flexibility.pool.products import blocks, quarter_offer_w
from cem.flexibility.pool.reports import LARGEST_W
from cem.flexibility.pool.stability import MARGIN, STABLE_ABOVE, WEIGHTS, stability
from cem.model.commitment import DURATIONS_MIN
from cem.model.daytime import QUARTER_S, stamp
from cem.model.schema import read_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jobs = parser.add_subparsers(title="jobs", metavar="JOB", required=True)

    def job(name: str, text: str) -> argparse.ArgumentParser:
        return jobs.add_parser(name, help=text, description=text)

    run = job("run", "The aggregator. SIGTERM stops it cleanly, SIGHUP reloads the pool file.")
    run.add_argument("pool", type=Path, metavar="POOL")
    run.set_defaults(job=_run)

    offer = job("offer", "The power that the members give together with a chosen probability.")
    offer.add_argument("pool", type=Path, metavar="POOL")
    offer.add_argument(
        "--reliability",
        type=within(LEAST_RELIABILITY, MOST_RELIABILITY, _number),
        metavar="R",
        help="such as 0.999; default: that of the file, or 0.99",
    )
    add_json_flag(offer)
    add_form_arguments(offer.add_argument_group("reading the forecasts").add_argument)
    offer.set_defaults(job=_offer)

    stable = job("stability", "Whether an offer stayed safe in the four hours before its delivery.")
    stable.add_argument("hours", type=Path, metavar="FILE", help="CSV: hours_before, forecast_w, lower_w")
    stable.add_argument("--offer-w", type=within(0, LARGEST_W, _number), required=True, metavar="W")
    stable.add_argument("--decimal", choices=("point", "comma"), help="where the file leaves the mark open")
    add_json_flag(stable)
    stable.set_defaults(job=_stability)


def execute(options: argparse.Namespace) -> None:
    options.job(options)


def _number(text: str) -> float:
    return float(read_number(text))


def _run(options: argparse.Namespace) -> None:
    # Imported here, since the other jobs need none of the runtime.
    from cem.runtime.pool.service import serve

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    asyncio.run(serve(options.pool))


def _offer(options: argparse.Namespace) -> None:
    config = load_pool(options.pool)
    reliability, timezone = options.reliability or config.file.reliability, config.file.pool.timezone
    form = {key: getattr(options, key) for key in ("stamps", "dates", "decimal", "gaps", "duplicates")}
    recipe = Recipe(options.timezone or ZoneInfo(timezone), **form)
    supplies = load_supplies(config, recipe, lambda text: print(printable(text), file=sys.stderr))
    offers_w = []
    for quarter in range(supplies.quarters):
        offers_w.append(int(quarter_offer_w(supplies.weathers, quarter, supplies.quarters, reliability)))
        if sys.stderr.isatty():
            left = supplies.quarters - len(offers_w)
            print(f"\r\x1b[K{f'{left} quarter hours to go' if left else ''}", end="", file=sys.stderr)
    result: dict[str, object] = {"power_w": min(offers_w), "reliability": reliability}
    headline = f"{min(offers_w)} W at a reliability of {100 * reliability:.6g} %"
    if measured := {name: config.correlations[name] for name, k in config.file.weathers.items() if k.errors}:
        result["correlations"] = measured
        headline += "".join(
            f"\nThe errors under {name} have a correlation of {c}" for name, c in measured.items()
        )
    if (start := supplies.start) is None:
        return print_json(result) if options.json else print(headline)

    products = {
        minutes: {
            block: min(offers_w[q] for q in block)
            for block in blocks(start, len(offers_w), minutes, timezone)
        }
        for minutes in DURATIONS_MIN
    }
    if options.json:
        result["products"] = {
            str(minutes): [
                {
                    "start": stamp(start + QUARTER_S * block.start),
                    "end": stamp(start + QUARTER_S * block.stop),
                    "power_w": power_w,
                }
                for block, power_w in sizes.items()
            ]
            for minutes, sizes in products.items()
        }
        return print_json(result)
    _print_products(products, start, len(offers_w), ZoneInfo(timezone))
    return print(f"\nThroughout: {headline}")


def _print_products(products: dict[int, dict[range, int]], start: float, count: int, zone: ZoneInfo) -> None:
    columns = [{block.start: f"{w:>10}" for block, w in sizes.items()} for sizes in products.values()]
    rows = [
        (
            datetime.fromtimestamp(start + QUARTER_S * quarter, zone).strftime("%Y-%m-%d %H:%M %Z"),
            *(column.get(quarter, "") for column in columns),
        )
        for quarter in range(count)
    ]
    print_table([("From", *(f"{f'{minutes} min, W':>10}" for minutes in products)), *rows])


def _stability(options: argparse.Namespace) -> None:
    hours = load_hours(options.hours, options.decimal)
    found = stability(hours, options.offer_w)
    if options.json:
        return print_json(found.document())
    rows = [
        (str(hour), *(f"{power_w:.12g}" for power_w in hours[hour]), str(factor), f"{weight:g}")
        for (hour, weight), factor in zip(WEIGHTS.items(), found.hsf, strict=True)
    ]
    print_table([("Hours before", "Forecast, W", "Lower, W", "Factor", "Weight"), *rows])
    print(f"\nAn hour's factor is 1 if forecast > lower > {MARGIN * options.offer_w:.12g} W.")
    verdict = "above {}: stable" if found.stable else "not above {}: not stable"
    return print(f"The weighted sum is {found.osf:g}, which is {verdict.format(STABLE_ABOVE)}.")
