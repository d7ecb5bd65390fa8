"""A sample of the stored formats is a folder of text: the user's files, and each database as SQL."""

import json
import re
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

SAMPLES = sorted(Path(__file__).parent.glob("[0-9]*"), key=lambda folder: int(folder.name))


def dump(folder, sample):
    for path in folder.rglob("*.db"):
        target = sample / f"{path.relative_to(folder)}.sql"
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            target.write_text("\n".join([f"PRAGMA user_version = {version};", *database.iterdump(), ""]))


def unpack(sample, folder):
    for path in sample.rglob("*.sql"):
        target = folder / path.relative_to(sample).with_suffix("")
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(target)) as database:
            database.executescript(path.read_text())


def outline(folder):
    """Every name that its databases use, and the type of each value. The first set may not grow either."""
    fixed, growing = set(), set()
    for path in folder.rglob("*.db"):
        file = _any_number(str(path.relative_to(folder)))
        with closing(sqlite3.connect(path)) as database:
            for row in database.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL"):
                fixed.add(f"{file}: {' '.join(row[0].split())}")
            for name, value, may_grow in _documents(database, path.name):
                (growing if may_grow else fixed).update(_paths(f"{file}: {_any_number(name)}", value))
    return fixed, growing


def _documents(database, name):
    if name == "cem.db":
        for kind, key, text in database.execute("SELECT * FROM records"):
            value = json.loads(json.loads(text)) if kind == "possible" else json.loads(text)
            yield f"{kind}/{key}", value, kind in ("answer", "outbox")
        for kind, text in database.execute("SELECT kind, entry FROM journal"):
            yield f"journal/{kind}", json.loads(text), True
    elif name == "interventions.db":
        for mark, blob, text in database.execute(
            "SELECT mark, request, result FROM requests NATURAL JOIN results"
        ):
            yield "intervention", {"mark": json.loads(mark), **_unpacked(blob), **json.loads(text)}, False
        for (blob,) in database.execute("SELECT rows FROM traces"):
            yield "trace", _unpacked(blob), True
    else:
        for (column,) in database.execute("SELECT name FROM columns"):
            yield column, 0, True


def _unpacked(blob):
    return json.loads(zlib.decompress(blob))


def _paths(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield (named := f"{path}/{_any_number(key)}")
            yield from _paths(named, inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _paths(f"{path}[]", inner)
    elif value is not None:
        yield f"{path} is {'text' if isinstance(value, str) else 'a number'}"


def _any_number(name):
    return re.sub(r"\d+", "N", name)
