"""Feeds a parser with changed samples. It may take them or raise its own error, and nothing else."""

import random
import signal
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from tests.faults.fuzz.mutations import in_bytes
from tests.faults.fuzz.targets import TARGETS

GOOD = ("taken", "refused")
HANG_S = 10
MAX_MESSAGE = 50_000


class Hang(BaseException):
    """No parser catches it."""


@dataclass
class Tally:
    outcomes: Counter = field(default_factory=Counter)
    findings: dict = field(default_factory=dict)
    """By what was raised where, the file that holds the first such input."""

    def count(self, outcome, path, label):
        self.outcomes[outcome if outcome in GOOD else "failed"] += 1
        if outcome not in (*GOOD, *self.findings):
            self.findings[outcome] = path.rename(path.with_stem(label))


def attempt(target, path):
    """`taken`, `refused`, or what is wrong."""
    try:
        with warnings.catch_warnings():
            # A warning would reach the user's terminal.
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ResourceWarning)
            target.parse(path)
    except target.error as error:
        message = str(error)
        if isinstance(error.__context__, MemoryError) or "out of memory" in message:
            return "refused only by the memory cap"
        if not 0 < len(message) <= MAX_MESSAGE:
            return f"a message of {len(message)} characters: {message[:150]!a}"
        if message != message.encode(errors="replace").decode():
            return f"a message that is not UTF-8, from {_origin(error)}"
        return "refused"
    except (Exception, Hang) as error:
        return f"{type(error).__name__} at {_origin(error)}"
    return "taken"


def fuzz(name, rounds, folder, seed=0):
    """A round depends only on its number, the seed and the samples."""
    target, tally = TARGETS[name], Tally()
    samples, path = target.samples(folder), folder / f"input{target.suffix}"
    before = signal.signal(signal.SIGVTALRM, _hang)
    for number in range(rounds if samples else 0):
        chance = random.Random(f"{name} {seed} {number}")
        sample, other = chance.choices(samples, k=2)
        data = in_bytes(chance, sample) if number % 4 == 3 else target.mutate(chance, sample, other)
        path.write_bytes(data)
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
        outcome = attempt(target, path)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        tally.count(outcome, path, f"{name}-{number}")
    signal.signal(signal.SIGVTALRM, before)
    return tally


def _hang(*_):
    raise Hang


def _origin(error):
    frames = traceback.extract_tb(error.__traceback__)
    ours = [
        frame for frame in frames if "site-packages" not in frame.filename and "/lib/" not in frame.filename
    ]
    return " < ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in ours[:0:-1][:3])
