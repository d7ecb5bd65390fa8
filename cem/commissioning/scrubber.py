"""Takes secrets out of text: those that are known, however they are spelt, and whatever looks like one."""

import base64
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote, quote_plus

REMOVED = "[removed]"
# Messages cut values short, so a part of a secret counts from this length.
PART = 10
# Below this length, a secret counts only as a word of its own.
SHORT = 4

SECRET_NAME = (
    r"pas+w|passphrase|pass\b|pwd|kennwort|token|secret|key\b|authorization|credential|cookie|\bpin\b"
)
_SUSPECTS = (
    re.compile(r"()-----BEGIN [A-Z ]*PRIVATE KEY-----.*?(?:-----END [A-Z ]*-----|\Z)", re.DOTALL),
    re.compile(r"(://)[^\s/]+(?=@)"),
    re.compile(r"(://[^\s?]{1,2000}\?)[^\s'\"]+"),
    re.compile(r"\b((?:Bearer|Basic) )[\w.~+/=-]{8,}"),
    # A name, then `=` or a quoted value. Messages have `key: text`, which says what is wrong with the key.
    re.compile(rf"((?:{SECRET_NAME})\w{{0,20}}=)(?!['\"]?\$\{{)(?:'[^'\n]*'|\"[^\"\n]*\"|[^\s&]+)", re.I),
    re.compile(rf"((?:{SECRET_NAME})\w{{0,20}}['\"]: ?)(?:'[^'\n]*'|\"(?:[^\"\\\n]|\\.)*\"|\d+)", re.I),
)


class Scrubber:
    def __init__(self, secrets: Iterable[str]) -> None:
        self._secrets = {secret.strip() for secret in secrets} - {""}
        self._parts: dict[int, set[str]] = defaultdict(set)
        for spelling in {spelling for secret in self._secrets for spelling in _spellings(secret)}:
            size = min(len(spelling), PART)
            self._parts[size] |= {spelling[at : at + size] for at in range(len(spelling) - size + 1)}

    def text(self, text: str) -> str:
        hidden = bytearray(len(text))
        for size, parts in self._parts.items():
            for at in range(len(text) - size + 1):
                if text[at : at + size] in parts and (size >= SHORT or _stands_alone(text, at, at + size)):
                    hidden[at : at + size] = b"\1" * size
        kept = [text[run.start() : run.end()] if run[0][0] == 0 else REMOVED for run in _runs(hidden)]
        text = "".join(kept)
        for suspect in _SUSPECTS:
            text = suspect.sub(rf"\1{REMOVED}", text)
        return text

    def data(self, data: Any) -> Any:
        """Before it is serialised, so that the result is still JSON or YAML."""
        if isinstance(data, dict):
            return {self.text(str(key)): self.data(value) for key, value in data.items()}
        if isinstance(data, list | tuple):
            return [self.data(item) for item in data]
        if isinstance(data, str):
            return self.text(data)
        return REMOVED if len(str(data)) >= SHORT and str(data) in self._secrets else data


def _runs(flags: bytearray) -> Iterator[re.Match[bytes]]:
    return re.finditer(rb"\x00+|\x01+", bytes(flags))


def _stands_alone(text: str, start: int, end: int) -> bool:
    return not (text[start - 1 : start] if start else "").isalnum() and not text[end : end + 1].isalnum()


def _spellings(secret: str) -> Iterator[str]:
    raw = secret.encode(errors="replace")
    yield from (secret, secret.lower(), repr(secret)[1:-1], repr(raw)[2:-1], ascii(secret)[1:-1])
    yield from (json.dumps(secret, ensure_ascii=only_ascii)[1:-1] for only_ascii in (True, False))
    yield from (quote(raw), quote(raw, safe=""), quote_plus(raw))
    # In Basic authentication, the user's name shifts it by up to two bytes.
    for shifted in (raw[shift:] for shift in range(3)):
        if len(whole := shifted[: len(shifted) // 3 * 3]) >= 6:
            yield base64.b64encode(whole).decode()
