"""Level 2: discrete states."""

from collections.abc import Iterator

from cem.reports.contract.table import Part, Table, duration, kw, share_of, unstated
from cem.reports.words import DASH, KEEP

LIMITS = {"ImportLimitW": "import", "ExportLimitW": "export"}


def level_2(level: Part) -> Iterator[Table]:
    for name, pump in level["sg_ready"].items():
        yield Table(
            f"SG-Ready {pump['sg_ready_version']}: {name}",
            ("State", "Contacts 1:2", "Draws at most", "Meaning"),
            [(s["state"], s["contacts"], kw(s["max_w"]), s["meaning"]) for s in pump["states"]],
            f"A state lasts at least {duration(pump['min_dwell_min'])} and a run at least"
            f" {duration(pump['min_run_min'])}. A lock lasts at most {duration(pump['max_lock_min'])}.",
        )
    phases = {"green": {}, **level["grid_phases"]} if level["grid_phases"] else {}
    yield Table("Grid phases", ("Phase", "Meaning"), [(phase, _phase(level, phase)) for phase in phases])
    for name, contacts in level["contacts"].items():
        yield _contacts(level, name, contacts)
    if dimming := level["dimming"]:
        yield Table(
            "Dimming",
            ("Controllable devices", "Together from the grid, at most"),
            [(", ".join(dimming["devices"]) or "none", kw(dimming["limit_w"]))],
            "The site's own generation comes on top.",
        )
    yield Table(
        "Shedding",
        ("BelowPriority from", "Switches off", "In all, up to"),
        [(str(s["below_priority"]), ", ".join(s["devices"]), kw(s["total_w"])) for s in level["shedding"]],
        "Each step includes those above it. Shedding is binding, so it can make a car or a job late.",
    )


def _contacts(level: Part, name: str, contacts: Part) -> Table:
    title = f"Contacts: {name}"
    if "rows" not in contacts:
        return Table(title, ("Meaning",), [(unstated(contacts),)])
    rows = [
        (
            *(", ".join(map(str, row[side])) or DASH for side in ("closed", "open")),
            "; ".join(t for f, points in row["request"].items() for t in _request(level, f, points))
            or "no request",
        )
        for row in contacts["rows"]
    ]
    note = (
        f"A pattern counts once it has been stable for {contacts['settle_s']:g}{KEEP}s."
        " The first row that matches applies, and without one nothing is requested."
    )
    return Table(title, ("Closed", "Open", "Meaning"), rows, note)


def _request(level: Part, function: str, points: Part) -> Iterator[str]:
    for point, value in points.items():
        is_number = isinstance(value, int | float)
        if function == "power_limit" and point in LIMITS and is_number:
            yield f"{LIMITS[point]} at most {kw(value)}"
        elif function == "power_limit" and point == "WMaxLimPct" and is_number:
            yield _generation(level, value)
        elif function == "grid_phase":
            yield f"phase {value}: {_phase(level, str(value))}"
        elif function == "dimming" and value is True:
            rule = level["dimming"]
            yield f"dimming to {kw(rule['limit_w'])}" if rule else "dimming, which site.grid_code lacks"
        elif function == "shedding" and is_number:
            steps = [step for step in level["shedding"] if step["below_priority"] <= value]
            names = ", ".join(name for step in steps for name in step["devices"])
            yield f"{names} off ({kw(steps[-1]['total_w'])})" if steps else f"no load below priority {value}"
        elif point == "SGReadyOpModeCmd":
            yield f"heat pumps {value}"
        else:
            yield f"{function}: {point} = {value}"


def _phase(level: Part, phase: str) -> str:
    if phase != "green" and phase not in level["grid_phases"]:
        return f"not stated: add grid_phases.{phase}"
    limits = level["grid_phases"].get(phase, {})
    parts = [
        f"{kind} at most {kw(watts)}"
        for kind in ("import", "export")
        if (watts := limits.get(f"{kind}_limit_w")) is not None
    ]
    if (pct := limits.get("generation_limit_pct")) is not None:
        parts.append(_generation(level, pct))
    if mode := limits.get("sg_ready"):
        parts.append(f"heat pumps {mode}")
    return ", ".join(parts) or "no further limit"


def _generation(level: Part, pct: float) -> str:
    whole = level["generation_w"]
    share = "no source takes a limit" if whole is None else kw(share_of(whole, pct))
    return f"generation at most {pct:g}{KEEP}% ({share})"
