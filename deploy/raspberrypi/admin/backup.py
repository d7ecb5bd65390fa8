"""The commands `backup` and `restore`."""

import os
import time
from contextlib import suppress
from pathlib import Path

from . import archive, service
from .machine import Failed, Machine, say, undisturbed
from .system import START, prepare


def back_up(machine: Machine, target: Path) -> None:
    if target.is_dir():
        target /= time.strftime("cem-backup-%Y%m%d-%H%M%S.zip")
    if target.exists():
        raise Failed(f"{target} exists already")
    if not target.parent.is_dir():
        raise Failed(f"there is no folder {target.parent}")
    if machine.site.exists():
        try:
            data_dir = service.data_dir_of_site(machine, machine.current)
        except Failed as error:
            say(f"warning: the site file is saved, but would not run: {error}")
        else:
            service.require_usual_data_dir(machine, data_dir)
    archive.save(machine, target)
    # Whoever ran sudo will want to copy it away. A USB stick may know no owners.
    with suppress(KeyError, PermissionError):
        os.chown(target, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))
    say(f"Saved {target}. It holds the site's secrets, so keep it safe.")


def restore(machine: Machine, source: Path) -> None:
    if not source.is_file():
        raise Failed(f"there is no file {source}")
    running = service.is_meant_to_run(machine)
    with archive.unpacked(machine, source) as folder, service.stopped(machine, running):
        before = archive.save_numbered(machine, "before-restore")
        began = time.time()
        try:
            _put(machine, folder)
            if running:
                service.check_site(machine, machine.current)
                service.start_healthy(machine, None)
        except BaseException as error:
            with undisturbed():
                service.show_log(machine, began)
                service.stop(machine)
                with archive.unpacked(machine, before) as earlier:
                    _put(machine, earlier)
            raise Failed(f"{str(error) or 'interrupted'}\nThe restore was undone.") from None
    archive.forget_old(machine)
    say(f"Restored {source}. What it replaced is in {before}.")
    if not running:
        say(START)


def _put(machine: Machine, folder: Path) -> None:
    archive.put_config(machine, folder)
    archive.put_data(machine, folder)
    prepare(machine)
