"""The command line of `cem-admin`."""

import argparse
import fcntl
import importlib
import os
import platform
import signal
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from . import backup, bundle, install, system
from .machine import Failed, Machine, say

INSTALLER = Path(__file__).resolve().parent.parent
ARCHITECTURES = ("aarch64", "x86_64")
LOCK = Path("/run/cem-admin.lock")


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    os.umask(0o022)
    try:
        if options.command == "bundle":
            say(f"Wrote {bundle.pack(INSTALLER, options.folder, options.architecture)}")
        elif os.geteuid() != 0:
            raise Failed("this needs root; run it with sudo")
        else:
            _administer(options)
    except (Failed, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    def path(text: str) -> Path:
        return Path(text).absolute()

    parser = argparse.ArgumentParser("cem-admin", description="Look after the gateway on this computer.")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    command = commands.add_parser("backup", help="save the site file, secrets and data, also while it runs")
    command.add_argument("target", type=path, nargs="?", default=".", metavar="FILE_OR_FOLDER")
    command = commands.add_parser("restore", help="replace the site file, secrets and data by a backup")
    command.add_argument("source", type=path, metavar="FILE")
    command = commands.add_parser("uninstall", help="stop the gateway and remove the program")
    command.add_argument("--purge", action="store_true", help="also the site file, data, backups and user")
    # The scripts `install` and `make-bundle` call these two.
    commands.add_parser("install", prog="install", description="Install or update the gateway.")
    command = commands.add_parser("bundle", prog="make-bundle", description="Pack an offline bundle.")
    command.add_argument(
        "folder", type=path, nargs="?", default="dist", metavar="FOLDER", help="default dist"
    )
    command.add_argument("--architecture", choices=ARCHITECTURES, default=ARCHITECTURES[0])
    return parser


def _administer(options: argparse.Namespace) -> None:
    machine = Machine()
    os.environ["PATH"] = "/usr/sbin:/usr/bin:/sbin:/bin"
    # An update goes on when the SSH connection is lost, and is undone when it is told to end.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with LOCK.open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Failed("another install, backup or restore is under way") from None
        if options.command == "install":
            _install(machine)
        elif options.command == "uninstall":
            system.uninstall(machine, purge=options.purge)
        elif not machine.current.exists():
            raise Failed("cem is not installed; install it first")
        elif options.command == "backup":
            backup.back_up(machine, options.target)
        else:
            backup.restore(machine, options.source)


def _install(machine: Machine) -> None:
    architecture, python = platform.machine(), "{}.{}".format(*sys.version_info)
    # The 32-bit Raspberry Pi OS boots a 64-bit kernel where it can.
    if architecture not in ARCHITECTURES or sys.maxsize < 2**32:
        raise Failed("cem needs a 64-bit system; write the 64-bit Raspberry Pi OS to the card")
    if (INSTALLER / bundle.MANIFEST).exists():
        install.install(machine, INSTALLER, bundle.verify(INSTALLER, architecture, python))
        return
    if not find_spec("ensurepip"):
        say("Installing python3-venv")
        machine.run("apt-get", "update")
        machine.run("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "--yes", "python3-venv")
        importlib.invalidate_caches()
    with tempfile.TemporaryDirectory(prefix="cem-") as scratch:
        folder = Path(scratch, "bundle")
        bundle.fill(INSTALLER, folder, architecture, [python])
        install.install(machine, folder, bundle.verify(folder, architecture, python))
