"""Site files, register dumps and outside programs."""

import json
import os
import shutil
from pathlib import Path

import pytest

from plugfest.sim.listener import free_port as free_port
from plugfest.sim.server import Unit

ROOT = Path(__file__).resolve().parents[2]
DUMPS = ROOT.parent / "shared" / "data" / "sunspec"


def write_site(folder, devices=None, site=None, **top):
    path = folder / "site.yaml"
    content = {"version": 1, "site": {"id": "house", **(site or {})}, "devices": devices or {}, **top}
    path.write_text(json.dumps(content, indent=1))
    return path


def real_device(name):
    """A unit that serves the registers of a real device, and what pysunspec2 made of them."""
    if not DUMPS.is_dir():
        pytest.skip("the register dumps in ../shared/data are absent")
    dump, unit = json.loads((DUMPS / f"{name}.json").read_text()), Unit()
    for base, words in dump["registers"].items():
        unit.holding |= dict(enumerate(words, int(base)))
    return unit, dump["expect"]


def program(name):
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip(f"{name} is not installed")
    return path
