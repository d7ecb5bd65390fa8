"""Finding profiles: by a shipped name, or by a path beside the file that names them."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from cem.config.document import Section
from cem.config.validate import suggest

PROFILES = Path(__file__).resolve().parents[2] / "profiles"
MAX_NAMED = 16
"""How many function profiles or presets one file may name."""


@cache
def shipped(folder: str) -> Mapping[str, Path]:
    return {path.stem: path for path in sorted((PROFILES / folder).glob("*.yaml"))}


def find_profile(folder: str, name: str, named_in: Section) -> Path:
    known = shipped(folder)
    if name in known:
        return known[name]
    path = named_in.path.parent / name
    if os.path.isfile(path):  # noqa: PTH113 - Path's own raises for overlong names
        return path
    if name.endswith((".yaml", ".yml")) or "/" in name:
        raise named_in.error(f"there is no file {path}")
    raise named_in.error(f"no shipped profile is called {name[:60]}; {suggest(name, known)}")
