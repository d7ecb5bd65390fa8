"""What the gateway needs of the system beside its code: a user, folders and commands."""

import shutil
from contextlib import suppress
from pathlib import Path

from . import archive, service
from .machine import USER, Failed, Machine, link, say

DEVICE_GROUPS = ("dialout", "gpio")
SECRETS = """\
# One NAME='value' a line, for ${NAME} in site.yaml. After a change: sudo systemctl restart cem
"""
START = """\
The gateway is not running. Check the site, and start it:
  sudo cem doctor /etc/cem/site.yaml
  sudo systemctl start cem"""
FIRST_STEPS = """\
There is no site file yet, so the gateway is not running. Next:
  sudo cem init ADDRESS... --out /etc/cem/site.yaml      # writes it from your devices
  sudo cem doctor /etc/cem/site.yaml                     # checks it against them
  sudo systemctl start cem                               # from then on it also starts at boot"""


def prepare(machine: Machine) -> None:
    """Add what is missing, and leave the site's files as they are."""
    for command in machine.commands:
        if command.exists() and not _is_ours(machine, command):
            raise Failed(f"{command} belongs to something else; move it away")
    if not _exists(machine, "passwd", USER):
        group = f"--gid={USER}" if _exists(machine, "group", USER) else "--user-group"
        machine.run(
            "useradd", "--system", group, f"--home-dir={machine.data}", "--shell=/usr/sbin/nologin", USER
        )
    for name in DEVICE_GROUPS:
        if _exists(machine, "group", name):
            machine.run("usermod", "--append", f"--groups={name}", USER)
    # New files in the first inherit its group, so the service can read them and others cannot.
    for folder, owner, mode in ((machine.config, "root", 0o2750), (machine.data, USER, 0o750)):
        folder.mkdir(parents=True, exist_ok=True)
        machine.run("chown", f"{owner}:{USER}", folder)
        folder.chmod(mode)
    machine.hand_back_data()
    if not machine.secrets.exists():
        machine.secrets.touch(0o600)
        machine.secrets.write_text(SECRETS)
    # That is where a site file without `data_dir` looks.
    if not (state := machine.config / "state").exists():
        link(state, machine.data)


def add_commands(machine: Machine) -> None:
    for command in machine.commands:
        command.parent.mkdir(parents=True, exist_ok=True)
        link(command, machine.current / command.name)


def uninstall(machine: Machine, *, purge: bool) -> None:
    service.stop(machine)
    if machine.unit.exists():
        machine.run("systemctl", "disable", "cem")
        machine.unit.unlink()
    for command in machine.commands:
        if _is_ours(machine, command):
            command.unlink()
    if machine.home.exists():
        shutil.rmtree(machine.home)
    if purge:
        _purge(machine)
    if machine.booted:
        machine.run("systemctl", "daemon-reload")
    kept = f"{machine.config}, {machine.data}, {machine.backups} and the user {USER} are kept"
    say(f"cem is removed, {'with its site file, data and backups' if purge else 'but ' + kept}.")


def _purge(machine: Machine) -> None:
    for folder in (machine.config, machine.data, machine.backups, machine.unit.with_suffix(".service.d")):
        if folder.is_dir():
            archive.empty(folder)
            # It may be a mount point.
            with suppress(OSError):
                folder.rmdir()
    if _exists(machine, "passwd", USER):
        machine.run("userdel", USER)


def _is_ours(machine: Machine, command: Path) -> bool:
    return command.is_symlink() and command.readlink().parent == machine.current


def _exists(machine: Machine, database: str, name: str) -> bool:
    try:
        machine.run("getent", database, name)
    except Failed:
        return False
    return True
