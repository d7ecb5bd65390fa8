"""The text of a first site file. A line with TODO needs the integrator, but the file runs as it is."""

import json
import os
import re
import socket
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from cem.commissioning import installed

Found = Mapping[str, Any]
"""A device as a scan describes it."""

TODO = "TODO"
NAMES = {"pv": "inverter", "battery": "battery", "grid_meter": "grid", "meter": "meter"}
_COMMENT_COLUMN = 32
_UNREPORTED = {
    "peak_w": "the power of its modules; it reports no rating, and limits need one",
    "capacity_wh": "from the data sheet; without it, the battery is not planned",
    "max_charge_w": "from the data sheet, on the AC side",
    "max_discharge_w": "from the data sheet, on the AC side",
}

_HEAD = """\
# Written by `cem init`. Settle each to-do and remove its mark, then run `cem doctor` on this file.
# Powers are in W. docs/site-file.md has every key.
version: 1
site:
{id}
{timezone}
  # import_limit_w: 17000       # TODO: what the connection may draw
  # export_limit_w: 7000        # TODO: what it may feed in, if the grid operator limits that
  # grid_code: ch-ne7           # TODO: the grid operator's rules, if there are any
  # fuse_a: 25                  # per phase; chargers stay below it
  # location: {{latitude: 47.4, longitude: 8.5}}    # for the first PV forecasts
{data_dir}

http:                           # the dashboard, at http://127.0.0.1:8080/
  host: 127.0.0.1
  port: 8080
  password: ${{CEM_PASSWORD}}     # the owner's login; its value is in secrets.env

# mqtt: embedded                # for `cem request`; docs/mqtt.md has the grid operator's broker
# tariff: {{buy: 0.28, sell: 0.08}}    # per kWh; docs/tariffs.md has timed and dynamic ones

devices:
"""


def site_text(path: Path, surveys: Mapping[str, Mapping[str, Any]]) -> str:
    """`surveys` has what was found at each address."""
    zone = _local_zone()
    data_dir = installed.DATA if installed.is_installed(path) else "state"
    head = _HEAD.format(
        id=_line(f"  id: {json.dumps(_host_name())}", f"{TODO}: the site's name in topics"),
        timezone=_line(f"  timezone: {zone or 'UTC'}", "" if zone else f"{TODO}: such as Europe/Zurich"),
        data_dir=_line(f"data_dir: {data_dir}", "requests, journal and history"),
    )
    devices = [device for survey in surveys.values() for device in survey["devices"]]
    lines = device_lines(devices)
    if not any(entry["role"] == "grid_meter" for device in devices for entry in device["entries"]):
        lines.append(
            f"  # {TODO}: add the meter at the grid connection. Without it, batteries are not steered."
        )
    for address, survey in surveys.items():
        lines += [f"  {comment(f'Note on {address}, {note}')}" for note in survey["notes"]]
        if not survey["devices"]:
            units = ", ".join(map(str, survey["units"]))
            lines.append(
                f"  # {TODO}: {address} has no SunSpec device at units {units}; see docs/profiles.md"
            )
    return head + "\n".join(lines) + "\n"


def device_lines(devices: Sequence[Found]) -> list[str]:
    """What stands under `devices:`."""
    lines: list[str] = []
    counts, grid, seen = Counter[str](), _grid_meter(devices), set()
    for device in devices:
        label = " ".join(filter(None, (device["manufacturer"], device["model"]))) or "A device without a name"
        known = [f"{key} {device[key] or 'unknown'}" for key in ("version", "serial")]
        lines.append(f"  {comment(', '.join([label, *known]))}")
        lines.append(f"  # Models: {', '.join(map(str, device['models']))}")
        if device["serial"] and (label, device["serial"]) in seen:
            lines.append(f"  # {TODO}: a device above has this serial number. If it is the same, remove one.")
        seen.add((label, device["serial"]))
        if not device["entries"]:
            lines.append(f"  # {TODO}: no shipped profile suits these models; see docs/profiles.md")
        for entry in device["entries"]:
            role = "meter" if entry["role"] == "grid_meter" and device is not grid else entry["role"]
            counts[role] += 1
            lines.append(f"  {NAMES[role]}{f'-{counts[role]}' if counts[role] > 1 else ''}:")
            lines += _entry_lines(role, entry)
    return lines


def comment(text: str) -> str:
    """A device's own text must not end the comment, or open brackets that count towards a file's depth."""
    return "# " + "".join(c if c.isprintable() and c not in "[{" else "?" for c in text)


def todo_lines(text: str) -> list[int]:
    return [number for number, line in enumerate(text.split("\n"), 1) if f"# {TODO}" in line]


def _entry_lines(role: str, entry: Mapping[str, Any]) -> Iterator[str]:
    profile, hint = entry["profile"], ""
    if role == "grid_meter":
        hint = f"{TODO}: confirm that it is at the grid connection; if not, its role is `meter`"
    elif role == "meter":
        hint = "only read"
        if profile == "fronius-meter":
            profile, hint = "sunspec-meter", f"{TODO}: in the consumption path, it needs fronius-load-meter"
    link = ", ".join(f"{key}: {json.dumps(value)}" for key, value in entry["modbus"].items())
    yield _line(f"    role: {role}", hint)
    yield f"    profile: {profile}"
    yield f"    modbus: {{{link}}}"
    for key, rating in entry["ratings"].items():
        if rating is None:
            yield _line(f"    # {key}:", f"{TODO}: {_UNREPORTED[key]}")
        elif key == "peak_w":
            yield _line(f"    {key}: {rating}", f"{TODO}: the power of its modules; this is the AC rating")
        else:
            yield f"    {key}: {rating}"


def _grid_meter(devices: Sequence[Found]) -> Found | None:
    """The first meter, unless one says that it measures export, as SolarEdge's do."""
    meters = [d for d in devices if any(entry["role"] == "grid_meter" for entry in d["entries"])]
    return max(meters, key=lambda d: "export" in str(d["points"].get("1.Opt")).lower(), default=None)


def _line(text: str, remark: str) -> str:
    return f"{text:<{_COMMENT_COLUMN - 2}}  # {remark}" if remark else text


def _host_name() -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname().partition(".")[0]).strip("-")[:64] or "site"


def _local_zone() -> str | None:
    """None where the machine has not been given a place."""
    zone = (os.environ.get("TZ") or os.path.realpath("/etc/localtime")).rpartition("zoneinfo/")[2]
    return zone if "/" in zone and not zone.startswith("Etc/") and zone in available_timezones() else None
