"""The gateway in the text format of Prometheus. What is unknown has no sample."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from resource import RUSAGE_SELF, getpagesize, getrusage

from adapters.web.api import Documents
from cem.model import points
from cem.runtime.ports import GridPort

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Labels = Mapping[str, str]
Samples = Iterable[tuple[Labels, float | None]]
# Its name, its meaning and its samples. A name that ends in `_total` is a counter.
Family = tuple[str, str, Samples]

_MEASURED = (
    ("power_watts", "Active power, positive when consumed", points.POWER, 1),
    ("reactive_power_vars", "Reactive power, positive when injected", points.REACTIVE_POWER, 1),
    ("charge_ratio", "State of charge", points.SOC, 100),
    ("temperature_celsius", "Temperature", points.TEMPERATURE, 1),
)
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def exposition(port: GridPort, shown: Documents, *, controlling: bool) -> str:
    lines = []
    for name, meaning, samples in (
        *_gateway(port, controlling),
        *_grid(port, shown),
        *_devices(port),
        *_process(),
    ):
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP {name} {meaning}", f"# TYPE {name} {kind}"]
        for labels, value in samples:
            if value is not None and math.isfinite(value):
                pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
                lines.append(f"{name}{{{pairs}}} {value:.15g}" if pairs else f"{name} {value:.15g}")
    return "\n".join(lines) + "\n"


def _gateway(port: GridPort, controlling: bool) -> Iterator[Family]:
    timeline, faults = port.timeline, port.faults.active
    yield "cem_info", "The site and the version", [({"site": port.site_id, "version": _version()}, 1)]
    yield "cem_controlling", "Whether the control step runs", [({}, controlling)]
    yield "cem_uptime_seconds", "Time since the start", [({}, timeline.now() - port.counters.started_at)]
    yield "cem_clock_synchronised", "Whether a time server vouches", [({}, timeline.clock.synchronised())]
    yield "cem_faults", "The number of present faults", [({}, len(faults))]
    yield "cem_fault", "One present fault", [({"subject": subject}, 1) for subject in faults]
    answers = [({"status": status.value}, count) for status, count in port.counters.answers.items()]
    yield "cem_answers_total", "Answers to requests", answers


def _grid(port: GridPort, shown: Documents) -> Iterator[Family]:
    cycle, offer = port.cycle(), shown.get("flexibility", {}).get("now", {})
    grid_w = cycle.meter.power_w if cycle and cycle.meter else None
    yield "cem_grid_power_watts", "Power at the grid connection, positive when imported", [({}, grid_w)]
    allowed = cycle and cycle.grid()
    limits = (
        [({"direction": "import"}, allowed.high), ({"direction": "export"}, -allowed.low)] if allowed else []
    )
    yield "cem_grid_limit_watts", "The tightest limit at the grid connection", limits
    shares = [limit.value / 100 for limit in (cycle.limits if cycle else ()) if limit.kind == "generation"]
    yield "cem_generation_limit_ratio", "The tightest generation limit", [({}, min(shares, default=None))]
    in_force = Counter((request.actor, request.function) for request in port.requests() if request.points)
    requests = [({"actor": actor, "function": name}, count) for (actor, name), count in in_force.items()]
    yield "cem_requests_in_force", "Requests in force", requests
    offers = [({"direction": way}, offer.get(f"{way}_w")) for way in ("increase", "decrease")]
    yield "cem_flexibility_watts", "By how much the site offers to change its consumption", offers


def _devices(port: GridPort) -> Iterator[Family]:
    configs, cycle, counters = port.config().devices, port.cycle(), port.counters
    devices = [
        (name, {"device": name, "role": configs[name].role}, state)
        for name, state in port.snapshot().items()
        if name in configs
    ]
    yield "cem_device_online", "Whether it answers", [(labels, s.online) for _, labels, s in devices]
    failing = [(labels, len(state.failing)) for _, labels, state in devices]
    yield "cem_device_failing_setpoints", "Setpoints whose last write did not take", failing
    for metric, meaning, point, divisor in _MEASURED:
        values = [(labels, state.reading.number(point)) for _, labels, state in devices]
        yield (
            f"cem_device_{metric}",
            meaning,
            [(labels, v / divisor) for labels, v in values if v is not None],
        )
    voltages = [
        (labels | {"phase": f"L{phase}"}, state.reading.number(point))
        for _, labels, state in devices
        for phase, point in enumerate(points.VOLTAGES, 1)
    ]
    yield "cem_device_voltage_volts", "Voltage", voltages
    possible = cycle.intents.possible if cycle else {}
    feed_in = [(labels, possible[name].power_w) for name, labels, _ in devices if name in possible]
    yield "cem_device_possible_power_watts", "What it would feed in without a limit", feed_in
    energies = [
        (labels | {"direction": direction}, round(3600 * counted[name]))
        for direction, counted in (("drawn", counters.drawn_wh), ("fed", counters.fed_wh))
        for name, labels, _ in devices
        if name in counted
    ]
    yield "cem_device_energy_joules_total", "Energy since the start, summed from power readings", energies


def _process() -> Iterator[Family]:
    usage, pages = getrusage(RUSAGE_SELF), Path("/proc/self/statm")
    resident = int(pages.read_text().split()[1]) * getpagesize() if pages.exists() else None
    yield "process_cpu_seconds_total", "CPU time", [({}, round(usage.ru_utime + usage.ru_stime, 2))]
    yield "process_resident_memory_bytes", "Resident memory", [({}, resident)]


@cache
def _version() -> str:
    return version("sgr-cem")
