"""An output file that replaces another only when that is asked for."""

import argparse
import os
from pathlib import Path

from cem.errors import BadInput, JobFailed


def add_target_arguments(parser: argparse.ArgumentParser, default: Path) -> None:
    parser.add_argument("--out", type=Path, default=default, metavar="FILE", help=f"default: {default}")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def check_new(path: Path, force: bool) -> None:
    """Before long work."""
    exists = os.path.lexists(path)
    if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 - Path's own raises without rights
        raise BadInput(f"{path}: cannot be written there; name a file in a folder that exists")
    if exists and not force:
        raise BadInput(f"{path}: exists; name another with --out, or replace it with --force")
    if not os.access(path if exists else path.parent, os.W_OK):
        raise BadInput(f"{path}: this user may not write it; use sudo, or name another with --out")


def write_new(path: Path, content: bytes, force: bool, mode: int) -> None:
    """A file that is replaced keeps its owner and its mode."""
    try:
        with open(
            path, "wb" if force else "xb", opener=lambda name, flags: os.open(name, flags, mode)
        ) as file:
            file.write(content)
    except OSError as error:
        raise JobFailed(f"{path}: cannot be written: {error.strerror}") from None
