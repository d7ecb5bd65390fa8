"""YAML as plain data that still knows the line of every key."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer, ComposerError, MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from cem.config.text import read_text
from cem.errors import BadInput

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
# Counted with aliases expanded.
MAX_VALUES, MAX_CHARACTERS = 50_000, 1_000_000
MAX_NUMBER_LENGTH = 100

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
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth, yaml.Composer = MAX_DEPTH, _Composer
    try:
        _refuse_bracket_towers(path, text)
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        raise BadInput(_syntax_message(path, text, error)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise BadInput(f"{path}:{line}: holds a control character; is this a text file?") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise BadInput(f"{path}:1: is not YAML: {str(error)[:200]}") from None
    if root is None:
        raise BadInput(f"{path}:1: the file is empty")
    builder = _Builder(path, yaml)
    return Section(path, builder.build(root, ()), builder.lines)


class _TooMany(ComposerError):
    pass


class _Composer(Composer):
    """Stops at the limit, and so spares the slow scanner the rest."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        # YAML allows it, and the warning would quote lines that may hold a secret.
        self.warn_double_anchors = False
        self._count = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        # Keys have no index.
        self._count += index is not None
        if self._count > MAX_VALUES:
            raise _TooMany(problem_mark=self.parser.peek_event().start_mark)
        return super().compose_node(parent, index)


def _refuse_bracket_towers(path: Path, text: str) -> None:
    """The scanner slows down quadratically on these before the depth limit can stop it."""
    depth = 0
    for position, character in enumerate(text):
        depth = max(0, depth + (character in "[{") - (character in "]}"))
        if depth > 2 * MAX_DEPTH:
            raise BadInput(
                f"{path}:{text.count(chr(10), 0, position) + 1}: nests deeper than {MAX_DEPTH} levels"
            )


def _syntax_message(path: Path, text: str, error: MarkedYAMLError) -> str:
    line = (error.problem_mark or error.context_mark).line + 1
    source = "".join(text.split("\n")[line - 1 : line])
    if isinstance(error, MaxDepthExceededError):
        return f"{path}:{line}: nests deeper than {MAX_DEPTH} levels"
    if isinstance(error, _TooMany):
        return f"{path}:{line}: has more than {MAX_VALUES} values"
    if "undefined alias" in str(error.problem):
        # The parser's message quotes the value, which may be a password.
        return f"{path}:{line}: found undefined alias; put a value that begins with * in quotes"
    if "\t" in source:
        fix = "use spaces, not tabs"
    elif "${" in source:
        fix = 'inside braces, write "${NAME}" in quotes'
    elif error.context_mark and error.context_mark.line + 1 != line:
        fix = f"check the indentation, colons, quotes and brackets from line {error.context_mark.line + 1} on"
    else:
        fix = "check the indentation, colons, quotes and brackets here and on the line before"
    return f"{path}:{line}: {str(error.problem)[:200]}; {fix}"


class _Builder:
    def __init__(self, path: Path, yaml: YAML) -> None:
        self._path, self._yaml, self._count, self._characters = path, yaml, 0, 0
        self.lines: dict[Keys, int] = {}

    def build(self, node: Node, keys: Keys) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or len(keys) > MAX_DEPTH:
            raise self._error(node, f"expands to more than {MAX_VALUES} values or {MAX_DEPTH} levels")
        if not str(node.tag).startswith("tag:yaml.org,2002:") or "python/" in str(node.tag):
            raise self._error(node, "YAML tags are not supported")
        if isinstance(node, MappingNode):
            return self._mapping(node, keys, 0)
        if isinstance(node, SequenceNode):
            self.lines |= {(*keys, place): item.start_mark.line + 1 for place, item in enumerate(node.value)}
            return [self.build(item, (*keys, place)) for place, item in enumerate(node.value)]
        text = self._text(node)
        if str(node.tag).rpartition(":")[2] not in ("int", "float", "bool", "null"):
            return text
        if len(node.value) > MAX_NUMBER_LENGTH:
            raise self._error(node, f"a number may have {MAX_NUMBER_LENGTH} characters; put text in quotes")
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            raise self._error(node, "this value cannot be read") from None

    def _text(self, node: Node) -> str:
        text: str = node.value
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise self._error(node, f"expands to more than {MAX_CHARACTERS} characters")
        if "\0" in text:
            raise self._error(node, "holds a null character; put text with backslashes in single quotes")
        try:
            # JSON writes some characters as two escapes.
            return text.encode("utf-16", "surrogatepass").decode("utf-16").strip()
        except UnicodeError:
            raise self._error(node, "holds an escape that is only half a character") from None

    def _mapping(self, node: Node, keys: Keys, merges: int) -> dict[str, Any]:
        self._count += 1
        if not isinstance(node, MappingNode) or merges > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(node, f"`<<` takes mappings, merged at most {MAX_DEPTH} deep")
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if key.value == "<<":
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self._mapping(source, keys, merges + 1) | merged
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error(key, "a key must be plain text; put values with braces in quotes")
            if (name := self._text(key)) in own:
                raise self._error(key, f"{name[:100]} appears twice; first on line {self.lines[*keys, name]}")
            if name != "<<":
                self.lines[*keys, name] = key.start_mark.line + 1
                own[name] = self.build(value, (*keys, name))
        return merged | own

    def _error(self, node: Node, text: str) -> BadInput:
        return BadInput(f"{self._path}:{node.start_mark.line + 1}: {text}")
