"""What is recorded of one moment."""

from collections.abc import Iterator, Sequence

from cem.control.cycle import Cycle
from cem.control.devices import Engine, Inverter
from cem.model import points
from cem.model.assets import Battery, Generator, GridMeter, Pv
from cem.model.reading import Snapshot
from cem.model.request import Request
from cem.model.site import Site

# By column. What is unknown is left out.
Sample = dict[str, float]

RECORDED = "coverage_pct"
# No reading is this large, and a 32-bit float would overflow on the largest that a device can send.
ABSURD = 1e12
_MEASURED = {"power_w": points.POWER, "soc_pct": points.SOC, "temperature_c": points.TEMPERATURE}
_MEASURED |= {"wind_ms": points.WIND_SPEED}


def take_sample(site: Site, snapshot: Snapshot, cycle: Cycle | None, requests: Sequence[Request]) -> Sample:
    sample = {
        f"{name}.{column}": value
        for name, state in snapshot.items()
        for column, point in _MEASURED.items()
        if point in state.reading.values and (value := state.reading.number(point)) is not None
    }
    sample.update(_at_the_grid(site, sample))
    if cycle:
        sample.update(_of_sources(cycle, [str(request) for request in requests if request.binding]))
    return {RECORDED: 100} | {column: value for column, value in sample.items() if abs(value) < ABSURD}


def of_the_meter(grid_w: float) -> Sample:
    return {"grid_w": grid_w, "import_w": max(0, grid_w), "export_w": max(0, -grid_w)}


def _at_the_grid(site: Site, measured: Sample) -> Sample:
    meter = next((name for name, asset in site.assets.items() if isinstance(asset, GridMeter)), None)
    if meter is None or (grid_w := measured.get(f"{meter}.power_w")) is None:
        return {}
    # A hybrid inverter's power includes that of its battery.
    sources_w = [
        measured.get(f"{name}.power_w")
        for name, asset in site.assets.items()
        if isinstance(asset, Pv | Battery | Generator) and name not in site.hybrids
    ]
    # Inverters sleep at night, so a silent source counts as idle unless the meter belies that.
    load_w = grid_w - sum(power_w or 0 for power_w in sources_w)
    load = {} if load_w < 0 and None in sources_w else {"load_w": load_w}
    return of_the_meter(grid_w) | load


def _of_sources(cycle: Cycle, demands: Sequence[str]) -> Iterator[tuple[str, float]]:
    sources: list[Inverter | Engine] = [*cycle.inverters, *cycle.generators]
    for source in sources:
        if source.state.online:
            limit = _read_back(cycle, source) if isinstance(source, Inverter) else _imposed(cycle, source)
            pct, reason = limit or (100, "")
            limited = pct < 100
            demanded = limited and any(text in reason for text in demands)
            if limited and source.rating_w:
                yield f"{source.name}.limit_w", source.rating_w * pct / 100
            if demanded and source.rating_w:
                yield f"{source.name}.operator_limit_w", source.rating_w * pct / 100
            yield f"{source.name}.limited_pct", 100 * limited
            yield f"{source.name}.operator_pct", 100 * demanded
    for name, possible in cycle.intents.possible.items():
        yield f"{name}.possible_w", possible.power_w
        yield f"{name}.proven_pct", 100 * (possible.plausible and possible.method != "forecast")


def _read_back(cycle: Cycle, inverter: Inverter) -> tuple[float, str] | None:
    """The gateway's limit as the inverter shows it, which a write budget or a slow bus may have delayed."""
    setpoint, reading = cycle.setpoints[inverter.name].get(points.LIMIT), inverter.state.reading
    if setpoint is None or not inverter.obeys(points.LIMIT) or points.LIMIT in reading.released:
        return None
    pct = points.as_number(reading.values.get(points.LIMIT, setpoint.value))
    return None if pct is None else (pct, setpoint.reason)


def _imposed(cycle: Cycle, engine: Engine) -> tuple[float, str] | None:
    """A generator has no limit of its own: the gateway asks it for no more than this."""
    limits = [(limit.value, limit.cause.text) for limit in cycle.limits if limit.kind == "generation"]
    return min(limits, default=None) if engine.steerable and engine.asset.flexible else None
