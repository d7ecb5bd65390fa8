"""A site file or a profile without its secrets, and the secrets that it holds or names."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from cem.commissioning.scrubber import REMOVED, SECRET_NAME
from cem.config.references import reveal
from cem.errors import BadInput

# A value that only may be a secret is removed where it stands. From this length, it is sought elsewhere too.
DOUBTFUL = 12

_SECRET = re.compile(SECRET_NAME, re.IGNORECASE)
_REFERENCE = re.compile(r"\$\{(file:[^}\n]+|\w+)\}")
_HARMLESS = re.compile(rf"{_REFERENCE.pattern}|(Bearer )?\{{\{{\w+\}}\}}")
_PERSONAL = ("location", "street", "zip_code", "city", "meter_number", "measuring_point")
# Under these, a user may write anything.
_FREE = ("username", "settings", "secrets", "headers", "query", "form", "body", "payload")
_PLAIN = re.compile(
    r"version|id|timezone|role|profile|protocol|data_dir|eid|serial|framing|gateway|url|base_?ur[il]"
    r"|(\w+_)?(host|ip|ip_?address|address|port|unit|slave_?id|baud_?rate|parity|w|wh|a|v|s|min|pct)",
    re.IGNORECASE,
)
# Some devices take their key as a part of the path.
_KEY_IN_PATH = re.compile(r"(?<=/)(?=[\w-]*\d)[\w-]{20,}")


@dataclass
class Redaction:
    secrets: set[str] = field(default_factory=set)
    unknown: set[str] = field(default_factory=set)
    """References whose value is not at hand, and so cannot be sought."""

    def note_references(self, text: str, folder: Path) -> None:
        for name in _REFERENCE.findall(text):
            is_file = name.startswith("file:")
            target = (
                f"file:{folder / Path(name[5:]).expanduser() if name[5:7] == '~/' else folder / name[5:]}"
            )
            try:
                self.secrets.add(reveal(f"${{{target if is_file else name}}}"))
            except (BadInput, ValueError):
                self.unknown.add(name)

    def note_lines(self, text: str, separator: str, names: str = "") -> None:
        """For text that is not parsed: what follows the separator, as a whole and word by word."""
        for value in re.findall(rf"(?i)(?:{names})\w{{0,40}}['\"]?[ \t]*{separator}(.*)", text):
            if not _REFERENCE.match(value.strip(" \t'\"")):
                words = re.findall(r"[^\s'\",{}]{4,}", value.partition(" #")[0])
                self.secrets |= {
                    value.strip().strip("'\""),
                    value.strip(" '\"").replace("\\", ""),
                    *words[:1],
                }

    def redacted(self, data: Any, *, valid: bool, keys: tuple[str, ...] = ()) -> Any:
        """In a file that is not valid, a secret may stand under any key, or be one."""
        if keys and keys[-1] in _PERSONAL:
            return REMOVED
        if isinstance(data, dict):
            # Inside braces, a comma in a password makes a key of its second half.
            halves = [key for key, value in data.items() if value is None and keys and not valid]
            self.secrets.update(half for half in halves if len(half) >= DOUBTFUL or _holds_secret(data))
            return {
                REMOVED if key in halves else key: self.redacted(value, valid=valid, keys=(*keys, key))
                for key, value in data.items()
            }
        if isinstance(data, list):
            return [self.redacted(item, valid=valid, keys=keys) for item in data]
        if data is None or isinstance(data, bool) or _HARMLESS.fullmatch(str(data)):
            return data
        return self._value(data, valid, keys or ("",))

    def _value(self, value: object, valid: bool, keys: tuple[str, ...]) -> object:
        names_a_file = valid and keys[-2:] == ("tls", "key")
        # The second key is a device's or an actor's name, which may be anything.
        own = keys[2:] if keys[0] in ("devices", "actors") and len(keys) > 2 else keys
        if any(map(_SECRET.search, own)) and not names_a_file:
            self.secrets |= {str(value), str(value).removeprefix("Bearer ").removeprefix("Basic ")}
            return REMOVED
        if (not valid or set(own) & set(_FREE)) and not _PLAIN.fullmatch(keys[-1]):
            self._doubt(str(value))
            return REMOVED
        is_address = isinstance(value, str) and ("://" in value or keys[-1] in ("path", "topic"))
        return self._address(str(value)) if is_address else value

    def _address(self, text: str) -> str:
        if login := re.search(r"://(.+)@", text):
            self.secrets |= {login[1], unquote(login[1].partition(":")[2])}
            text = text.replace(login[1], REMOVED)
        place, mark, query = text.partition("?")
        for name, value in parse_qsl(query, keep_blank_values=True):
            if _SECRET.search(name) and not _HARMLESS.fullmatch(value):
                self.secrets.add(value)
            self._doubt(value or name)
        self.secrets.update(_KEY_IN_PATH.findall(place))
        return _KEY_IN_PATH.sub(REMOVED, place) + (mark and f"?{REMOVED}")

    def _doubt(self, text: str) -> None:
        if len(text) >= DOUBTFUL:
            self.secrets.add(text)


def _holds_secret(mapping: dict[str, Any]) -> bool:
    return any(map(_SECRET.search, mapping))
