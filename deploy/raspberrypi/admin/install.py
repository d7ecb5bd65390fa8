"""Installs a bundle beside the present release, and switches over only if the new one proves healthy."""

import json
import os
import shutil
import sys
import time
from pathlib import Path

from . import archive, bundle, service, system
from .machine import Failed, Machine, link, say, undisturbed, write

# Written last, so a release without it was cut short.
COMPLETE = "complete"
# It exists while a new release is on trial, and names what to go back to.
TRIAL = "trial.json"


def install(machine: Machine, folder: Path, name: str) -> None:
    release = machine.releases / name
    system.prepare(machine)
    if (machine.home / TRIAL).exists():
        _resume_trial(machine, release)
    previous = machine.current.readlink() if machine.current.exists() else None
    try:
        if not (release / COMPLETE).exists():
            _build(machine, folder, release)
        if previous in (None, release):
            _switch(machine, release)
        else:
            assert previous
            _update(machine, previous, release)
    finally:
        _forget_other_releases(machine)
    say(f"cem {name} is installed." if previous != release else f"cem {name} was installed already.")
    if not service.is_meant_to_run(machine):
        say(system.START if machine.site.exists() else system.FIRST_STEPS)


def _build(machine: Machine, folder: Path, release: Path) -> None:
    say(f"Installing cem {release.name}")
    shutil.rmtree(release, ignore_errors=True)
    release.mkdir(parents=True)
    bundle.copy_installer(folder, release)
    wheels, python = folder / "wheels", release / "venv/bin/python"
    (pip,), (own,) = wheels.glob("pip-*.whl"), wheels.glob("sgr_cem-*.whl")
    machine.run(sys.executable, "-m", "venv", "--without-pip", release / "venv")
    machine.run(
        *(python, "-I", pip / "pip", "install", "--quiet", "--no-cache-dir", "--only-binary=:all:"),
        *("--no-index", "--find-links", wheels, f"{own}[gpio]"),
        # No setting of this machine may bring in other wheels.
        env={"PATH": os.defpath, "PIP_CONFIG_FILE": os.devnull},
    )
    machine.run(release / "venv/bin/cem", "--version")
    os.sync()
    write(release / COMPLETE, b"")


def _switch(machine: Machine, release: Path) -> None:
    first = not machine.current.exists()
    machine.unit.parent.mkdir(parents=True, exist_ok=True)
    write(machine.unit, (release / "cem.service").read_bytes())
    if first:
        machine.run("systemctl", "enable", "cem")
    link(machine.current, release)
    system.add_commands(machine)
    os.sync()
    if machine.booted:
        machine.run("systemctl", "daemon-reload")


def _update(machine: Machine, previous: Path, release: Path) -> None:
    if machine.site.exists():
        try:
            service.check_site(machine, release)
        except Failed as error:
            raise Failed(
                f"{error}\nThe new version cannot run this site, so {previous.name} stays."
            ) from None
    running = service.is_meant_to_run(machine)
    known = service.present_faults(machine) if running else None
    with service.stopped(machine, running):
        before = archive.save_numbered(machine, "before-update")
        if running:
            trial = {"format": 1, "release": previous.name, "backup": before.name}
            write(machine.home / TRIAL, json.dumps(trial).encode())
            _try_out(machine, release, known)
        else:
            _switch(machine, release)
            say(f"It was not tried, as the gateway is stopped. The data from before is in {before}.")


def _resume_trial(machine: Machine, wanted: Path) -> None:
    say("An earlier update was cut short.")
    trial = json.loads((machine.home / TRIAL).read_text())
    untried = machine.current.readlink()
    # One that has run well since, perhaps for months, must not be set back to the data of that day.
    proven = untried != wanted and service.seems_healthy(machine)
    if proven or untried.name == trial["release"] or not service.is_meant_to_run(machine):
        (machine.home / TRIAL).unlink()
        return
    try:
        with service.stopped(machine, True):
            _try_out(machine, untried, None)
    except Failed as error:
        if untried == wanted or (machine.home / TRIAL).exists():
            raise
        say(str(error))


def _try_out(machine: Machine, release: Path, known: frozenset[str] | None) -> None:
    began = time.time()
    try:
        _switch(machine, release)
        service.start_healthy(machine, known)
    except BaseException as error:
        with undisturbed():
            service.show_log(machine, began)
            previous = _roll_back(machine)
        reason = str(error) or "interrupted"
        raise Failed(
            f"{reason}\n{release.name} did not prove healthy. {previous} and its data are back."
        ) from None
    (machine.home / TRIAL).unlink()
    archive.forget_old(machine)


def _roll_back(machine: Machine) -> str:
    trial = json.loads((machine.home / TRIAL).read_text())
    service.stop(machine)
    try:
        say(f"The data that the new version left is in {archive.save_numbered(machine, 'rolled-back')}.")
    except (Failed, OSError) as error:
        say(f"warning: the data that the new version left cannot be kept: {error}")
    # The data goes first: the new release can read the old store, but not the other way round.
    with archive.unpacked(machine, machine.backups / trial["backup"]) as folder:
        archive.put_data(machine, folder)
    _switch(machine, machine.releases / trial["release"])
    (machine.home / TRIAL).unlink()
    archive.forget_old(machine)
    return str(trial["release"])


def _forget_other_releases(machine: Machine) -> None:
    if (machine.home / TRIAL).exists():
        return
    for release in machine.releases.glob("*"):
        if release.resolve() != machine.current.resolve():
            (release / COMPLETE).unlink(missing_ok=True)
            shutil.rmtree(release)
