"""What an EID says whatever its protocol: profiles, and points with their type and unit."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adapters.eid.tree import Node, load_tree
from adapters.eid.units import symbol_of
from cem.config.functions import Point
from cem.config.validate import shown
from cem.errors import BadInput

MAX_NAME = 200
_TYPES = {
    "boolean": "boolean",
    "enum": "enum",
    **dict.fromkeys(("float32", "float64"), "number"),
    **{f"int{bits}{sign}": "integer" for bits in (8, 16, 32, 64) for sign in ("", "U")},
    **dict.fromkeys(("string", "dateTime", "bitmap", "json"), "text"),
}


class Flaw(Exception):
    """Something in the EID that cannot be used."""

    def __init__(self, node: Node, text: str) -> None:
        super().__init__(text)
        self.line = node.line


def number(node: Node, default: float | None = None) -> float:
    if not node.text and default is not None:
        return default
    try:
        if math.isfinite(found := float(node.text)):
            return found
    except ValueError:
        pass
    raise Flaw(node, f"{node.tag} should be a number, not {shown(node.text or None)}")


def whole(node: Node, default: int | None = None, base: int = 10) -> int:
    if not node.text and default is not None:
        return default
    try:
        return int(node.text[:40], base)
    except ValueError:
        raise Flaw(node, f"{node.tag} should be a whole number, not {shown(node.text or None)}") from None


def truth(node: Node) -> bool:
    if node.text.lower() not in ("true", "1", "false", "0", ""):
        raise Flaw(node, f"{node.tag} should be true or false, not {shown(node.text)}")
    return node.text.lower() in ("true", "1")


def ordinals(enum: Node) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for entry in enum.all("enumEntry"):
        if entry["ordinal"].text:
            found.setdefault(entry["literal"].text, []).append(whole(entry["ordinal"]))
    return found


def masks(bitmap: Node) -> dict[str, int]:
    return {entry["literal"].text: whole(entry["hexMask"], base=16) for entry in bitmap.all("bitmapEntry")}


@dataclass(frozen=True, eq=False)
class Profile:
    node: Node
    name: str
    type: str
    attributes: dict[str, Node]

    def attribute(self, name: str, default: str) -> str:
        return self.attributes[name]["value"].text if name in self.attributes else default


@dataclass(frozen=True, eq=False)
class DataPoint:
    node: Node
    profile: Profile
    name: str

    @property
    def full_name(self) -> str:
        return f"{self.profile.name}.{self.name}"

    @property
    def direction(self) -> str:
        return self.node["dataPoint/dataDirection"].text

    @property
    def data_type(self) -> Node:
        return self.node["dataPoint/dataType"].choice

    @property
    def multiplier(self) -> float:
        return number(self.node["dataPoint/unitConversionMultiplicator"], 1)

    def described(self) -> Point:
        """As a measurement. Whether it is a command depends on what its interface can do."""
        about, kind = self.node["dataPoint"], self.data_type
        if self.direction not in ("R", "W", "RW", "RWP"):
            raise Flaw(about["dataDirection"], f"its direction is {shown(self.direction)}, not R or W")
        if kind.tag not in _TYPES:
            raise Flaw(kind, f"its data type {shown(kind.tag)} is unknown")
        keys: dict[str, Any] = {"type": _TYPES[kind.tag], "unit": symbol_of(about["unit"].text)}
        keys["values"] = tuple(dict.fromkeys(entry["literal"].text for entry in kind.all("enumEntry")))
        if kind.tag == "enum" and not keys["values"]:
            raise Flaw(kind, "its enumeration is empty")
        if keys["type"] in ("number", "integer"):
            limits = {"min": about["minimumValue"], "max": about["maximumValue"]}
            keys |= {
                key: number(node) for key, node in limits.items() if node.text.lstrip("-") not in ("", "INF")
            }
        return Point(**keys)


@dataclass
class Product:
    path: Path
    root: Node
    interface: Node
    profiles: list[Profile] = field(default_factory=list)
    points: list[DataPoint] = field(default_factory=list)
    _flaws: dict[str, int] = field(default_factory=dict)

    @property
    def flaws(self) -> list[str]:
        return [self.at(line, text) for text, line in self._flaws.items()]

    @property
    def name(self) -> str:
        return " ".join(f"{self.root['manufacturerName'].text} {self.root['deviceName'].text}".split())

    def at(self, line: int, text: str) -> str:
        return f"{self.path}:{line}: {text[:1000]}"

    def note(self, line: int, text: str) -> None:
        """A flaw that recurs is named once."""
        self._flaws.setdefault(text, line)


def load_product(path: Path) -> Product:
    root = load_tree(path)
    if root.tag != "DeviceFrame":
        raise BadInput(f"{path}:{root.line}: an EID begins with <DeviceFrame>, not <{root.tag[:60]}>")
    product = Product(path, root, root["interfaceList"].choice)
    if not product.interface:
        raise BadInput(product.at(product.interface.line, "it describes no interface"))
    for node in product.interface["functionalProfileList"].children:
        about = node["functionalProfile"]
        profile = Profile(
            node,
            _name(product, about["functionalProfileName"]),
            about["functionalProfileIdentification/functionalProfileType"].text,
            {attribute["name"].text: attribute for attribute in node["genericAttributeList"].children},
        )
        product.profiles.append(profile)
        for element in node["dataPointList"].children:
            product.points.append(
                DataPoint(element, profile, _name(product, element["dataPoint/dataPointName"]))
            )
    if not product.points:
        raise BadInput(product.at(product.interface.line, "it describes no data point"))
    return product


def _name(product: Product, node: Node) -> str:
    if len(node.text) > MAX_NAME:
        raise BadInput(product.at(node.line, f"a name may have {MAX_NAME} characters"))
    return node.text
