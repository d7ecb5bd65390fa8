"""What the offline commands share: a site, a series, and where the batteries stand."""

import argparse
import math
from collections.abc import Mapping
from datetime import date, datetime, time, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from cem.cli.output import add_json_flag
from cem.cli.series_options import add_series_arguments, read_series
from cem.config.site_file import load_site
from cem.config.validate import suggest
from cem.errors import BadInput, JobFailed
from cem.model.assets import Battery, Pv
from cem.model.daytime import DAY_S
from cem.model.schema import read_number
from cem.model.tariff import Tariff

if TYPE_CHECKING:
    from cem.model.series import Floats
    from cem.planning.outlook import Setting
    from cem.planning.problem import Outlook, Problem

DEFAULT_SOC_PCT = 50


def add_offline_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    add_series_arguments(parser)
    parser.add_argument(
        "--soc", action="append", default=[], metavar="BATTERY=PCT", help="at the start; default 50"
    )
    parser.add_argument(
        "--from", dest="first", type=calendar_date, metavar="DATE", help="default: the first row"
    )
    parser.add_argument("--to", dest="last", type=calendar_date, metavar="DATE", help="exclusive")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a report with charts")
    add_json_flag(parser)


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser)
    parser.add_argument(
        "--end-soc",
        action="append",
        default=[],
        metavar="BATTERY=PCT",
        help="default: no less than at the start",
    )


def load_problem(
    options: argparse.Namespace, most_steps: int, *, in_quarters: bool = False
) -> tuple["Setting", "Problem"]:
    from cem.planning.problem import Problem, Situation

    setting, outlook, soc_pct = load(options)
    rows = period(options, outlook.times, ZoneInfo(setting.timezone))
    outlook = outlook.rows(rows.start, rows.stop)
    outlook = outlook.in_quarters() if in_quarters else outlook
    if not 0 < len(outlook.load_w) <= most_steps:
        raise BadInput(
            f"{options.series}: this takes 1 to {most_steps} steps of {outlook.step_s // 60} min, "
            f"not {len(outlook.load_w)}; choose them with --from and --to"
        )
    ends = {name: (start, 100.0) for name, start in soc_pct.items()}
    ends |= {name: (pct, pct) for name, pct in percentages("--end-soc", options.end_soc, soc_pct).items()}
    situation = Situation(soc_pct, end_soc_pct=ends)
    return setting, Problem(setting.site, setting.tariff, setting.timezone, outlook, situation)


def load(options: argparse.Namespace) -> tuple["Setting", "Outlook", dict[str, float]]:
    # Every command imports this module, and most should not wait for numpy.
    from cem.planning.outlook import Setting, heat_stores, known_outlook

    config = load_site(options.site)
    assets = config.site.assets
    for name, asset in assets.items():
        if isinstance(asset, Battery) and not asset.planned:
            raise config.device(name).where.error(
                "planning needs capacity_wh, max_charge_w and max_discharge_w"
            )
    has_pv = any(isinstance(asset, Pv) for asset in assets.values())
    series = read_series(options, config.timezone, ["load_w", *["pv_w"] * has_pv])
    if not has_pv and "pv_w" in series.columns and series.columns["pv_w"].any():
        raise config.where.error("the series has PV, so add a device with `role: pv`", "devices")
    if config.tariff is None and "buy" not in series.columns:
        raise config.where.error("add `tariff: {buy: ..., sell: ...}`, or give the series a column `buy`")
    cold = [name for name, store in heat_stores(config.site).items() if store.heat_loss_w_per_k]
    if cold and not {"outside_c", "heat_w"} & series.columns.keys():
        raise BadInput(f"{options.series}: {cold[0]} needs a column outside_c or heat_w")
    if DAY_S % series.step_s:
        raise BadInput(f"{options.series}: steps of {series.step_s / 60:g} min do not divide a day")
    setting = Setting(config.site, config.tariff or Tariff(buy=0), config.timezone, config.coordinates)
    batteries = {name: float(DEFAULT_SOC_PCT) for name, asset in assets.items() if isinstance(asset, Battery)}
    return setting, known_outlook(setting, series), batteries | percentages("--soc", options.soc, batteries)


def percentages(option: str, given: list[str], batteries: Mapping[str, object]) -> dict[str, float]:
    found = {}
    for text in given:
        name, _, number = text.partition("=")
        if name not in batteries:
            raise BadInput(f"{option} {text}: {name} is not a battery; {suggest(name, batteries)}")
        try:
            found[name] = float(read_number(number.rstrip("% ")))
        except ValueError:
            found[name] = -1
        if not 0 <= found[name] <= 100:
            raise BadInput(f"{option} {text}: should be {name}=PERCENT, from 0 to 100")
    return found


def calendar_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} should be a date like 2026-04-01") from None


def asked_period(options: argparse.Namespace, zone: tzinfo) -> tuple[float, float]:
    """The local midnights of --from and --to."""

    def midnight(day: date | None, otherwise: float) -> float:
        return datetime.combine(day, time(), zone).timestamp() if day else otherwise

    return midnight(options.first, -math.inf), midnight(options.last, math.inf)


def period(options: argparse.Namespace, times: "Floats", zone: tzinfo) -> range:
    """The rows that begin in it."""
    rows = range(*times.searchsorted(asked_period(options, zone)).tolist())
    if not rows:
        span = " to ".join(f"{datetime.fromtimestamp(at, zone):%Y-%m-%d}" for at in times[[0, -1]])
        raise BadInput(f"{options.series}: no row lies between --from and --to; it runs from {span}")
    return rows


def check_target(path: Path | None, *inputs: Path) -> None:
    """Before long work: an output must have a folder to go to, and overwrite no input."""
    if path and (not path.parent.is_dir() or path.is_dir()):
        raise BadInput(f"{path}: cannot be written there")
    if path and any(path.resolve() == given.resolve() for given in inputs):
        raise BadInput(f"{path}: is an input of this command")


def save(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise JobFailed(f"{path}: cannot be written: {error.strerror}") from None
