"""A backup: a ZIP file with the site's files in `config` and its stores in `data`."""

import json
import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .machine import USER, Failed, Machine

FORMAT = 1
MANIFEST = "backup.json"
SIDE_FILES = ("-wal", "-shm", "-journal")
KEPT = 5


def save(machine: Machine, target: Path) -> None:
    """Safe beside a running gateway. The file appears only once it is whole."""
    if any(target.resolve().is_relative_to(folder.resolve()) for folder in (machine.config, machine.data)):
        raise Failed(f"{target} is inside what is backed up; choose another folder")
    with tempfile.TemporaryDirectory(prefix=".cem-", dir=target.parent) as scratch:
        draft = Path(scratch, "backup.zip")
        draft.touch(0o600)
        with zipfile.ZipFile(
            draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as out:
            links = {}
            for path in sorted(machine.config.rglob("*")):
                name = path.relative_to(machine.config)
                if path.is_symlink():
                    links[str(name)] = str(path.readlink())
                elif path.is_file():
                    out.write(path, f"config/{name}")
            for path, content in _data_files(machine.data, Path(scratch, "copy.db")):
                out.write(content, f"data/{path.relative_to(machine.data)}")
            out.writestr(MANIFEST, json.dumps({"format": FORMAT, "links": links}))
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    machine.hand_back_data()


def save_numbered(machine: Machine, occasion: str) -> Path:
    """They are counted and not dated, since a Pi's clock may be wrong."""
    machine.backups.mkdir(0o700, parents=True, exist_ok=True)
    earlier = _numbered(machine)
    target = machine.backups / f"{int(earlier[-1].name[:6]) + 1 if earlier else 1:06}-{occasion}.zip"
    save(machine, target)
    return target


def forget_old(machine: Machine) -> None:
    for path in _numbered(machine)[:-KEPT]:
        path.unlink()


@contextmanager
def unpacked(machine: Machine, source: Path) -> Iterator[Path]:
    """A folder with the content of a backup that has proved to be whole."""
    machine.backups.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".cem-", dir=machine.backups) as scratch:
        folder = Path(scratch).resolve()
        try:
            _unpack(source, folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, AttributeError):
            raise Failed(f"{source} is damaged, or is no backup of cem") from None
        yield folder


def put_data(machine: Machine, folder: Path) -> None:
    _replace_content(machine.data, folder / "data")
    machine.hand_back_data()
    os.sync()


def put_config(machine: Machine, folder: Path) -> None:
    _replace_content(machine.config, folder / "config")
    machine.run("chown", "-hR", f"root:{USER}", f"{machine.config}/")
    if machine.secrets.exists():
        machine.secrets.chmod(0o600)
    os.sync()


def empty(folder: Path) -> None:
    """The folder itself stays, as it may be a mount point."""
    for path in folder.iterdir():
        if path.is_symlink() or not path.is_dir():
            path.unlink()
        elif path.name != "lost+found":
            shutil.rmtree(path)


def _numbered(machine: Machine) -> list[Path]:
    return sorted(machine.backups.glob(f"{'[0-9]' * 6}-*.zip"))


def _data_files(data: Path, copy: Path) -> Iterator[tuple[Path, Path]]:
    """Each file to keep, and where its content can be read."""
    copied: set[str] = set()
    # A database sorts before its side files. Links are left out: the service could point one anywhere.
    for path in sorted(data.rglob("*")):
        if path.is_symlink() or not path.is_file() or path.name == "lock" or str(path) in copied:
            continue
        if _copy_database(path, copy):
            copied.update(f"{path}{suffix}" for suffix in SIDE_FILES)
            yield path, copy
        else:
            yield path, path


def _copy_database(path: Path, copy: Path) -> bool:
    """False for what is no database, or a damaged one. That is kept byte for byte."""
    with path.open("rb") as file:
        if file.read(16) != b"SQLite format 3\0" or ".damaged-" in path.name:
            return False
    copy.unlink(missing_ok=True)
    try:
        with (
            closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=30)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            # The copy would wait for a lock for ever, so a read that can time out takes it first.
            source.execute("BEGIN")
            source.execute("PRAGMA schema_version")
            source.backup(target)
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return False
        if error.sqlite_errorname == "SQLITE_READONLY_ROLLBACK":
            # Its writer has died, and the side file that will repair it comes along.
            return False
        raise Failed(f"{path} cannot be copied: {error}") from None
    return True


def _unpack(source: Path, folder: Path) -> None:
    with zipfile.ZipFile(source) as archive:
        if sum(member.file_size for member in archive.infolist()) > shutil.disk_usage(folder).free:
            raise Failed(f"there is not enough room to unpack {source}")
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["format"] > FORMAT:
            raise Failed(f"{source} has format {manifest['format']} from a newer cem; update first")
        archive.extractall(folder)
    for part in ("config", "data"):
        (folder / part).mkdir(exist_ok=True)
    for path in folder.rglob("*"):
        path.chmod(0o750 if path.is_dir() else 0o640)
    for name, target in manifest["links"].items():
        path = folder / "config" / name
        if not path.parent.resolve().is_relative_to(folder / "config"):
            raise ValueError(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(target)


def _replace_content(target: Path, source: Path) -> None:
    empty(target)
    for path in source.iterdir():
        if path.name != "lost+found":
            shutil.move(path, target / path.name)
