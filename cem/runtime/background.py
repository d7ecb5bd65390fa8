"""Long work beside the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from cem.runtime.tuning import return_memory

T = TypeVar("T")


def in_background(work: Callable[[], T], name: str) -> asyncio.Future[T]:
    """Unlike `asyncio.to_thread`, it cannot hold up a stop."""
    result: Future[T] = Future()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)
            return_memory()

    threading.Thread(target=run, name=name, daemon=True).start()
    return asyncio.wrap_future(result)
