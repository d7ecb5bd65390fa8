"""Find the cheapest schedule for a series."""

import argparse
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from cem.cli import offline
from cem.cli.output import print_json, print_table, printable

MAX_STEPS = 3100
UNITS = {"soc_pct": "%", "temperature_c": "°C"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    offline.add_plan_arguments(parser)


def execute(options: argparse.Namespace) -> None:
    from cem.planning.documents import plan_document
    from cem.planning.optimiser import optimise

    offline.check_target(options.html, options.site, options.series)
    setting, problem = offline.load_problem(options, MAX_STEPS)
    document = plan_document(setting, optimise(problem))
    if options.html:
        from cem.reports.plan import plan_report

        offline.save(options.html, plan_report(document, setting.timezone))
    if options.json:
        print_json(document)
    else:
        _show(document, ZoneInfo(setting.timezone))


def _show(plan: dict[str, Any], zone: ZoneInfo) -> None:
    columns = {"time": [f"{datetime.fromisoformat(at).astimezone(zone):%m-%d %H:%M}" for at in plan["time"]]}
    columns["buy"] = [f"{price:.3f}" for price in plan["buy"]]
    powers = {"load": plan["load_w"], "grid": plan["grid_w"]}
    columns |= {f"{name} kW": [f"{w / 1000:7.2f}" for w in values] for name, values in powers.items()}
    for name, device in plan["devices"].items():
        columns[f"{name} kW"] = [f"{w / 1000:7.2f}" for w in device["power_w"]]
        columns |= {
            f"{name} {u}": [f"{v:5.1f}" for v in device[key]] for key, u in UNITS.items() if key in device
        }
    print_table([list(columns), *zip(*columns.values(), strict=True)])
    print(
        printable(
            "\n".join([f"\nCost: {plan['cost']:.2f}", *(f"Given up: {text}" for text in plan["gave_up"])])
        )
    )
