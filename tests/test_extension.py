"""An adapter needs no change in the project: this one lives in a folder of its own."""

import json
import os
import subprocess
import sys

from tests.support.files import write_site

DRIVER = """
from pathlib import Path

from cem.config.plugins import DriverAdapter
from cem.model.reading import Reading
from cem.model.schema import Schema


class Link(Schema):
    folder: Path


class Binding(Schema):
    file: str


class FileDriver:
    def __init__(self, config):
        self.paths = {name: config.link.folder / bound.wire.file for name, bound in config.bindings.items()}

    async def read(self):
        return Reading({name: float(path.read_text()) for name, path in self.paths.items()})

    async def close(self):
        pass


ADAPTER = DriverAdapter("files", Link, lambda _: Binding, (Binding,), lambda *_: None, FileDriver)
"""


def test_a_driver_from_another_package_reads_a_device(tmp_path):
    (tmp_path / "file_driver.py").write_text(DRIVER)
    (info := tmp_path / "file_driver-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: file-driver\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cem.drivers]\nfiles = file_driver:ADAPTER\n")
    (tmp_path / "watts").write_text("1234")
    points = {"metering.ActivePower": {"file": "watts"}}
    site = write_site(
        tmp_path, {"grid": {"role": "grid_meter", "files": {"folder": str(tmp_path)}, "points": points}}
    )
    command = [sys.executable, "-m", "cem", "read", site, "grid", "--json"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert "1234" in json.dumps(json.loads(done.stdout or "{}")), done.stderr
