"""From an EID to a device: its own points, its link, and the points of its role."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from pydantic import ValidationError

from adapters.eid.channels import Channels
from adapters.eid.interface import Interface, Offer
from adapters.eid.product import Flaw, Product, load_product
from adapters.eid.roles import RoleBinder
from adapters.eid.settings import Settings
from adapters.eid.tree import Node
from adapters.payload import template
from cem.config import validate
from cem.config.description import Description
from cem.config.device_profile import Binding
from cem.config.document import Section
from cem.config.functions import Point
from cem.config.plugins import FormatAdapter
from cem.config.references import literal_secret_warning
from cem.errors import BadInput

MAX_POINTS = 5000
# Of all points, where each value of an array counts as one.
MAX_CHARACTERS = 4_000_000
# By name, so that a Modbus device loads no MQTT library.
_INTERFACES = {
    "modbusInterface": ("modbus", "Modbus"),
    "restApiInterface": ("rest", "Rest"),
    "messagingInterface": ("messaging", "Messaging"),
    "contactInterface": ("contacts", "Contacts"),
}


class Eid:
    """What does not depend on a device's role and settings."""

    def __init__(self, path: Path) -> None:
        self.product = load_product(path)
        self.interface = _interface(self.product)
        self.offers = _offers(self.interface)
        self.own_points = _own_points(self.interface, self.offers)
        self.settings = _settings_in(self.product.interface)
        self.in_calls = [*self.interface.placeholders(), *_placeholders(self.offers)]


def describe(eid: Eid, role: str, device: Section) -> Description:
    product, interface, offers = eid.product, eid.interface, eid.offers
    used = (*eid.settings, *eid.in_calls)
    settings = Settings(product, device["settings"], interface.standard_settings, used)
    link = interface.link(settings, eid.in_calls)
    own = _own_points(interface, offers) if interface.binds_by_link else eid.own_points
    if not own:
        summary = product.at(product.interface.line, "it has no point that can be used")
        raise BadInput("\n".join([summary, *product.flaws[: validate.MAX_PROBLEMS]]))
    usable = [offer for offer in offers if offer.full_name in own]
    bound = RoleBinder(interface, usable, role, Channels(device, product.profiles))
    literal = tuple(sorted(settings.literal_secrets))
    warnings = (*product.flaws, *bound.warnings, *map(literal_secret_warning, literal))
    return Description(interface.protocol, link, bound.bindings, own, bound.defaults, warnings, literal)


def check(path: Path) -> tuple[str, list[str]]:
    eid = Eid(path)
    product, interface, own = eid.product, eid.interface, eid.own_points
    declared = dict.fromkeys(node["name"].text for node in product.root["configurationList"].children)
    for name, line in eid.settings.items():
        if name not in declared:
            product.note(line, f"the setting {name} is used, but not declared")
    names = declared or [name for name in interface.standard_settings if name.startswith(("chip", "line"))]
    settings = f"; settings: {', '.join(names)}" if names else ""
    summary = f"EID of {product.name} with {len(own)} points over {interface.protocol}{settings}"
    return summary, product.flaws


def _interface(product: Product) -> Interface:
    node = product.interface
    if node.tag not in _INTERFACES:
        raise BadInput(product.at(node.line, f"a {node.tag[:60]} names no way to reach the device"))
    module, name = _INTERFACES[node.tag]
    try:
        interface: Interface = getattr(import_module(f"adapters.eid.{module}"), name)(product)
    except Flaw as flaw:
        raise BadInput(product.at(flaw.line, str(flaw))) from None
    return interface


def _offers(interface: Interface) -> list[Offer]:
    product, found, characters = interface.product, dict[str, Offer](), 0
    for source in product.points:
        try:
            if not source.name or not source.profile.name:
                raise Flaw(source.node, "it lacks a name")
            offers = list(interface.offers(source))
            characters += len(offers) * source.node.characters()
            for offer in offers:
                if earlier := found.get(offer.full_name):
                    raise Flaw(
                        source.node, f"the point on line {earlier.source.node.line} has this name already"
                    )
                found[offer.full_name] = offer
        except (Flaw, ValueError) as flaw:
            line = flaw.line if isinstance(flaw, Flaw) else source.node.line
            product.note(line, f"{source.full_name} cannot be used: {_cause(flaw)}")
        if len(found) > MAX_POINTS:
            raise BadInput(product.at(source.node.line, f"it has more than {MAX_POINTS} points"))
        if characters > MAX_CHARACTERS:
            raise BadInput(
                product.at(source.node.line, f"its arrays expand to more than {MAX_CHARACTERS} characters")
            )
    return list(found.values())


def _own_points(interface: Interface, offers: list[Offer]) -> dict[str, Binding]:
    product, own = interface.product, {}
    for offer in offers:
        point = offer.point.model_copy(update={"direction": "in"}) if offer.write else offer.point
        try:
            own[offer.full_name] = interface.bind(point, offer.read, offer.write)
        except ValueError as error:
            product.note(offer.source.node.line, f"{offer.full_name} cannot be used: {_cause(error)}")
    return own


def _cause(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return "".join(f"{key}: " for key in first["loc"][-1:]) + validate.describe(Point, first)


def _placeholders(offers: Iterable[Offer]) -> Iterator[str]:
    for offer in offers:
        yield from template.names_in(offer.read)
        yield from (name for name in template.names_in(offer.write) if name != "value")


def _settings_in(node: Node) -> dict[str, int]:
    """The line of each `{{setting}}`, except in prose."""
    found = (
        dict.fromkeys(template.names_in(node.content, template.SETTING), node.line)
        if "{{" in node.content
        else {}
    )
    for child in node.children:
        if child.tag not in ("legibleDescription", "programmerHints"):
            found |= _settings_in(child)
    return found


ADAPTER = FormatAdapter(Eid, describe, check)
