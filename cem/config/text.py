"""The one place where users' files become text."""

import codecs
import io
from contextlib import suppress
from pathlib import Path

from cem.errors import BadInput

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python knows these as encodings, but no file is saved in them, and some take quadratic time.
_NO_CODE_PAGES = ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined")
_PIECE = 1 << 18


def decode_as(data: bytes, encoding: str, errors: str = "strict") -> str:
    """For an encoding that a file names itself. Raises LookupError or UnicodeError."""
    if codecs.lookup(encoding).name in _NO_CODE_PAGES:
        raise LookupError(encoding)
    return data.decode(encoding, errors)


def read_text(path: Path, max_bytes: int) -> str:
    data = _read(path, max_bytes)
    try:
        return _as_utf8(path, data).decode()
    except UnicodeDecodeError:
        return _without_foreign_comments(path, _transcoded(data, "utf-8", "replace").decode())


def read_export(path: Path, max_bytes: int) -> str:
    return read_export_as_utf8(path, max_bytes).decode()


def read_export_as_utf8(path: Path, max_bytes: int) -> bytes:
    """For tables of numbers, whose digits are the same in every code page.

    As a string, a large one would take four times the memory for a single emoji.
    """
    data = _read(path, max_bytes)
    with suppress(UnicodeDecodeError):
        return _as_utf8(path, data)
    return _transcoded(data.removeprefix(codecs.BOM_UTF8), "cp1252", "replace")


def read_start(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None


def _read(path: Path, max_bytes: int) -> bytes:
    data = read_start(path, max_bytes + 1)
    if len(data) > max_bytes:
        raise BadInput(f"{path}: is larger than the limit of {max_bytes // 1024} KiB")
    return data


def _as_utf8(path: Path, data: bytes) -> bytes:
    """Raises UnicodeDecodeError for a file in a code page."""
    encoding = encoding_of(data) or "utf-8"
    try:
        return _transcoded(data, encoding, "strict")
    except UnicodeDecodeError:
        if encoding == "utf-8":
            raise
        raise BadInput(f"{path}: is damaged {encoding.upper()}; save it as UTF-8") from None


def _transcoded(data: bytes, encoding: str, errors: str) -> bytes:
    """To UTF-8, with plain line ends and without the marks of a file's start and end."""
    source, result = io.TextIOWrapper(io.BytesIO(data), encoding, errors), io.BytesIO()
    end = 0
    while text := source.read(_PIECE):
        piece = (text if result.tell() else text.lstrip("\ufeff")).encode()
        if kept := len(piece.rstrip(b"\x1a")):
            end = result.tell() + kept
        result.write(piece)
    result.truncate(end)
    return result.getvalue()


def encoding_of(data: bytes) -> str | None:
    """UTF-16 or UTF-32, where the first bytes show it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def _without_foreign_comments(path: Path, text: str) -> str:
    """A code page cannot be told from its bytes. In comments that does no harm; in values it would."""
    for number, line in enumerate(text.splitlines(), 1):
        if "\ufffd" in f" {line}".split(" #")[0]:
            raise BadInput(f"{path}:{number}: is not UTF-8; save the file as UTF-8") from None
    return text
