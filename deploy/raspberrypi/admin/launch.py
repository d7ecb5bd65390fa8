"""Runs a `cem` command of the installed release."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from .environment import read_secrets
from .machine import AS_SERVICE, Failed, Machine

# These must meet the same permissions as the service. Others read and write the caller's own files.
LIKE_THE_SERVICE = ("run", "doctor")


def launch(arguments: list[str]) -> int:
    machine = Machine()
    command = [str(machine.current / "venv/bin/cem"), *arguments]
    if os.geteuid() != 0:
        os.execv(command[0], command)
    try:
        environment = dict(os.environ) | read_secrets(machine.secrets)
        if is_like_the_service(machine, arguments):
            os.execvpe(AS_SERVICE[0], [*AS_SERVICE, *command], environment)
        status = _wait_for(subprocess.Popen(command, env=environment))
        machine.hand_back_data()
    except (Failed, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return status


def is_like_the_service(machine: Machine, arguments: list[str]) -> bool:
    files = [Path(word).absolute() for word in arguments[1:] if not word.startswith("-")]
    on_the_site = any(file.parent == machine.config for file in files)
    return on_the_site and arguments[0] in LIKE_THE_SERVICE


def _wait_for(child: subprocess.Popen[bytes]) -> int:
    # Ctrl-C reaches the child from the terminal.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for forwarded in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(forwarded, lambda number, _: child.send_signal(number))
    status = child.wait()
    return status if status >= 0 else 128 - status
