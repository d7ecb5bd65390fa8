"""The one place where users' files become text."""

import codecs
from collections.abc import Callable
from pathlib import Path

from cem.errors import BadInput

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python knows these as encodings, but no file is saved in them, and some take quadratic time.
_NO_CODE_PAGES = ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined")


def decode_as(data: bytes, encoding: str, errors: str = "strict") -> str:
    """For an encoding that a file names itself. Raises LookupError or UnicodeError."""
    if codecs.lookup(encoding).name in _NO_CODE_PAGES:
        raise LookupError(encoding)
    return data.decode(encoding, errors)


def read_text(path: Path, max_bytes: int) -> str:
    return _read(path, max_bytes, lambda data, error: _without_foreign_comments(path, data, error))


def read_export(path: Path, max_bytes: int) -> str:
    """For tables of numbers, whose digits are the same in every code page."""
    return _read(
        path, max_bytes, lambda data, _: data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    )


def _read(path: Path, max_bytes: int, if_not_utf8: Callable[[bytes, UnicodeDecodeError], str]) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise BadInput(f"{path}: is larger than the limit of {max_bytes // 1024} KiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise BadInput(f"{path}: is damaged {encoding.upper()}; save it as UTF-8") from None
        text = if_not_utf8(data, error)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"


def _without_foreign_comments(path: Path, data: bytes, error: UnicodeDecodeError) -> str:
    """A code page cannot be told from its bytes. In comments that does no harm; in values it would."""
    text = data.decode("utf-8", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        if "\ufffd" in f" {line}".split(" #")[0]:
            raise BadInput(f"{path}:{number}: is not UTF-8; save the file as UTF-8") from error
    return text
