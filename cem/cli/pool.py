"""Aggregate sites: run a pool, or work out its offer and whether that is stable."""

import argparse
import asyncio
import signal
import sys
from pathlib import Path

from cem.cli import products
from cem.cli.arguments import within
from cem.cli.output import add_json_flag, print_json, print_table
from cem.config.pool.file import MOST_RELIABILITY, load_pool
from cem.flexibility.pool.reports import LARGEST_W
from cem.flexibility.pool.stability import MARGIN, STABLE_ABOVE, WEIGHTS, stability
from cem.runtime.logs import start_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    jobs = parser.add_subparsers(title="jobs", metavar="JOB", required=True)

    def job(name: str, text: str) -> argparse.ArgumentParser:
        return jobs.add_parser(name, help=text, description=text)

    run = job("run", "The aggregator. SIGTERM stops it cleanly, SIGHUP reloads the pool file.")
    run.add_argument("pool", type=Path, metavar="POOL")
    run.set_defaults(job=_run)

    offer = job("offer", "The power that the members give together with a chosen probability.")
    products.add_pool_arguments(offer, MOST_RELIABILITY)
    offer.set_defaults(job=_offer)

    stable = job("stability", "Whether an offer stayed safe in the four hours before its delivery.")
    stable.add_argument("hours", type=Path, metavar="FILE", help="CSV: hours_before, forecast_w, lower_w")
    stable.add_argument("--offer-w", type=within(0, LARGEST_W), required=True, metavar="WATTS")
    stable.add_argument("--decimal", choices=("point", "comma"), help="where the file leaves the mark open")
    add_json_flag(stable)
    stable.set_defaults(job=_stability)


def execute(options: argparse.Namespace) -> None:
    options.job(options)


def _run(options: argparse.Namespace) -> None:
    # Each job imports its own, so that the list of commands waits for none.
    from cem.runtime.pool.service import serve

    start_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    asyncio.run(serve(options.pool))


def _offer(options: argparse.Namespace) -> None:
    from cem.flexibility.pool.products import quarter_offer_w

    config = load_pool(options.pool)
    reliability, timezone = options.reliability or config.file.reliability, config.file.pool.timezone
    supplies = products.read_supplies(options, config)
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
    if supplies.start is None:
        return print_json(result) if options.json else print(headline)
    found = products.listed(supplies.start, len(offers_w), timezone, lambda qs: min(offers_w[q] for q in qs))
    if options.json:
        return print_json(result | {"products": found})
    products.show(found, timezone)
    return print(f"\nThroughout: {headline}")


def _stability(options: argparse.Namespace) -> None:
    from cem.config.pool.hours import load_hours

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
