"""The long form of the campaign: python -m tests.faults.fuzz [ROUNDS]"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from tests.faults.fuzz.bombs import BOMBS
from tests.faults.fuzz.cage import set_off
from tests.faults.fuzz.campaign import GOOD, fuzz
from tests.faults.fuzz.sweep import SWEPT, sweep
from tests.faults.fuzz.targets import TARGETS


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults.fuzz", description="Fuzz the parsers.")
    parser.add_argument("rounds", nargs="?", type=int, default=1000, help="for each parser")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="how the names begin")
    parser.add_argument("--skip", nargs="+", default=[], choices=("bombs", "sweep"))
    options, folder, failures = parser.parse_args(), Path(tempfile.mkdtemp(prefix="fuzz-")), 0
    only = tuple(options.only)

    for name in (name for name in BOMBS if name.startswith(only) and "bombs" not in options.skip):
        found = set_off(name, folder)
        failures += found["outcome"] not in GOOD
        print("{name:42} {bytes:9} B {cpu_s:5.2f} s {added_mib:4} MiB  {outcome}".format(**found), flush=True)
    for name in (name for name in SWEPT if name.startswith(only) and "sweep" not in options.skip):
        failures += show(f"{name}, swept", sweep(name, folder))
    for name in (name for name in TARGETS if name.startswith(only) and options.rounds):
        failures += show(name, fuzz(name, options.rounds, folder, options.seed))
    if not failures:
        shutil.rmtree(folder)
    return f"{failures} findings" if failures else 0


def show(name, tally):
    counts = ", ".join(f"{tally.outcomes[outcome]} {outcome}" for outcome in (*GOOD, "failed"))
    print(f"{name:22} {counts}", flush=True)
    for finding, path in tally.findings.items():
        print(f"    {finding}: {path}")
    return len(tally.findings)


if __name__ == "__main__":
    sys.exit(main())
