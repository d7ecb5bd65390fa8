"""Settings of the interpreter for a process that must stay small, and answer quickly while a thread plans."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# After each system call the event loop waits this long for the planner's thread. The default is 5 ms.
SWITCH_S = 0.0001
UNDISTURBED_S = 0.01
M_ARENA_MAX = -8


def tune_interpreter() -> None:
    sys.setswitchinterval(SWITCH_S)
    # The planner's arrays are too small to gain from threads, which would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each thread would keep a heap of its own, at the size of its largest job.
    _glibc("mallopt", M_ARENA_MAX, 1)


def return_memory() -> None:
    """Hand what a large job has freed back to the system."""
    _glibc("malloc_trim", 0)


@contextmanager
def undisturbed() -> Iterator[None]:
    """For a few milliseconds of work without system calls, which should not take turns with the planner."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(UNDISTURBED_S)
    try:
        yield
    finally:
        # It is read back in whole microseconds, rounded down.
        sys.setswitchinterval(usual_s + 5e-7)


@contextmanager
def loading() -> Iterator[None]:
    """What a start loads stays for good, so no collection looks at it, then or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _glibc(name: str, *arguments: int) -> None:
    """Other C libraries lack these functions."""
    if function := getattr(ctypes.CDLL(None), name, None):
        function(*arguments)
