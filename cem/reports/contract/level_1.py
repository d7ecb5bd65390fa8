"""Level 1: on and off."""

from collections.abc import Iterator

from cem.model.commitment import DIRECTIONS
from cem.reports import words
from cem.reports.contract.table import Part, Table, count, duration, kw
from cem.reports.words import KEEP


def level_1(level: Part) -> Iterator[Table]:
    yield _site(level["site"])
    devices = level["devices"]
    reactions = [(name, d, way, d[way]) for name, d in devices.items() for way in DIRECTIONS if d[way]]
    yield Table(
        "Each device by itself",
        ("Device", "Change", "Power", "Reached in", "Held for"),
        [
            (
                words.device(name, d["role"]),
                way,
                _range(r),
                f"{d['reaction_s']:g}{KEEP}s",
                duration(r["hold_min"]),
            )
            for name, d, way, r in reactions
        ],
        "A change counts against what the device would otherwise do. It is held for that long at the highest"
        " power, starting from its condition.",
    )
    yield Table(
        "What a reaction depends on",
        ("Device", "Change", "Condition"),
        [(name, way, r["condition"]) for name, _, way, r in reactions],
        "The site file cannot tell how often a condition holds, so no probability is given.",
    )
    yield Table(
        "Locks",
        ("Device", "Most lock time a day", "Most locks a day"),
        [
            (name, duration(d["lock_min_per_day"]), count(d["locks_per_day"]))
            for name, d in devices.items()
            if d["lock_min_per_day"] is not None or (d["decrease"] and d["role"] in ("load", "ev_charger"))
        ],
        "For a heat pump these are its lock limits, and for a car or a job the time that its window spares.",
    )
    yield Table(
        "What is not offered",
        ("Device", "Reason"),
        [(name, d["remark"]) for name, d in devices.items() if d["remark"]],
    )


def _site(site: Part) -> Table:
    offered = {way: total for way, total in site.items() if total}
    durations = next((list(total["held_w"]) for total in offered.values()), [])
    notes = ["These are upper bounds, for when the conditions of all devices hold at once."]
    for way, total in offered.items():
        if total["limited_by_connection"]:
            notes.append(f"The connection limits the {way}.")
        if total["incomplete"]:
            notes.append(f"The {way} leaves out what is not stated for {', '.join(total['incomplete'])}.")
    return Table(
        "The site, within its connection limits",
        ("Change", "Up to", "Reached in", "Held for", *(f"For {minutes}{KEEP}min" for minutes in durations)),
        [
            (
                way,
                kw(total["max_w"]),
                f"{total['reaction_s']:g}{KEEP}s",
                duration(total["hold_min"]),
                *(kw(watts) if watts else "nothing" for watts in total["held_w"].values()),
            )
            for way, total in offered.items()
        ],
        " ".join(notes),
    )


def _range(reaction: Part) -> str:
    least, most = reaction["min_w"], reaction["max_w"]
    return kw(most) if least == most or isinstance(most, dict) else f"{kw(least, '').strip()} to {kw(most)}"
