"""The Modbus interface of an EID."""

from collections.abc import Iterator

from adapters.eid.interface import Interface, Keys, Offer
from adapters.eid.product import DataPoint, Flaw, Product, masks, number, ordinals, truth, whole
from adapters.eid.settings import Settings
from adapters.eid.tree import Node
from adapters.modbus import codec
from adapters.modbus.binding import RegisterBinding, check_coding
from adapters.modbus.link import ModbusLink
from cem.config.device_profile import Binding
from cem.config.functions import Point
from cem.config.validate import shown

_TABLES = {"HoldRegister": "holding", "InputRegister": "input", "Coil": "coil", "DiscreteInput": "discrete"}
_ORDERS: dict[str, Keys] = {
    "BigEndian": {},
    "ChangeWordOrder": {"word_order": "little"},
    "ChangeDWordOrder": {"word_order": "little32"},
    "ChangeByteOrder": {"byte_order": "little"},
}
_TYPES = {
    **{name: name for name in ("int8", "int16", "int32", "int64", "float32", "float64")},
    **{f"int{bits}U": f"uint{max(bits, 16)}" for bits in (8, 16, 32, 64)},
}
# These are unsigned numbers as wide as their registers.
_UNSIZED = ("boolean", "enum", "bitmap", "dateTime")
_BASE_1000 = {"2RegBase1000_L2H": (1, 1000), "2RegBase1000_H2L": (1000, 1)}
_TWO_INPUTS = {"HP_NORMAL": [0], "HP_INTENSIFIED": [1], "HP_LOCKED": [0x10000], "HP_FORCED": [0x10001]}
_SERIAL = {
    "baudrate": ("serial_baudrate", "baudRateSelected"),
    "bytesize": ("serial_databits", "byteLenSelected"),
    "parity": ("serial_parity", "paritySelected"),
    "stopbits": ("serial_stopbits", "stopBitLenSelected"),
}


