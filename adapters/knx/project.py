"""The group addresses of a whole ETS project.

xknxproject builds whole trees of whatever an archive unpacks to, so it gets a process of its own, with caps.
"""

import json
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from adapters.knx.export_entry import MAX_ADDRESSES, Entry, entry
from cem.errors import BadInput

MAX_MEMORY_MIB, MAX_CPU_S = 512, 120
_INSTEAD = "export the group addresses as XML or CSV"


def read_project(path: Path, password: str | None) -> list[Entry]:
    if not find_spec("xknxproject"):
        raise BadInput(
            f"{path}: whole projects need xknxproject, which is under the GPL; install sgr-cem[ets], "
            f"or {_INSTEAD}"
        )
    # On standard input, since anyone can see the arguments of a process.
    job = json.dumps([str(path), password, MAX_MEMORY_MIB, MAX_CPU_S, MAX_ADDRESSES])
    command = [sys.executable, "-P", str(Path(__file__).with_name("project_process.py"))]
    done = subprocess.run(command, input=job, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode == -signal.SIGXCPU:
        raise BadInput(f"{path}: takes more than {MAX_CPU_S} s to read; {_INSTEAD}")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2][:200] or f"status {done.returncode}"
        raise BadInput(f"{path}: its reader failed ({cause}); {_INSTEAD}")
    if isinstance(found := json.loads(done.stdout), str):
        raise BadInput(f"{path}: {found}")
    return [entry(str(path), *row) for row in found]
