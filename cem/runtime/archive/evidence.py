"""Read the interventions. It blocks, and is safe beside a running gateway."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from zoneinfo import ZoneInfo

from cem.config.site_file import SiteConfig
from cem.errors import BadInput, JobFailed
from cem.runtime.archive.casebook import FILE_NAME, VERSION, places, unpacked
from cem.runtime.archive.casebook import Document as Document
from cem.runtime.archive.files import FOLDER, readable_rows
from cem.runtime.database import MAX_SEQ
from cem.runtime.sqlite import reading

FIGURES = ("measured_s", "unmeasured_s", "exceeded_s", "longest_exceeded_s", "excess_wh", "lacking_s")
FIELDS = (
    *("number", "actor", "function", "id", "binding", "start", "end", "status", "verdict", "reason"),
    *(*FIGURES, "clock_synchronised", "ramp_s", "points"),
)
_FIRST = ("time", "elapsed_s", "event", "seconds", "status", "exceeded_s")


class Unknown(BadInput):
    pass


def listed(
    config: SiteConfig, last: int, *, before: int = MAX_SEQ, actor: str | None = None
) -> list[Document]:
    """Newest first."""
    query = """SELECT number, request, result FROM results JOIN requests USING (number)
        WHERE number < :before AND (:actor IS NULL OR actor = :actor) ORDER BY number DESC LIMIT :last"""
    if not (config.data_dir / FOLDER / FILE_NAME).exists():
        return []
    documents, zone = [], ZoneInfo(config.timezone)
    with _reading(config) as connection:
        for number, request, result in connection.execute(
            query, {"before": before, "actor": actor, "last": last}
        ):
            with suppress(ValueError, KeyError):
                documents.append(_document(number, unpacked(request), json.loads(result), zone))
    return documents


def list_rows(documents: Iterable[Document]) -> Iterator[Sequence[object]]:
    """The header first."""
    yield FIELDS
    for document in documents:
        yield [json.dumps(document[name]) if name == "points" else document[name] for name in FIELDS]


def one(config: SiteConfig, number: int, *, actor: str | None = None) -> Document:
    found = listed(config, 1, before=number + 1, actor=actor)
    if not found or found[0]["number"] != number:
        raise Unknown(f"there is no intervention {number}")
    return found[0]


def trace_rows(
    config: SiteConfig, number: int, *, actor: str | None = None, most_cells: float = float("inf")
) -> Iterator[Sequence[object]]:
    """One table that stands on its own: the request, then answers and measurements, then the verdict."""
    document, zone = one(config, number, actor=actor), ZoneInfo(config.timezone)
    columns = dict.fromkeys(_FIRST)
    for count, row in enumerate(_stored(config, number), 1):
        columns |= dict.fromkeys(row)
        if count * len(columns) > most_cells:
            raise BadInput(f"that is more than {most_cells:,} values; use `cem interventions` on the gateway")
    # The site's own columns come before those of its devices.
    names = sorted(columns, key=lambda name: name.rpartition(".")[0])

    def line(row: Document) -> list[object]:
        return [config.site.id, number, *map(row.get, names)]

    def rows() -> Iterator[Sequence[object]]:
        yield ["site", "number", *names]
        yield line({"time": document["start"], "event": _request_text(document)})
        for row in _stored(config, number):
            yield line(row | {"time": _stamp(row.get("time"), zone)})
        yield line({"time": document["end"], "event": _verdict_text(document)})

    return rows()


@contextmanager
def _reading(config: SiteConfig) -> Iterator[sqlite3.Connection]:
    path = config.data_dir / FOLDER / FILE_NAME
    try:
        with reading(path, VERSION) as connection:
            yield connection
    except (sqlite3.Error, OSError, UnicodeError) as error:
        raise JobFailed(f"{path} cannot be read: {error}") from None


def _stored(config: SiteConfig, number: int) -> Iterator[Document]:
    (first, last), damaged = places(number), list[bool]()
    with _reading(config) as connection:
        blobs = sorted(readable_rows(connection, "traces", first, last, lambda: damaged.append(True)))
    for place, blob in blobs:
        if place != (first := first + 1):
            first = place
            yield {"event": "rows are missing here"}
        try:
            yield from unpacked(blob)
        except ValueError:
            yield {"event": "rows are damaged here"}
    if damaged:
        yield {"event": "the file is damaged, and rows are missing"}


def _document(number: int, request: Document, result: Document, zone: ZoneInfo) -> Document:
    known = request | result | {name: round(result["tally"][name], 1) for name in FIGURES}
    known |= {"number": number, "start": _stamp(result["start"], zone), "end": _stamp(result["end"], zone)}
    return {name: known[name] for name in FIELDS}


def _stamp(wall: float | None, zone: ZoneInfo) -> str | None:
    return None if wall is None else datetime.fromtimestamp(wall, zone).isoformat(timespec="seconds")


def _request_text(document: Document) -> str:
    kind = "binding" if document["binding"] else "voluntary"
    return (
        f"{kind} request {json.dumps(document['id'])} of {document['actor']} for {document['function']}: "
        f"{json.dumps(document['points'])}"
    )


def _verdict_text(document: Document) -> str:
    figures = ", ".join(f"{name} {document[name]:.12g}" for name in FIGURES)
    doubt = "" if document["clock_synchronised"] else ". No time server vouched for the clock"
    return f"verdict{'' if document['end'] else ' so far'}: {document['verdict']} ({figures}){doubt}"
