"""The documents that go upstream: state and flexibility."""

from collections.abc import Mapping
from typing import Any

from cem.control.cycle import Cycle
from cem.control.volt_var import plant_ratings
from cem.flexibility.now import HOLD_MIN, Offer, offers_now
from cem.model import points
from cem.model.possible import Possible
from cem.model.reading import Snapshot
from cem.runtime.book import Book
from cem.runtime.clock import Timeline

Document = dict[str, Any]

REPUBLISH_S = 60
# With its 24 hours the indicator is large, so small moves wait this long.
CALM_S = 10

_SHOWN = {
    "reactive_var": points.REACTIVE_POWER,
    "voltage_v": points.VOLTAGES[0],
    "voltage_l2_v": points.VOLTAGES[1],
    "voltage_l3_v": points.VOLTAGES[2],
    "soc_pct": points.SOC,
    "temperature_c": points.TEMPERATURE,
}


def state_document(
    cycle: Cycle | None, snapshot: Snapshot, book: Book, timeline: Timeline, faults: Mapping[str, str]
) -> Document:
    devices = {}
    for name, state in snapshot.items():
        measured = {
            key: state.reading.number(point) for key, point in _SHOWN.items() if point in state.reading.values
        }
        devices[name] = {
            "online": state.online,
            "power_w": state.reading.number(points.POWER),
            **measured,
            **_possible(cycle.intents.possible.get(name) if cycle else None),
            "setpoints": {
                point: {"value": points.as_json(setpoint.value), "reason": setpoint.reason}
                for point, setpoint in (cycle.setpoints.get(name, {}) if cycle else {}).items()
            },
        }
    requests = [
        {
            "actor": entry.request.actor,
            "function": entry.request.function,
            "id": entry.request.id,
            "status": entry.answer.status.value if entry.answer else "accepted",
            "ends_at": timeline.stamp(entry.request.ends_at)
            if entry.request.ends_at < float("inf")
            else None,
        }
        for entry in book.entries.values()
    ]
    return {
        "time": timeline.stamp(),
        "grid_w": cycle.meter.power_w if cycle and cycle.meter else None,
        "devices": devices,
        "volt_var": plant_ratings(cycle.inverters if cycle else []),
        "requests": requests,
        "faults": dict(faults),
    }


def flexibility_document(site_id: str, cycle: Cycle | None, timeline: Timeline) -> Document:
    """Without a cycle, nothing is on offer."""
    site, devices = offers_now(cycle) if cycle else (Offer(), {})
    return {
        "site": site_id,
        "issued_at": timeline.stamp(),
        "step_min": HOLD_MIN,
        "now": _sizes(site) | {"devices": {name: _sizes(offer) for name, offer in devices.items()}},
    }


def worth_publishing(new: Document, old: Document, age_s: float) -> bool:
    """Whether the plan is new, or the present offer has moved by more than the noise of its measurements."""
    share = 0.25 if "time" in new and age_s < CALM_S else 0.01
    sizes = [(new["now"][key], old["now"][key]) for key in ("increase_w", "decrease_w")]
    moved = any(abs(a - b) > max(20, share * b) or (a == 0) != (b == 0) for a, b in sizes)
    renewed = (
        new.get("time") is not old.get("time") or new["now"]["devices"].keys() != old["now"]["devices"].keys()
    )
    return moved or renewed or age_s >= REPUBLISH_S


def _possible(possible: Possible | None) -> Document:
    if possible is None:
        return {}
    return {
        "possible_w": round(possible.power_w),
        "possible_method": possible.method,
        "possible_plausible": possible.plausible,
    } | ({"possible_edges": dict(vars(possible.edges))} if possible.edges else {})


def _sizes(offer: Offer) -> Document:
    return {"increase_w": int(offer.increase_w), "decrease_w": int(offer.decrease_w)}
