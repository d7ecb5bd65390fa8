"""Sets off bombs, each in a child process whose memory and time are capped. Linux only.

`python -m tests.faults.fuzz.cage NAME...` prints a line of JSON for each.
"""

import json
import os
import resource
import signal
import sys
import tempfile
from pathlib import Path

from adapters.knx.project import MAX_CPU_S, MAX_MEMORY_MIB
from tests.faults.fuzz.bombs import BOMBS, MIB
from tests.faults.fuzz.campaign import attempt
from tests.faults.fuzz.targets import GUARDED, TARGETS

# A parser may add this much to its process, and more in proportion to the size of its input.
CAP_BYTES, CAP_PER_BYTE, CAP_S = 128 * MIB, 8, 10
# Its reader has caps of its own, and lower ones here would do their work for them.
CAPS = {"ets-project": (2 * MAX_MEMORY_MIB * MIB, 2 * MAX_CPU_S)}
STATM = Path("/proc/self/statm")


def set_off(name, folder):
    kind = name.partition(":")[0]
    target, (cap_bytes, cap_s) = (TARGETS | GUARDED)[kind], CAPS.get(kind, (CAP_BYTES, CAP_S))
    path, verdict, before = folder / f"input{target.suffix}", folder / "verdict", folder / "before"
    # The memory that building it takes must not be there for the parser to reuse.
    _in_child(lambda: path.write_bytes(data.encode() if isinstance(data := BOMBS[name](), str) else data))
    size = path.stat().st_size

    def parse():
        mapped, resident = (int(n) * resource.getpagesize() for n in STATM.read_text().split()[:2])
        before.write_text(str(resident))
        resource.setrlimit(resource.RLIMIT_AS, (mapped + cap_bytes + CAP_PER_BYTE * size,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (cap_s, cap_s + 1))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        verdict.write_text(attempt(target, path))

    status, used = _in_child(parse)
    return {
        "name": name,
        "bytes": size,
        "outcome": signal.strsignal(-status)
        if status < 0
        else verdict.read_text()
        if status == 0
        else "died",
        "cpu_s": round(used.ru_utime + used.ru_stime, 2),
        "added_mib": max(0, round((used.ru_maxrss * 1024 - int(before.read_text())) / MIB)),
    }


def _in_child(job):
    if not (child := os.fork()):
        try:
            job()
            os._exit(0)
        finally:
            os._exit(1)
    _, status, used = os.wait4(child, 0)
    return os.waitstatus_to_exitcode(status), used


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for bomb in sys.argv[1:]:
            print(json.dumps(set_off(bomb, Path(scratch))), flush=True)
