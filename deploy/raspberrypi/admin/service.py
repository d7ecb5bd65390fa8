"""Stops and starts the gateway, and judges whether it is healthy."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .environment import read_secrets
from .machine import AS_SERVICE, Failed, Machine, say

HEALTHY_FOR_S = 20
GIVE_UP_AFTER_S = 90
# A cycle takes a second.
STEP_OVERDUE_S = 5
# With one of these, a gateway is not healthy, whatever the one before it was.
VITAL = frozenset({"control", "gateway", "store", "damaged store"})
# `cem check` only warns of what would stop a gateway, such as a missing secret.
PROBE = """
import sys
from pathlib import Path
from cem.config.site_file import load_runnable_site
from cem.errors import BadInput
try:
    print(load_runnable_site(Path(sys.argv[1])).data_dir.resolve())
except BadInput as error:
    sys.exit(str(error))
"""


def data_dir_of_site(machine: Machine, release: Path) -> Path:
    """Load the site file as the service of this release would."""
    environment = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"} | read_secrets(machine.secrets)
    python = release / "venv/bin/python"
    return Path(machine.run(*AS_SERVICE, python, "-I", "-c", PROBE, machine.site, env=environment).strip())


def require_usual_data_dir(machine: Machine, data_dir: Path) -> None:
    if not data_dir.is_relative_to(machine.data.resolve()):
        raise Failed(
            f"{machine.site}: data_dir is {data_dir}, but the service writes only to {machine.data},"
            " and only that is backed up; remove the key, and move the files there"
        )


def check_site(machine: Machine, release: Path) -> None:
    require_usual_data_dir(machine, data_dir_of_site(machine, release))


def is_meant_to_run(machine: Machine) -> bool:
    """One that keeps failing is, and one that somebody has stopped is not."""
    return machine.booted and _state(machine)["ActiveState"] in ("active", "activating", "reloading")


def present_faults(machine: Machine) -> frozenset[str] | None:
    """None where no gateway is there to say."""
    state = _state(machine)
    return _faults(state) if state["ActiveState"] == "active" else None


def seems_healthy(machine: Machine) -> bool:
    faults = present_faults(machine) if machine.booted else None
    return faults is not None and not faults & VITAL


def stop(machine: Machine) -> None:
    if machine.booted and machine.unit.exists():
        machine.run("systemctl", "stop", "cem")
    for path in machine.data.rglob("lock"):
        with path.open("rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Failed(f"a gateway that was started by hand runs on {path.parent}; stop it") from None


@contextmanager
def stopped(machine: Machine, running: bool) -> Iterator[None]:
    """Whatever goes wrong meanwhile, a gateway that was `running` is started again."""
    try:
        stop(machine)
        yield
    except BaseException:
        if running:
            try:
                machine.run("systemctl", "start", "cem")
            except Failed:
                say("warning: the gateway does not start; see: journalctl -u cem")
        raise


def start_healthy(machine: Machine, known: frozenset[str] | None) -> None:
    """It must step for a while in one process, with no fault beyond those `known` from before."""
    say(f"Starting, and watching it for {HEALTHY_FOR_S} s")
    machine.run("systemctl", "start", "cem")
    process = _state(machine)["MainPID"]
    began = since = time.monotonic()
    while time.monotonic() - since < HEALTHY_FOR_S:
        time.sleep(1)
        state = _state(machine)
        if state["MainPID"] != process or state["ActiveState"] not in ("active", "reloading"):
            raise Failed("the gateway ended")
        faults = _faults(state)
        new = (faults & VITAL) | (faults - known if known is not None else set())
        stalled = time.monotonic() - int(state["WatchdogTimestampMonotonic"]) / 1e6 > STEP_OVERDUE_S
        if new or stalled:
            since = time.monotonic()
            # A device may need some tries to come back. A step that fails is not given that time.
            if new & VITAL or since - began > GIVE_UP_AFTER_S:
                raise Failed(f"new faults: {', '.join(sorted(new))}" if new else "the control step stalls")


def show_log(machine: Machine, since: float) -> None:
    with suppress(Failed):
        options = ("--unit=cem", f"--since=@{since:.0f}", "--priority=warning", "--lines=10", "--output=cat")
        say(machine.run("journalctl", "--quiet", *options).strip())


def _state(machine: Machine) -> dict[str, str]:
    names = "ActiveState,MainPID,StatusText,WatchdogTimestampMonotonic"
    lines = machine.run("systemctl", "show", f"--property={names}", "cem").splitlines()
    return {name: value for name, _, value in (line.partition("=") for line in lines)}


def _faults(state: dict[str, str]) -> frozenset[str]:
    _, found, subjects = state["StatusText"].partition("faults: ")
    return frozenset(subjects.split(", ") if found else ())
