"""List the objects of a BACnet/IP device as the start of a device profile. It only reads."""

import argparse
import asyncio
import json
import sys
from collections.abc import Sequence

from bacpypes3.basetypes import EngineeringUnits
from bacpypes3.primitivedata import Enumerated, Null
from pydantic import ValidationError
from rich.console import Console
from rich.progress import Progress

from adapters.bacnet import survey
from adapters.bacnet.binding import MAX_INSTANCE, number_in
from adapters.bacnet.link import BacnetLink
from adapters.bacnet.peer import Peer
from adapters.bacnet.services import PRESENT_VALUE, PRIORITY_ARRAY
from adapters.bacnet.survey import Found
from cem.cli.arguments import within
from cem.config.document import MAX_BYTES
from cem.config.validate import describe, first_causes
from cem.errors import BadInput

MAX_TEXT, MAX_STATES = 80, 16
# The loader counts open brackets, even in comments.
_ROUND = str.maketrans("[]{}", "()()")
_NAMEPLATE = {"Manufacturer": "vendor-name", "Model": "model-name", "Version": "firmware-revision"}
# The likeliest point for each unit, and the keys that bring it to that point's unit.
_BY_UNIT = {
    "watts": ("metering.ActivePower", ""),
    "kilowatts": ("metering.ActivePower", ", scale: 1000"),
    "megawatts": ("metering.ActivePower", ", scale: 1000000"),
    "watt-hours": ("metering.EnergyImport", ""),
    "kilowatt-hours": ("metering.EnergyImport", ", scale: 1000"),
    "megawatt-hours": ("metering.EnergyImport", ", scale: 1000000"),
    "volt-amperes-reactive": ("metering.ReactivePower", ""),
    "kilovolt-amperes-reactive": ("metering.ReactivePower", ", scale: 1000"),
    "volts": ("metering.VoltageL1", ""),
    "amperes": ("metering.CurrentL1", ""),
    "hertz": ("metering.Frequency", ""),
    "degrees-celsius": ("temperature.Temperature", ""),
    "degrees-kelvin": ("temperature.Temperature", ", offset: -273.15"),
    "degrees-fahrenheit": ("temperature.Temperature", ", scale: 0.5555556, offset: -17.77778"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("address", metavar="ADDRESS", help="IP[:PORT] of the device, or of its router")
    parser.add_argument("--local", metavar="IP[:PORT]", help="where to send from; default: a free port")
    parser.add_argument("--network", metavar="N", help="the BACnet network behind the router")
    parser.add_argument("--mac", help="the device's address on that network")
    parser.add_argument("--timeout", dest="timeout_s", metavar="SECONDS", help="for each answer; default 2")
    parser.add_argument(
        "--instance",
        type=within(0, MAX_INSTANCE, int),
        metavar="N",
        help="for a device that does not tell it",
    )
    parser.add_argument("--only", default="", metavar="TEXT", help="only objects whose entry has this text")


def draft(options: argparse.Namespace) -> str:
    given = {key: value for key, value in vars(options).items() if key in BacnetLink.model_fields and value}
    try:
        link = BacnetLink.model_validate(given | {"address": options.address})
    except ValidationError as failure:
        error = first_causes(failure)[0]
        place = "".join(f"{key}: " for key in error["loc"][:1])
        raise BadInput(place + describe(BacnetLink, error)) from None
    return profile(*asyncio.run(_survey(link, options.instance)), options.only)


async def _survey(link: BacnetLink, instance: int | None) -> tuple[Found, list[Found]]:
    peer, objects = Peer(link), []
    try:
        with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
            task = bar.add_task("Reading objects", total=None)
            device = await survey.identify(peer, instance)
            names = await survey.list_objects(peer, device.object)
            async for found in survey.describe(peer, names):
                objects.append(found)
                bar.update(task, total=len(names), advance=1)
    finally:
        await peer.close()
    return device, objects


def profile(device: Found, objects: Sequence[Found], match: str = "") -> str:
    title = " ".join(filter(None, (_text(device.one(name)) for name in ("vendor-name", "model-name"))))
    lines = [
        "version: 1",
        "kind: device",
        f"description: {_quoted(title or device.one('object-name'))}",
        "protocol: bacnet",
        "points:",
        *(
            f'  nameplate.{point}: {{object: "{device.object}", property: {name}}}'
            for point, name in _NAMEPLATE.items()
        ),
        "  # Uncomment what the gateway should use. A point's name is only a guess from the unit.",
    ]
    entries = [entry for entry in map(_entry, objects) if match.casefold() in entry.casefold()]
    # A profile has a greatest size, and the user's own lines need room too.
    room = MAX_BYTES * 0.9
    for place, entry in enumerate(entries):
        if (room := room - len(entry.encode()) - 1) < 0:
            lines.append(f"\n  # {len(entries) - place} more objects do not fit; choose some with --only.")
            break
        lines.append(entry)
    return "\n".join(lines)


def _entry(found: Found) -> str:
    code, slots = found.one("units"), found.many(PRIORITY_ARRAY)
    unit = str(EngineeringUnits(int(code))) if isinstance(code, Enumerated) else ""
    facts = [_quoted(text) for name in ("object-name", "description") if _text(text := found.one(name))]
    if value := _shown(found.one(PRESENT_VALUE)):
        facts.append(f"now {value} {unit}".strip())
    if states := found.many("state-text")[:MAX_STATES]:
        facts.append("states " + " ".join(f"{n}={_quoted(text)}" for n, text in enumerate(states, 1)))
    point, keys = _BY_UNIT.get(unit, ("FUNCTION.Point", ""))
    if slots:
        taken = [place for place, slot in enumerate(slots, 1) if not isinstance(slot, Null)]
        facts.append(f"commandable, priorities in use: {' '.join(map(str, taken)) or 'none'}")
        free = next((place for place in range(10, 17) if place not in taken), "FREE")
        point, keys = "FUNCTION.Point", f"{keys}, priority: {free}"
    about = f"\n  # {found.object}: {', '.join(facts) or 'nothing readable'}"
    return f'{about}\n  # {point}: {{object: "{found.object}"{keys}}}' if value else about


def _shown(raw: object) -> str:
    if isinstance(raw, str):
        return _quoted(raw)
    if (number := number_in(raw)) is None:
        return "unknown" if isinstance(raw, float) else ""
    return f"{number:.12g}"


def _text(raw: object) -> str:
    """One short line, so that a device's text can never end the comment or the string that it stands in."""
    text = raw.partition("\0")[0][:MAX_TEXT] if isinstance(raw, str) else ""
    return "".join(c if c.isprintable() else " " for c in text).translate(_ROUND).strip()


def _quoted(raw: object) -> str:
    return json.dumps(_text(raw), ensure_ascii=False)
