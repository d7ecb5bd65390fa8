"""Settings of the interpreter for a process that must answer quickly while a thread plans."""

import gc
import os
import sys

# After each system call the event loop waits this long for the planner's thread. The default is 5 ms.
SWITCH_S = 0.0001


def tune_interpreter() -> None:
    sys.setswitchinterval(SWITCH_S)
    # The planner's arrays are too small to gain from threads, which would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def settle_in() -> None:
    """What a start has loaded stays for good, so that no later collection has to pause for it."""
    gc.collect()
    gc.freeze()
