"""Replay measured data through the forecasts, the planner and the control step."""

import argparse
import csv
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from cem.cli import offline
from cem.cli.arguments import within
from cem.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from cem.planning.backtest import Strategy
    from cem.planning.problem import Plan

STRATEGIES: tuple["Strategy", ...] = ("self-consumption", "plan", "perfect")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    offline.add_offline_arguments(parser)
    add = parser.add_argument
    add("--strategy", choices=STRATEGIES, help="run only this one; default: plan, compared with the others")
    add(
        "--replan", type=within(5, 720), default=60, metavar="MINUTES", help="default 60; the gateway's is 15"
    )
    add("--trace", type=Path, metavar="FILE", help="write each step's powers as CSV")


def execute(options: argparse.Namespace) -> None:
    from cem.planning.backtest import Replay, backtest
    from cem.planning.documents import backtest_document

    for path in (options.html, options.trace):
        offline.check_target(path, options.site, options.series)
    setting, truth, soc_pct = offline.load(options)
    rows = offline.period(options, truth.times, ZoneInfo(setting.timezone))
    chosen = options.strategy or "plan"
    replays: dict[str, Replay] = {}
    for strategy in (each for each in STRATEGIES if options.strategy in (each, None)):
        with _progress(strategy, len(rows)) as tick:
            replays[strategy] = backtest(setting, truth, rows, strategy, soc_pct, 60 * options.replan, tick)
    document = backtest_document(setting, chosen, replays)
    if options.trace:
        offline.save(options.trace, _as_csv(replays[chosen].trace))
    if options.html:
        from cem.reports.backtest import backtest_report

        offline.save(options.html, backtest_report(document, setting.timezone))
    if options.json:
        print_json({key: value for key, value in document.items() if key != "sample"})
    else:
        _show(document)


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def _as_csv(trace: "Plan") -> str:
    from cem.model.daytime import stamp

    columns = {"grid_w": trace.grid_w} | {
        f"{name}_w": d["power_w"] for name, d in trace.devices.items() if name != "grid"
    }
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["time", *columns])
    writer.writerows(
        zip(
            map(stamp, trace.outlook.times),
            *((c.round(3) + 0.0).tolist() for c in columns.values()),
            strict=True,
        )
    )
    return text.getvalue()


def _show(result: dict[str, Any]) -> None:
    costs, months = result["costs"], result["months"]
    rows = [
        [month, *(f"{months[name][place]:10.2f}" for name in costs)]
        for place, month in enumerate(months["month"])
    ]
    print_table(
        [
            ["Cost", *(f"{name:>10}" for name in costs)],
            *rows,
            ["Total", *(f"{cost:10.2f}" for cost in costs.values())],
        ]
    )
    energies = ", ".join(
        f"{key} {result[f'{key}_wh'] / 1000:.0f}" for key in ("load", "pv", "import", "export", "curtailed")
    )
    lines = [f"\nkWh with {result['strategy']}: {energies}"]
    if result["gap_closed"] is not None:
        saving = costs["self-consumption"] - costs["plan"]
        lines.append(
            f"Planning saves {saving:.2f}: {result['gap_closed']:.0%} of what perfect foresight would."
        )
    print(printable("\n".join([*lines, *(f"Given up: {text}" for text in result["gave_up"])])))
