"""Choose the target and the cases, play them, and make the document of the run."""

import asyncio
import logging
import platform
import signal
import sys
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from rich.console import Console
from rich.progress import track

from cem.cli.output import printable
from cem.config.site_file import load_site
from cem.config.validate import suggest
from cem.errors import BadInput, JobFailed
from plugfest.conformance.cases import Case, load_cases
from plugfest.conformance.cem_eid import CemThroughEid
from plugfest.conformance.cem_mqtt import CemOverMqtt
from plugfest.conformance.device import RealDevice
from plugfest.conformance.judge import Judge
from plugfest.conformance.links.eid import is_cem
from plugfest.conformance.real import RealTarget
from plugfest.conformance.simulation import Simulation
from plugfest.conformance.target import Target, stamp
from plugfest.conformance.verdicts import Document, Inconclusive, NoPass, level_reached

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def plugfest(
    only: str, files: Sequence[Path], site: Path | None, device: str | None, allow_write: bool
) -> Document:
    target = choose_target(site, device, allow_write)
    known = [case for case in load_cases(files) if target.simulated or not case.repeats]
    if not (cases := [case for case in known if case.id.startswith(only)]):
        raise BadInput(f"no case begins with {only}; {suggest(only, [case.id for case in known])}")
    # Cases provoke the simulated gateway on purpose, and its warnings would read like findings.
    logging.disable(logging.WARNING)
    try:
        return asyncio.run(_until_stopped(target, cases))
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        logging.disable(logging.NOTSET)
        if isinstance(target, RealTarget) and target.unreleased:
            print(printable(target.unreleased), file=sys.stderr)


def choose_target(site: Path | None, device: str | None, allow_write: bool) -> Target:
    if site is None:
        return Simulation()
    config = load_site(site)
    if device is None:
        return CemOverMqtt(config, allow_write)
    if is_cem(chosen := config.device(device)):
        return CemThroughEid(chosen, allow_write)
    return RealDevice(chosen, config.site.nominal_voltage_v, allow_write)


async def run_cases(target: Target, cases: Sequence[Case]) -> Document:
    started, console = stamp(time.time()), Console(stderr=True)
    shown = track(cases, "Cases", console=console, transient=True, disable=not console.is_terminal)
    results = [await run_case(target, case) for case in shown]
    return {
        "version": 1,
        "started": started,
        "target": {"kind": target.kind, "name": target.name, "products": target.products},
        "software": {
            "cem": version("sgr-cem"),
            "python": platform.python_version(),
            "platform": platform.platform(),
        },
        "level": level_reached(results),
        "cases": results,
    }


async def run_case(target: Target, case: Case) -> Document:
    began, judge, verdict, reason = time.monotonic(), Judge(target), "pass", ""
    try:
        async with target.prepared(case):
            await judge.play(case)
    except NoPass as ending:
        verdict, reason = ending.verdict, str(ending)
    except (JobFailed, OSError) as error:
        verdict, reason = Inconclusive.verdict, str(error) or "there was no answer in time"
    return {
        "id": case.id,
        "title": case.title,
        "requirement": case.requirement,
        "level": case.level,
        "verdict": verdict,
        "reason": reason,
        "seconds": round(time.monotonic() - began, 1),
        "curves": [curve for series in judge.series for curve in series.curves()],
    }


async def _until_stopped(target: Target, cases: Sequence[Case]) -> Document:
    running = asyncio.create_task(run_cases(target, cases))

    def stop() -> None:
        # Only once, so that an impatient second Ctrl-C cannot cut the release short.
        if not running.cancelling():
            running.cancel()

    for number in SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop)
    return await running
