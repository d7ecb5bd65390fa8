"""The contact interface of an EID, on the GPIO lines that the settings name."""

from collections.abc import Iterator

from adapters.eid.interface import Interface, Keys, Offer
from adapters.eid.product import DataPoint, Flaw, Product, whole
from adapters.eid.settings import Settings
from adapters.gpio.binding import GpioBinding, GpioLink, check
from cem.config.device_profile import Binding
from cem.config.functions import Point

MAX_CONTACTS = 32


class Contacts(Interface):
    """An EID does not number its contacts, so they count in the order of its points."""

    protocol = "gpio"
    binds_by_link = True

    def __init__(self, product: Product) -> None:
        super().__init__(product)
        count = product.interface["contactInterfaceDescription/numberOfContacts"]
        self._count, self._taken = whole(count), 0
        if not 1 <= self._count <= MAX_CONTACTS:
            raise Flaw(count, f"there can be 1 to {MAX_CONTACTS} contacts")
        lines = (f"line_{contact}" for contact in range(1, self._count + 1))
        self.standard_settings = ("chip", *lines, "active_low", "bias")
        self._wires: dict[int, GpioBinding] = {}

    def link(self, settings: Settings, placeholders: list[str]) -> GpioLink:
        self._wires = {}
        common = settings.text("active_low", "active_low") | settings.text("bias", "bias")
        for contact in range(1, self._taken + 1):
            name = f"line_{contact}"
            wire = settings.validate(GpioBinding, common | settings.text("line", name, required=True))
            if wire in self._wires.values():
                raise settings.error(name, "another contact is on this line already")
            self._wires[contact] = wire
        return settings.validate(GpioLink, settings.text("chip", "chip"))

    def offers(self, source: DataPoint) -> Iterator[Offer]:
        point = source.described()
        if point.type == "boolean":
            names = [source.name]
        elif point.type == "enum":
            # The ordinals of official EIDs contradict their profiles, so they are no guide to the wiring.
            count = max(1, (len(point.values) - 1).bit_length())
            names = [f"{source.name}_Contact{number}" for number in range(1, count + 1)]
            text = f"{source.full_name} does not say which contacts make a literal, so each is a point"
            self.product.note(source.node.line, text)
        else:
            raise Flaw(source.node, "a contact can only be open or closed")
        if self._taken + len(names) > self._count:
            raise Flaw(source.node, f"the EID has only {self._count} contacts")
        for name in names:
            self._taken += 1
            keys = {"contact": self._taken}
            yield Offer(
                source, name, Point(type="boolean"), (keys,), keys if "W" in source.direction else None
            )

    def bind(self, point: Point, read: tuple[Keys, ...], write: Keys | None) -> Binding:
        contact = (write or read[0])["contact"]
        if write:
            point = point.model_copy(update={"released": False})
        # Without settings, as in `cem check`, any line will do.
        wire = self._wires.get(contact, GpioBinding(line=contact))
        check(wire, point)
        return Binding(point, wire)
