"""YAML as plain data that still knows the line of every key."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cem.config.text import read_text
from cem.config.yaml_nodes import MAX_DEPTH, MAX_VALUES, Node, compose
from cem.errors import BadInput

MAX_BYTES = 256 * 1024
# Counted with aliases expanded, like the values.
MAX_CHARACTERS = 1_000_000
MAX_NUMBER_LENGTH = 100

_TAGS = "tag:yaml.org,2002:"
# What YAML 1.2 makes of a value without quotes. So `on`, `no` and `07:00` are text.
_TYPES = re.compile(
    r"(?P<null>~|null|Null|NULL|)|(?P<bool>true|True|TRUE|false|False|FALSE)"
    r"|(?P<int>[-+]?(?:0b[01_]+|0o[0-7_]+|0x[0-9a-fA-F_]+|[0-9][0-9_]*+))"
    r"|(?P<float>[-+]?(?:(?:[0-9][0-9_]*+\.?|\.[0-9])[0-9_]*+(?:[eE][-+]?[0-9]+)?|\.(?:inf|Inf|INF))"
    r"|\.(?:nan|NaN|NAN))"
)

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Section:
    """A part of a YAML file."""

    path: Path
    data: Any = field(repr=False)
    lines: dict[Keys, int]
    keys: Keys = ()

    def __getitem__(self, key: str) -> "Section":
        return replace(self, data=self.mapping().get(key), keys=(*self.keys, key))

    def mapping(self) -> dict[str, Any]:
        if self.data is not None and not isinstance(self.data, dict):
            raise self.error("expected indented `key: value` lines here")
        return self.data or {}

    def sections(self) -> dict[str, "Section"]:
        return {key: self[key] for key in self.mapping()}

    def message(self, text: str, *below: str | int) -> str:
        keys = known = (*self.keys, *below)
        while known and known not in self.lines:
            known = known[:-1]
        name = ".".join(map(str, keys))
        return f"{self.path}:{self.lines.get(known, 1)}: {name[:300] + ': ' if name else ''}{text[:2000]}"

    def error(self, text: str, *below: str | int) -> BadInput:
        return BadInput(self.message(text, *below))


def load_yaml(path: Path) -> Section:
    # Text that is pasted from web pages has no-break spaces.
    root = compose(path, read_text(path, MAX_BYTES).replace("\u00a0", " "))
    builder = _Builder(path)
    return Section(path, builder.build(root, ()), builder.lines)


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path, self._count, self._characters = path, 0, 0
        self.lines: dict[Keys, int] = {}

    def build(self, node: Node, keys: Keys) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or len(keys) > MAX_DEPTH:
            raise self._error(node, f"expands to more than {MAX_VALUES} values or {MAX_DEPTH} levels")
        if node.tag and (not node.tag.startswith(_TAGS) or "python/" in node.tag):
            raise self._error(node, "YAML tags are not supported")
        if node.kind == "mapping":
            return self._mapping(node, keys, 0)
        if node.kind == "sequence":
            self.lines |= {(*keys, place): item.line for place, item in enumerate(node.children)}
            return [self.build(item, (*keys, place)) for place, item in enumerate(node.children)]
        return self._scalar(node)

    def _scalar(self, node: Node) -> Any:
        text = self._text(node)
        is_text = node.tag.removeprefix(_TAGS) not in _TYPES.groupindex if node.tag else node.quoted
        if is_text or not (found := _TYPES.fullmatch(text)):
            return text
        if found.lastgroup in ("null", "bool"):
            return text.lower() == "true" if found["bool"] else None
        if len(text) > MAX_NUMBER_LENGTH:
            raise self._error(node, f"a number may have {MAX_NUMBER_LENGTH} characters; put text in quotes")
        digits = text.replace("_", "").lower()
        try:
            if found["int"]:
                return int(digits, 10 if digits.lstrip("+-").isdigit() else 0)
            return float(digits.replace(".inf", "inf").replace(".nan", "nan"))
        except ValueError:
            raise self._error(node, "this value cannot be read") from None

    def _text(self, node: Node) -> str:
        self._characters += len(node.text)
        if self._characters > MAX_CHARACTERS:
            raise self._error(node, f"expands to more than {MAX_CHARACTERS} characters")
        if "\0" in node.text:
            raise self._error(node, "holds a null character; put text with backslashes in single quotes")
        try:
            # JSON writes some characters as two escapes.
            return node.text.encode("utf-16", "surrogatepass").decode("utf-16").strip()
        except UnicodeError:
            raise self._error(node, "holds an escape that is only half a character") from None

    def _mapping(self, node: Node, keys: Keys, merges: int) -> dict[str, Any]:
        self._count += 1
        if node.kind != "mapping" or merges > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(node, f"`<<` takes mappings, merged at most {MAX_DEPTH} deep")
        pairs = list(zip(node.children[::2], node.children[1::2], strict=True))
        merged: dict[str, Any] = {}
        for key, value in pairs:
            if key.text == "<<":
                for source in value.children if value.kind == "sequence" else [value]:
                    merged = self._mapping(source, keys, merges + 1) | merged
        own: dict[str, Any] = {}
        for key, value in pairs:
            if key.kind != "scalar":
                raise self._error(key, "a key must be plain text; put values with braces in quotes")
            if (name := self._text(key)) in own:
                raise self._error(key, f"{name[:100]} appears twice; first on line {self.lines[*keys, name]}")
            if name != "<<":
                self.lines[*keys, name] = key.line
                own[name] = self.build(value, (*keys, name))
        return merged | own

    def _error(self, node: Node, text: str) -> BadInput:
        return BadInput(f"{self._path}:{node.line}: {text}")