class Modbus(Interface):
    protocol = "modbus"
    standard_settings = (
        *("tcp_address", "tcp_port", "slave_id", "framing", "timeout_s", "serial_port"),
        *(name for name, _ in _SERIAL.values()),
    )

    def __init__(self, product: Product) -> None:
        super().__init__(product)
        about = self._about = product.interface["modbusInterfaceDescription"]
        medium, order = about["modbusInterfaceSelection"], about["bitOrder"]
        if medium.text not in ("TCPIP", "RTU", "RTU-TCPIP"):
            raise Flaw(medium, f"Modbus over {shown(medium.text)} is not supported; TCPIP and RTU are")
        if order.text not in _ORDERS:
            raise Flaw(order, f"the bit order {shown(order.text)} is not supported; {', '.join(_ORDERS)} are")
        self._order = _ORDERS[order.text]
        self._first = int(truth(about["firstRegisterAddressIsOne"]))

    def link(self, settings: Settings, placeholders: list[str]) -> ModbusLink:
        tcp, rtu, given = self._about["modbusTcp"], self._about["modbusRtu"], settings.given
        medium = self._about["modbusInterfaceSelection"].text
        # An RTU device may sit behind a gateway, and many TCP devices also have a serial port.
        serial = "serial_port" in given or ("tcp_address" not in given and (medium == "RTU" or not tcp))
        unit = rtu["slaveAddr"] if rtu and (serial or not tcp) else tcp["slaveId"]
        keys = settings.text("unit", "slave_id", unit, required=True)
        keys |= settings.text("timeout_s", "timeout_s") | settings.text("framing", "framing")
        if serial:
            keys |= settings.text("serial", "serial_port", rtu["portName"], required=True)
            keys |= settings.text("host", "tcp_address")
        else:
            keys |= settings.text("host", "tcp_address", tcp["address"], required=True)
        keys |= settings.text("port", "tcp_port", None if serial else tcp["port"])
        for key, (name, tag) in _SERIAL.items():
            keys |= settings.text(key, name, rtu[tag] if serial else None)
        if "parity" in keys:
            keys["parity"] = keys["parity"].lower()
        return settings.validate(ModbusLink, keys)

    def offers(self, source: DataPoint) -> Iterator[Offer]:
        point, config = source.described(), source.node["modbusDataPointConfiguration"]
        if not config:
            raise Flaw(config, "it has no Modbus address")
        coding = self._coding(source, point)
        read = self._place(config, "read") | coding if "R" in source.direction else None
        write = self._place(config, "write") | coding if "W" in source.direction else None
        deviation = self._attribute(source, "layer6Deviation")
        if write and (why := _why_read_only(write, deviation)):
            if not read:
                raise Flaw(config, why)
            self.product.note(config.line, f"{source.full_name} is only read: {why}")
            write = None
        if read and deviation:
            yield Offer(source, source.name, point, _base_1000(read, deviation), None)
        elif (length := whole(source.node["dataPoint/arrayLength"], 1)) <= 1:
            yield Offer(source, source.name, point, (read,) if read else (), write)
        else:
            yield from _array(Offer(source, source.name, point, (read,) if read else (), write), length)

    def bind(self, point: Point, read: tuple[Keys, ...], write: Keys | None) -> Binding:
        if write is None:
            keys = read[0] | {"plus": read[1:]}
        elif not read:
            keys = write | {"write_only": True}
        else:
            keys = write if read[0].items() <= write.items() else write | {"feedback": read[0]}
        wire = RegisterBinding.model_validate(keys)
        check_coding(wire, point)
        return Binding(point, wire)

    def enabled_by(self, write: Keys, enable: Offer) -> Keys:
        if not enable.write or (enable.write["table"], enable.write["type"][-2:]) != ("holding", "16"):
            raise ValueError(f"{enable.name} is not one holding register that can be written")
        return write | {
            "enable": {key: enable.write[key] for key in ("register", "on", "off") if key in enable.write}
        }

    def contact_in(self, offer: Offer, number: int) -> Offer | None:
        write = offer.write
        if not write or write.get("values") != _TWO_INPUTS or not write["type"].endswith("int32"):
            return None
        word = 2 - number if write.get("word_order") == "little" else number - 1
        keys = {"register": write["register"] + word, "table": write["table"]}
        keys |= {"byte_order": write.get("byte_order", "big")}
        return Offer(offer.source, offer.name, Point(type="boolean"), (keys,) if offer.read else (), keys)

    def _place(self, config: Node, side: str) -> Keys:
        kind, address = (
            config[f"{side}RegisterType"] or config["registerType"],
            config[f"{side}Address"] or config["address"],
        )
        if kind.text not in _TABLES:
            raise Flaw(kind, f"the register type {shown(kind.text)} is unknown")
        table, register = _TABLES[kind.text], whole(address) - self._first
        if register < 0:
            raise Flaw(address, f"its address is {address.text}, but the first is {self._first}")
        if table in ("coil", "discrete") and config["bitRank"]:
            register = 16 * register + whole(config["bitRank"])
        return {"register": register, "table": table}

    def _coding(self, source: DataPoint, point: Point) -> Keys:
        config, declared = source.node["modbusDataPointConfiguration"], source.data_type
        wire = config["modbusDataType"].choice
        keys = self._order | self._type(source, config, wire)
        if keys["type"] == "text":
            return keys
        if declared.tag == "enum":
            enum = wire if wire.tag == "enum" else declared
            if not ordinals(enum):
                raise Flaw(enum, "its literals have no ordinals")
            return (
                keys
                | {"values": ordinals(enum)}
                | ({"mask": whole(enum["hexMask"], base=16)} if enum["hexMask"] else {})
            )
        if declared.tag == "bitmap":
            return keys | {"flags": masks(wire if wire.tag == "bitmap" else declared)}
        if declared.tag == "boolean":
            return keys | _boolean(source, config, wire)
        if point.type == "text":
            keys["format"] = "time" if declared.tag == "dateTime" else "digits"
        if factor := self._attribute(source, "sunssf"):
            raise Flaw(factor, "a SunSpec scale factor is not supported here; use a sunspec profile")
        scaling = self._attribute(source, "scalingFactor")
        power = whole(scaling["powerof10"], 0)
        if abs(power) > 30:
            raise Flaw(scaling, f"10 to the power of {power} is no scale")
        return keys | {
            "scale": codec.tidy(number(scaling["multiplicator"], 1) * 10.0**power * source.multiplier)
        }

    def _type(self, source: DataPoint, config: Node, wire: Node) -> Keys:
        count = whole(config["numberOfRegisters"])
        if _TABLES.get((config["registerType"] or config["readRegisterType"]).text) in ("coil", "discrete"):
            return {"type": "uint16"}
        if wire.tag == "string":
            return {"type": "text", "length": count}
        if wire.tag in _UNSIZED and count in (1, 2, 4):
            return {"type": f"uint{16 * count}"}
        if wire.tag not in _TYPES:
            raise Flaw(wire, f"{count} registers of the Modbus type {shown(wire.tag)} cannot be read")
        kind, width = _TYPES[wire.tag], codec.size_of(_TYPES[wire.tag])
        if count == width or self._attribute(source, "layer6Deviation"):
            return {"type": kind}
        if source.data_type.tag == "string" and count > width:
            return {"type": "text", "length": count}
        # Part of a float means nothing, so there the count is wrong. But no write goes beyond the count.
        if count < width and ("W" in source.direction or not kind.startswith("float")):
            if kind.startswith("float") or count not in (1, 2):
                raise Flaw(config, f"{wire.tag} does not fit into {count} registers")
            kind = f"{kind.rstrip('0123456789')}{16 * count}"
        registers = f"{count} register{'s' * (count != 1)}"
        self.product.note(
            config.line, f"{source.full_name} is {wire.tag} in {registers}, and is taken as {kind}"
        )
        return {"type": kind}

    def _attribute(self, source: DataPoint, name: str) -> Node:
        """A point inherits what its profile or the whole interface says."""
        path = f"modbusAttributes/{name}"
        return source.node[path] or source.profile.node[path] or self.product.interface[path]


