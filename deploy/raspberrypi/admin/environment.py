"""secrets.env, read as systemd reads it, so that a command sees the same values as the service."""

import os
import re
import sys
from pathlib import Path

from .machine import Failed

MAX_BYTES = 256 * 1024
QUOTED = r"""(?:'([^']*+)'?|"((?:[^"\\]|\\.)*+)"?)[ \t]*+"""
ENTRY = re.compile(
    rf"""[ \t\r\n]*+(?:[#;][^\r\n]*+|(?P<name>[^=\r\n]++)
    (?:=[ \t]*+(?P<quoted>(?:{QUOTED})*+)(?P<bare>(?:[^\\\r\n]|\\.?)*+))?|.|\Z)""",
    re.VERBOSE | re.DOTALL,
)


def read_secrets(path: Path) -> dict[str, str]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        return {}
    if len(content) > MAX_BYTES:
        raise Failed(f"{path} is larger than {MAX_BYTES // 1024} KiB")
    text = content.decode(errors="surrogateescape")
    if "\0" in text or text.startswith("\ufeff"):
        raise Failed(f"{path}: systemd reads only UTF-8 without a byte-order mark; save it as that")
    found = {}
    for entry in ENTRY.finditer(text):
        if entry["name"] is None:
            continue
        name = entry["name"].rstrip(" \t")
        if re.search("[\udc80-\udcff]", entry[0]):
            raise Failed(f"{path}:{_line(entry)}: systemd reads only UTF-8; save the file as that")
        if entry["bare"] is not None and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            # Whatever the caller's locale, a command must get the file's own bytes.
            found[name] = os.fsdecode((_unquoted(entry["quoted"]) + _unescaped(entry["bare"])).encode())
            if re.search(r"(^|\s)#", entry["bare"]):
                _warn(path, entry, "what follows # is part of the value; give a comment its own line")
        else:
            _warn(path, entry, "the line is ignored; write NAME='value'")
    return found


def _warn(path: Path, entry: re.Match[str], text: str) -> None:
    print(f"warning: {path}:{_line(entry)}: {text}", file=sys.stderr)


def _line(entry: re.Match[str]) -> int:
    return entry.string.count("\n", 0, entry.start("name")) + 1


def _unquoted(text: str) -> str:
    return "".join(
        single or re.sub(r'\\(?:\n|(["\\`$]))', r"\1", double)
        for single, double in re.findall(QUOTED, text, re.DOTALL)
    )


def _unescaped(text: str) -> str:
    """Blanks at the end are dropped, unless a backslash keeps them."""
    pieces = re.findall(r"\\.?|.", text, re.DOTALL)
    while pieces and pieces[-1] in " \t":
        pieces.pop()
    return "".join(piece[1:].strip("\r\n") if piece[0] == "\\" else piece for piece in pieces)
