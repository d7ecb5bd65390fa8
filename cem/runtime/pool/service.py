"""The pool as a process."""

import logging
from pathlib import Path

from cem.config.pool.file import load_runnable_pool
from cem.runtime.beat import Beat
from cem.runtime.clock import SystemClock
from cem.runtime.pool.aggregator import Aggregator

log = logging.getLogger(__name__)


async def serve(path: Path) -> None:
    pool = Aggregator(load_runnable_pool(path), SystemClock())
    beat = Beat(pool, "pool", path, load_runnable_pool)
    beat.handle_signals()
    await pool.start()
    log.info("pool %s runs with %d members", pool.config.file.pool.id, len(pool.config.file.members))
    await beat.keep_running()