def _boolean(source: DataPoint, config: Node, wire: Node) -> Keys:
    in_register = config["registerType"].text in ("HoldRegister", "InputRegister")
    if in_register and config["bitRank"] and (source.direction == "R" or whole(config["bitRank"])):
        return {"bit": whole(config["bitRank"])}
    return {key: whole(wire[tag]) for key, tag in (("on", "trueValue"), ("off", "falseValue")) if wire[tag]}


def _why_read_only(write: Keys, deviation: Node) -> str:
    if write["table"] in ("input", "discrete"):
        return f"Modbus cannot write to the {write['table']} table"
    if deviation or write.keys() & {"mask", "bit", "format"}:
        return "its coding cannot be written"
    return ""


def _base_1000(read: Keys, deviation: Node) -> tuple[Keys, ...]:
    if deviation.text not in _BASE_1000 or "scale" not in read:
        raise Flaw(deviation, f"the deviation {shown(deviation.text)} is not supported here")
    kind = "uint16" if read["type"].startswith("u") else "int16"
    return tuple(
        read | {"register": read["register"] + place, "type": kind, "scale": read["scale"] * weight}
        for place, weight in enumerate(_BASE_1000[deviation.text])
    )


def _array(first: Offer, length: int) -> Iterator[Offer]:
    if length > 256:
        raise Flaw(first.source.node, "an array may have at most 256 values")

    def moved(keys: Keys, index: int) -> Keys:
        return keys | {
            "register": keys["register"] + index * (keys.get("length") or codec.size_of(keys["type"]))
        }

    for index in range(length):
        read = tuple(moved(keys, index) for keys in first.read)
        write = first.write and moved(first.write, index)
        yield Offer(first.source, f"{first.name}[{index}]", first.point, read, write)
