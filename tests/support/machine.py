"""The installer's machine as a folder, with a stand-in for systemd and for time."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from deploy.raspberrypi.admin import bundle, install
from deploy.raspberrypi.admin.machine import Failed, Machine
from tests.support.files import ROOT

INSTALLER = ROOT / "deploy/raspberrypi"


class FakeMachine(Machine):
    def __init__(self, root):
        (root / "run/systemd/system").mkdir(parents=True)
        super().__init__(root)
        self.root, self.now, self.started_at, self.starts = root, 1000.0, None, 0
        self.behaviour = {}
        """By version: given the seconds since its start, how its state differs from a healthy one."""
        self.objections = {}
        """By version: why it cannot load the site file."""
        self.site_data_dir = self.data

    def sleep(self, seconds):
        self.now += seconds

    def monotonic(self):
        return self.now

    @property
    def version(self):
        return self.current.readlink().name.split("-")[0]

    def bundle(self, version):
        folder = self.root / f"bundle-{version}"
        if not folder.exists():
            (folder / "wheels").mkdir(parents=True)
            bundle.copy_installer(INSTALLER, folder)
            for name in ("pip-1", f"sgr_cem-{version}"):
                (folder / f"wheels/{name}-py3-none-any.whl").write_text(name)
            bundle.seal(folder, version, "aarch64", bundle.PYTHONS)
        return folder

    def install(self, version):
        install.install(self, self.bundle(version), bundle.verify(self.bundle(version), "aarch64", "3.11"))

    def remember(self, note):
        with closing(sqlite3.connect(self.data / "cem.db")) as store, store:
            store.execute("CREATE TABLE IF NOT EXISTS notes (note)")
            store.execute("INSERT INTO notes VALUES (?)", [note])

    def notes(self):
        with closing(sqlite3.connect(self.data / "cem.db")) as store:
            return [note for (note,) in store.execute("SELECT note FROM notes")]

    def run(self, *command, env=None):
        match [os.fspath(word) for word in command]:
            case ["systemctl", "start", _] if self.started_at is None:
                self.started_at, self.starts = self.now, self.starts + 1
                self.remember(f"{self.version} ran")
            case ["systemctl", "stop", _]:
                self.started_at = None
            case ["systemctl", "show", *_]:
                return "\n".join(f"{name}={value}" for name, value in self._state().items())
            case ["setpriv", *_, python, "-I", "-c", _, _]:
                if objection := self.objections.get(Path(python).parents[2].resolve().name.split("-")[0]):
                    raise Failed(objection)
                return f"{self.site_data_dir}\n"
        return ""

    def _state(self):
        if self.started_at is None:
            return {"ActiveState": "inactive", "MainPID": 0, "StatusText": ""}
        healthy = {"ActiveState": "active", "MainPID": self.starts, "StatusText": "in order"}
        change = self.behaviour.get(self.version, lambda _: {})(self.now - self.started_at)
        return healthy | {"WatchdogTimestampMonotonic": int(self.now * 1e6)} | change
