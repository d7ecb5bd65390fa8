"""A SunSpec device: its map is discovered, and its profile picks the points."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from adapters.modbus.binding import RegisterBinding
from adapters.modbus.driver import RegisterDriver
from adapters.modbus.sharing import check_together
from adapters.modbus.unit import Unit
from adapters.sunspec import quirks
from adapters.sunspec.binding import SunSpecBinding, SunSpecLink, binding_for, check
from adapters.sunspec.controls import CONTROLS, Chosen
from adapters.sunspec.discovery import Map, discover, next_header
from adapters.sunspec.frame import Frame
from adapters.sunspec.model import Model, Moved
from adapters.sunspec.setpoints import Facts, Standing
from cem.config.device import DeviceConfig
from cem.config.functions import Point
from cem.config.plugins import DriverAdapter
from cem.errors import DeviceError, Refused
from cem.model import points
from cem.model.assets import Battery, Pv
from cem.model.inverter_points import PF_SETPOINT, REACTIVE_MODES
from cem.model.points import Value, as_number
from cem.model.power_factor import check_power_factor
from cem.model.reading import Reading
from cem.runtime.ports import Written

# Identity, ratings and DC strings are read with every tenth poll, and so is the end of the map.
# They take turns, so that no write has to wait for a long poll.
SLOW_MODELS = (1, 120, 121, 160, 702, 703)
SLOW_EVERY = 10
# So are controls that are off, but for these.
BUSY_CONTROLS = (points.LIMIT, points.STORAGE_POWER)
# These are wanted as soon as a device that wakes up has them.
AWAITED_CONTROLS = (points.VAR_CURVE, points.VAR_SETPOINT)

Measured = tuple[Value | None, bool]


class SunSpecDriver:
    def __init__(self, config: DeviceConfig) -> None:
        assert isinstance(config.link, SunSpecLink)
        self._link, self._unit = config.link, Unit(config.link)
        self._registers = RegisterDriver(self._unit, config.bindings)
        self._bound = {
            n: (b.wire, b.point) for n, b in config.bindings.items() if isinstance(b.wire, SunSpecBinding)
        }
        self._sources = {name: wire.sources() for name, (wire, _) in self._bound.items()}
        self._names: dict[int, set[str]] = defaultdict(set)
        for name, (wire, point) in self._bound.items():
            for model_id, source in self._sources[name] if point.direction == "out" else ():
                self._names[model_id] |= {source, wire.minus or source, *quirks.WITNESSES}
        self._slow = set(SLOW_MODELS) - {model_id for model_id, _ in self._sources.get(points.POWER, ())}
        self._facts = _stated_facts(config)
        self._map: Map | None = None
        self._models: dict[int, Model] = {}
        self._frames: dict[int, tuple[Frame, dict[tuple[str, str], Measured]]] = {}
        """Each with what has been made of it, by point and source."""
        self._controls: dict[str, Chosen] = {}
        self._standings: dict[str, Standing | None] = {}
        self._switched_on: set[str] = set()
        self._stuck: set[str] = set()
        """Controls whose last release has failed."""
        self._polls = 0

    async def read(self) -> Reading:
        try:
            return await self._read()
        except Moved:
            self._map = None
            return await self._read()

    async def write(self, point: str, value: Value | None, revert_s: int) -> Written:
        if point in self._registers.points:
            return await self._registers.write(point, value, revert_s)
        try:
            return await self._write(point, value, revert_s)
        except Moved:
            self._map = None
            return await self._write(point, value, revert_s)

    async def close(self) -> None:
        self._unit.close()

    async def _write(self, point: str, value: Value | None, revert_s: int) -> Written:
        if self._map is None:
            await self._read()
        if point not in self._controls:
            if value is None:
                return Written(None)
            raise Refused(f"the device has none of {', '.join(self._bound[point][0].sunspec)}")
        if value is None:
            self._stuck.add(point)
        else:
            if point == PF_SETPOINT:
                _check_factor(value)
            await self._make_way(point)
            self._switched_on.add(point)
        # Whatever becomes of the write, the next poll looks at this control again.
        self._standings.pop(point, None)
        written = await self._controls[point].write(value, revert_s, self._facts)
        self._stuck.discard(point)
        if value is None:
            self._switched_on.discard(point)
        return written

    async def _make_way(self, point: str) -> None:
        """No way of setting reactive power is enabled beside one that has failed to switch off."""
        for other in REACTIVE_MODES if point in REACTIVE_MODES else ():
            control = self._controls.get(other) if other != point and other in self._stuck else None
            if control and not (await control.read(self._facts)).released:
                await self._write(other, None, 0)

    async def _read(self) -> Reading:
        if self._map is None or (self._has_turn(0) and await self._has_grown(self._map)):
            await self._discover()
        kept = {i for turn, i in enumerate(SLOW_MODELS) if i in self._slow and not self._has_turn(turn)}
        self._frames = {i: frame for i, frame in self._frames.items() if i in kept}
        vendor = await self._registers.read_what_there_is()
        values: dict[str, Value | None] = dict.fromkeys(self._registers.points) | dict(vendor.values)
        implausible = set()
        for name, (wire, point) in self._bound.items():
            if point.direction == "out" and (found := await self._measure(name, wire, point)):
                values[name] = found[0]
                implausible |= set() if found[1] else {name}
        known = {
            n: v
            for n, value in values.items()
            if n.startswith("nameplate.") and n not in implausible and (v := as_number(value))
        }
        self._facts = replace(self._facts, ratings={**self._facts.ratings, **known})
        standings = await self._read_controls()
        self._polls += 1
        if (
            not any(
                name in values or name in standings
                for name in self._bound
                if not name.startswith("nameplate.")
            )
            and points.POWER in self._bound
        ):
            raise Refused(f"its models ({', '.join(map(str, sorted(self._models)))}) do not suit the profile")
        return Reading(
            values | {name: s.value for name, s in standings.items()},
            # A setpoint that reads "not implemented" at night may work by day. A curve must prove itself.
            vendor.writable
            | {n for n, s in standings.items() if s.usable or n in (points.LIMIT, points.STORAGE_POWER)},
            vendor.released | {name for name, s in standings.items() if s.released},
            frozenset(implausible),
            frozenset(
                name for name, s in standings.items() if s.usable and not s.released and s.value is None
            ),
            {name: s.support for name, s in standings.items() if s.support},
            frozenset(name for name, s in standings.items() if s.usable and not s.timed),
        )

    async def _measure(self, name: str, wire: SunSpecBinding, point: Point) -> Measured | None:
        """The first plausible value of the point's sources, else the first at all. None without a source."""
        found: Measured | None = None
        for model_id, source in self._sources[name]:
            if model := self._models.get(model_id):
                if model_id not in self._frames:
                    self._frames[model_id] = await model.read(self._names[model_id]), {}
                frame, meanings = self._frames[model_id]
                if source not in frame.fields and "[" in source:
                    continue
                if (name, source) not in meanings:
                    meanings[name, source] = quirks.interpret(frame, source, wire, point)
                value, plausible = meanings[name, source]
                if value is not None and plausible:
                    return value, True
                if found is None or found[0] is None:
                    found = value, plausible
        return found

    def _has_turn(self, turn: int) -> bool:
        return (self._polls - turn) % SLOW_EVERY == 0

    async def _read_controls(self) -> dict[str, Standing]:
        commands = (name for name, (_, point) in self._bound.items() if point.direction == "in")
        for turn, name in enumerate(commands):
            if self._has_turn(-turn) or not self._rests(name):
                self._standings[name] = await self._choose(name)
        return {name: standing for name, standing in self._standings.items() if standing}

    def _rests(self, name: str) -> bool:
        if name in BUSY_CONTROLS or name in self._switched_on or name not in self._standings:
            return False
        standing = self._standings[name]
        return standing is None or (standing.released if standing.usable else name not in AWAITED_CONTROLS)

    async def _choose(self, name: str) -> Standing | None:
        """The first control that is usable, else the first that is there."""
        found: Standing | None = None
        for model_id, source in self._sources[name]:
            if model := self._models.get(model_id):
                control = Chosen(model, CONTROLS[f"{model_id}.{source}"], self._bound[name][0].scale)
                standing = await control.read(self._facts)
                if standing.usable or found is None:
                    found, self._controls[name] = standing, control
                if standing.usable:
                    break
        return found

    async def _has_grown(self, known: Map) -> bool:
        """Some devices show more models once they are awake."""
        try:
            return await next_header(self._unit, known.end) is not None
        except DeviceError:
            return False

    async def _discover(self) -> None:
        self._map, self._frames, self._controls, self._standings = None, {}, {}, {}
        found, index = await discover(self._unit, self._link.base), self._link.index
        if index is not None and index >= len(found.devices):
            raise Refused(f"the map has {len(found.devices)} devices, so none has index {index}")
        models = max(found.devices, key=self._suitability) if index is None else found.devices[index]
        self._map, self._models = found, {model.id: model for model in reversed(models)}

    def _suitability(self, models: list[Model]) -> int:
        ids = {model.id for model in models}
        return sum(any(model_id in ids for model_id, _ in sources) for sources in self._sources.values())


def _check_factor(value: Value) -> None:
    try:
        check_power_factor(as_number(value) or 0)
    except ValueError as error:
        raise Refused(str(error)) from None


def _stated_facts(config: DeviceConfig) -> Facts:
    """Ratings from the site file serve until the device reports its own."""
    asset = config.asset
    stated: Mapping[str, float | None] = {}
    if isinstance(asset, Pv):
        stated = {points.RATED_W: asset.peak_w, points.RATED_VAR: asset.max_var}
    elif isinstance(asset, Battery):
        stated = {points.RATED_CHARGE_W: asset.max_charge_w, points.RATED_W: asset.max_discharge_w}
    return Facts(
        {point: rating for point, rating in stated.items() if rating},
        isinstance(asset, Battery) and asset.grid_charge,
    )


ADAPTER = DriverAdapter(
    "modbus",
    SunSpecLink,
    binding_for,
    (SunSpecBinding, RegisterBinding),
    check,
    SunSpecDriver,
    check_together,
)
