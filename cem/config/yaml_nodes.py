"""From YAML text to a tree of nodes.

libyaml is many times as fast as ruamel, but refuses some of YAML 1.2, such as `[::1]`. So it goes first, and
ruamel has the last word on whatever it refuses. Neither of them decides what a value means.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import yaml

from cem.errors import BadInput

MAX_DEPTH, MAX_VALUES = 20, 50_000

Kind = Literal["scalar", "sequence", "mapping"]
_KINDS: dict[str, Kind] = {
    "ScalarEvent": "scalar",
    "SequenceStartEvent": "sequence",
    "MappingStartEvent": "mapping",
}


@dataclass(slots=True, eq=False)
class Node:
    """An alias is the very node of its anchor, so a tree can hold itself."""

    kind: Kind
    line: int
    tag: str | None = None
    text: str = field(default="", repr=False)
    quoted: bool = False
    children: list["Node"] = field(default_factory=list, repr=False)
    """Of a mapping, keys and values in turn."""


def compose(path: Path, text: str) -> Node:
    # libyaml would take these three for line ends.
    if yaml.__with_libyaml__ and not re.search("[\x85\u2028\u2029]", text):
        try:
            return _tree(path, yaml.parse(text, yaml.CBaseLoader))  # type: ignore[no-untyped-call]
        except (yaml.YAMLError, UnicodeError):
            pass
    return _by_ruamel(path, text)


def _tree(path: Path, events: Iterable[Any]) -> Node:
    """It stops at a limit, and so spares the parser the rest."""
    documents, anchors, values = Node("sequence", 1), dict[str, Node](), 0
    unclosed = [documents]
    for event in events:
        name, line, parent = type(event).__name__, event.start_mark.line + 1, unclosed[-1]
        if name in ("SequenceEndEvent", "MappingEndEvent"):
            unclosed.pop()
        elif name == "DocumentStartEvent" and documents.children:
            raise BadInput(f"{path}:{line}: a second document begins here; a file holds only one")
        elif name == "AliasEvent" or name in _KINDS:
            if len(unclosed) > MAX_DEPTH:
                raise BadInput(f"{path}:{line}: nests deeper than {MAX_DEPTH} levels")
            values += parent is not documents and (parent.kind == "sequence" or len(parent.children) % 2)
            if values > MAX_VALUES:
                raise BadInput(f"{path}:{line}: has more than {MAX_VALUES} values")
            parent.children.append(node := _node(path, event, anchors))
            if name.endswith("StartEvent"):
                unclosed.append(node)
    if not documents.children:
        raise BadInput(f"{path}:1: the file is empty")
    return documents.children[0]


def _node(path: Path, event: Any, anchors: dict[str, Node]) -> Node:
    kind, line = _KINDS.get(type(event).__name__), event.start_mark.line + 1
    if kind is None:
        if event.anchor not in anchors:
            # The value may be a password, so it is not quoted.
            raise BadInput(f"{path}:{line}: found undefined alias; put a value that begins with * in quotes")
        return anchors[event.anchor]
    node = Node(kind, line, event.tag)
    if kind == "scalar":
        node.text, node.quoted = event.value, bool(event.style)
    if event.anchor:
        anchors[event.anchor] = node
    return node


def _by_ruamel(path: Path, text: str) -> Node:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError
    from ruamel.yaml.reader import ReaderError

    _refuse_bracket_towers(path, text)
    try:
        return _tree(path, YAML(typ="safe", pure=True).parse(text))
    except MarkedYAMLError as error:
        raise BadInput(_syntax_message(path, text, error)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise BadInput(f"{path}:{line}: holds a control character; is this a text file?") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise BadInput(f"{path}:1: is not YAML: {str(error)[:200]}") from None


def _refuse_bracket_towers(path: Path, text: str) -> None:
    """ruamel slows down quadratically on these before the depth limit can stop it."""
    depth = 0
    for position, character in enumerate(text):
        depth = max(0, depth + (character in "[{") - (character in "]}"))
        if depth > 2 * MAX_DEPTH:
            line = text.count("\n", 0, position) + 1
            raise BadInput(f"{path}:{line}: nests deeper than {MAX_DEPTH} levels")


def _syntax_message(path: Path, text: str, error: Any) -> str:
    line = (error.problem_mark or error.context_mark).line + 1
    source = "".join(text.split("\n")[line - 1 : line])
    if "\t" in source:
        fix = "use spaces, not tabs"
    elif "${" in source:
        fix = 'inside braces, write "${NAME}" in quotes'
    elif error.context_mark and error.context_mark.line + 1 != line:
        fix = f"check the indentation, colons, quotes and brackets from line {error.context_mark.line + 1} on"
    else:
        fix = "check the indentation, colons, quotes and brackets here and on the line before"
    return f"{path}:{line}: {str(error.problem)[:200]}; {fix}"
