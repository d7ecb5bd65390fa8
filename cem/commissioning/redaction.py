"""A site file or a profile without its secrets, and the secrets that it holds or names."""

import os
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
_PLACEHOLDER = re.compile(rf"{_REFERENCE.pattern}|(Bearer )?\{{\{{\w+\}}\}}")
_PERSONAL = ("location", "street", "zip_code", "city", "meter_number", "measuring_point")
# Under these keys, a user may write anything.
_FREE = {"username", "secrets", "headers", "query", "form", "body", "payload"}
# What is kept of `settings`, and of a file that is not valid.
_ADDRESS = r"(\w+_)?(host|ip|ip_?address|port|unit|slave_?id|baud_?rate|parity)|(base_?)?ur[il]|tcp_address"
_KEPT_SETTING = re.compile(_ADDRESS, re.IGNORECASE)
_KEPT_ANYWAY = re.compile(
    rf"{_ADDRESS}|version|id|timezone|role|profile|protocol|data_dir|eid|serial|gateway|\w+_(wh?|a|v|s|min|pct)"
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
            try:
                path = folder / os.path.expanduser(name.removeprefix("file:"))  # noqa: PTH111 - never raises
                self.secrets.add(reveal(f"${{file:{path}}}" if name.startswith("file:") else f"${{{name}}}"))
            except (BadInput, ValueError):
                self.unknown.add(name)

    def note_variables(self, text: str) -> None:
        """Also those that are commented out, since the log may be older than that."""
        for value in re.findall(r"(?m)^[#; \t]*+(?:export +)?\w++[ \t]*=(.*)", text):
            self._note_written(value)

    def note_broken_yaml(self, text: str) -> None:
        for rest in re.findall(rf"(?i)(?:{SECRET_NAME})\w{{0,40}}['\"]?[ \t]*[:=](.*)", text):
            if not _REFERENCE.match(rest.strip(" \t'\"")):
                self._note_written(rest)
                self._note_written(re.split(r"[,}]| #", rest)[0])

    def redacted(self, data: Any, *, valid: bool, keys: tuple[str, ...] = ()) -> Any:
        """In a file that is not valid, a secret may stand under any key, or be one."""
        if keys and keys[-1] in _PERSONAL:
            return REMOVED
        if isinstance(data, dict):
            # Inside braces, a comma in a password makes a key of its second half.
            halves = [key for key, value in data.items() if value is None and keys and not valid]
            near_secret = any(map(_SECRET.search, (*keys, *data)))
            self.secrets.update(half for half in halves if near_secret and not _KEPT_ANYWAY.fullmatch(half))
            return {
                REMOVED if key in halves else key: self.redacted(value, valid=valid, keys=(*keys, key))
                for key, value in data.items()
            }
        if isinstance(data, list):
            return [self.redacted(item, valid=valid, keys=keys) for item in data]
        if data is None or isinstance(data, bool) or _PLACEHOLDER.fullmatch(str(data)):
            return data
        return self._value(data, valid, keys or ("",))

    def _value(self, value: object, valid: bool, keys: tuple[str, ...]) -> object:
        # The name of a device or an actor may be anything.
        own = keys[2:] if keys[0] in ("devices", "actors") and len(keys) > 2 else keys
        names_a_file = valid and own[-2:] == ("tls", "key")
        if any(map(_SECRET.search, own)) and not names_a_file:
            self.secrets |= {str(value), str(value).removeprefix("Bearer ").removeprefix("Basic ")}
            return REMOVED
        is_address = isinstance(value, str) and ("://" in value or own[-1] in ("path", "topic"))
        kept = self._address(str(value)) if is_address else value
        if (
            _FREE.intersection(own)
            or ("settings" in own and not _KEPT_SETTING.fullmatch(own[-1]))
            or not (valid or _KEPT_ANYWAY.fullmatch(own[-1]))
        ):
            self._doubt(str(value))
            return REMOVED
        return kept

    def _address(self, text: str) -> str:
        if login := re.search(r"://(.+)@", text):
            self.secrets |= {login[1], unquote(login[1].partition(":")[2])}
            text = text.replace(login[1], REMOVED)
        place, mark, query = text.partition("?")
        for name, value in parse_qsl(query, keep_blank_values=True):
            if _SECRET.search(name) and not _PLACEHOLDER.fullmatch(value):
                self.secrets.add(value)
            self._doubt(value or name)
        self.secrets.update(_KEY_IN_PATH.findall(place))
        return _KEY_IN_PATH.sub(REMOVED, place) + (mark and f"?{REMOVED}")

    def _doubt(self, text: str) -> None:
        if len(text) >= DOUBTFUL:
            self.secrets.add(text)

    def _note_written(self, text: str) -> None:
        bare = text.strip().strip("'\"")
        self.secrets |= {bare, re.sub(r"\\(.)", r"\1", bare)}
