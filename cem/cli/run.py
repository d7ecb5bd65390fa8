"""Run the gateway. SIGTERM stops it cleanly, SIGHUP reloads the site file."""

import argparse
import asyncio
import logging
import signal
from contextlib import nullcontext
from pathlib import Path

from cem.errors import BadInput, JobFailed
from cem.runtime.logs import start_logging, under_journald
from cem.runtime.service import Service
from cem.runtime.status import telling_status
from cem.runtime.tuning import loading, tune_interpreter

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--observe", action="store_true", help="write to no device, and keep no state")


def execute(options: argparse.Namespace) -> int:
    start_logging()
    tune_interpreter()
    # Until the gateway is ready to reload, the signal must not end it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        asyncio.run(_serve(options.site, options.observe))
    except Exception as error:
        if not under_journald():
            raise
        # Printed plainly, the reason would be several records, none of them an error.
        log.error("%s", error, exc_info=not isinstance(error, BadInput | JobFailed))
        return 2 if isinstance(error, BadInput) else 1
    return 0


async def _serve(path: Path, observe: bool) -> None:
    with loading():
        service = Service(path, observe=observe)
        service.handle_signals()
        await service.gateway.start()
    async with nullcontext() if observe else telling_status(service.gateway):
        await service.keep_running()
