"""XML as a small tree that knows the line of every element, with no DTD and so no entities."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from cem.config.text import decode_as, encoding_of, read_start
from cem.errors import BadInput

# The largest official EID has 152 KiB, and nests 15 deep.
MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 40
MAX_ELEMENTS = 100_000


@dataclass(slots=True, eq=False)
class Node:
    tag: str
    line: int
    content: str = field(default="", repr=False)
    children: list["Node"] = field(default_factory=list, repr=False)
    absent: bool = False
    first: dict[str, "Node"] = field(default_factory=dict, repr=False)
    """The first child with each tag."""

    def __bool__(self) -> bool:
        return not self.absent

    def __getitem__(self, path: str) -> "Node":
        """The first element down a path such as `a/b`. One that is absent is false, and empty."""
        node = self
        for tag in path.split("/"):
            if tag not in node.first:
                return Node(tag, node.line, absent=True)
            node = node.first[tag]
        return node

    @property
    def text(self) -> str:
        return self.content.strip()

    @property
    def choice(self) -> "Node":
        """The only child, as in `<dataType><float32/></dataType>`."""
        return self.children[0] if self.children else Node("", self.line, absent=True)

    def characters(self) -> int:
        return len(self.tag) + len(self.text) + sum(child.characters() for child in self.children)

    def all(self, tag: str) -> list["Node"]:
        return [child for child in self.children if child.tag == tag]


def load_tree(path: Path) -> Node:
    text = _read(path)
    # Editors leave blank lines above the declaration, which must come first.
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    # Resolving namespaces would copy a long one into every name.
    parser, stack, count = expat.ParserCreate(), [Node("", 1)], 0

    def refusal(why: str) -> BadInput:
        return BadInput(f"{path}:{parser.CurrentLineNumber + skipped}: {why}")

    def start(tag: str, _attributes: object) -> None:
        nonlocal count
        count += 1
        if len(stack) > MAX_DEPTH:
            raise refusal(f"nests deeper than {MAX_DEPTH} levels")
        if count > MAX_ELEMENTS:
            raise refusal(f"has more than {MAX_ELEMENTS} elements")
        node = Node(tag.rpartition(":")[2], parser.CurrentLineNumber + skipped)
        stack[-1].children.append(node)
        stack[-1].first.setdefault(node.tag, node)
        stack.append(node)

    def characters(data: str) -> None:
        if not stack[-1].children:
            stack[-1].content += data

    def doctype(*_: object) -> None:
        raise refusal("has a DOCTYPE; DTDs and entities are not allowed in an EID")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise BadInput(f"{path}:{error.lineno + skipped}: is not well-formed XML: {cause}") from None
    return stack[0].choice


def _read(path: Path) -> str:
    data = read_start(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        line = data.count(b"\n") + 1
        raise BadInput(f"{path}:{line}: is larger than the limit of {MAX_BYTES // 1024} KiB")
    encoding = _encoding(data)
    try:
        return decode_as(data, encoding).lstrip("\ufeff").rstrip("\x1a").encode().decode()
    except LookupError:
        raise BadInput(f"{path}:1: the encoding {encoding} is unknown; save the file as UTF-8") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise BadInput(f"{path}:{line}: is not {encoding.upper()}; save the file as UTF-8") from None


def _encoding(data: bytes) -> str:
    """An editor that converts a file leaves its declaration as it was, so the bytes count first."""
    if encoding := encoding_of(data):
        return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})""", data[:200])
    name = declared[1].decode().lower() if declared else "utf-8"
    return "utf-8" if name.startswith("utf") else name
