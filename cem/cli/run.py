"""Run the gateway. SIGTERM stops it cleanly, SIGHUP reloads the site file."""

import argparse
import asyncio
import logging
import signal
from contextlib import nullcontext
from pathlib import Path

from cem.runtime.service import Service
from cem.runtime.status import telling_status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("--observe", action="store_true", help="write to no device, and keep no state")


def execute(options: argparse.Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    # Until the gateway is ready to reload, the signal must not end it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    asyncio.run(_serve(options.site, options.observe))


async def _serve(path: Path, observe: bool) -> None:
    service = Service(path, observe=observe)
    service.handle_signals()
    await service.gateway.start()
    async with nullcontext() if observe else telling_status(service.gateway):
        await service.keep_running()
