"""The value of each object at one moment. None is unknown."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from adapters.iec61850.mapping import OFF, ON, DataObject, NodeEntry
from adapters.iec61850.timetable import Timetable
from cem.control.devices import Store
from cem.model.assets import Battery
from cem.model.curve import Curve
from cem.model.daytime import stamp
from cem.model.points import SOC, Value, as_number
from cem.model.reading import DeviceState
from cem.model.request import Request
from cem.model.schedule import Schedule
from cem.runtime.ports import GridPort

HEALTHY, WARNING = 1, 2
NOT_READY, READY, RUNNING = 1, 3, 4

_timetable_of = lru_cache(maxsize=8)(Timetable.of)


class Scene:
    """With an actor, the commands are that actor's own. Without, they are those that prevail."""

    def __init__(self, port: GridPort, actor: str | None, indicator: Mapping[str, Any]) -> None:
        self._port, self._indicator = port, indicator
        self._config, self._wall, snapshot = port.config(), port.timeline.clock.wall(), port.snapshot()
        # During a reload, a device may be missing from the snapshot.
        self._snapshot = {name: snapshot.get(name, DeviceState()) for name in self._config.devices}
        ranked = [actor] if actor else self._config.site.actors
        in_force = port.requests()
        self._requests = [request for name in ranked for request in in_force if request.actor == name]

    def value_of(self, target: DataObject) -> Any:
        return getattr(self, target.entry.shows)(target)

    def request_for(self, node: NodeEntry) -> Request | None:
        """The highest-ranking one for the node's function."""
        return next((r for r in self._requests if r.function == node.function and r.points), None)

    def curve_of(self, node: NodeEntry) -> tuple[str, Curve | None]:
        """The name and content of the selected curve, or else of the first."""
        assert node.curves
        points = request.points if (request := self.request_for(node)) else {}
        name = f"{node.curves.prefix}{points.get(node.curves.select) or 1}"
        found = points.get(name) or self._port.settings().get(node.function, {}).get(name)
        return name, found and Curve.model_validate(found).in_percent(self._config.site.nominal_voltage_v)

    def constant(self, target: DataObject) -> int | None:
        return target.entry.value

    def health(self, target: DataObject) -> int:
        return WARNING if self._port.faults.active else HEALTHY

    def measurement(self, target: DataObject) -> float | None:
        """A sum with an unknown part is unknown."""
        parts = [
            state.reading.number(target.entry.source)
            for name, state in self._snapshot.items()
            if self._config.devices[name].role == target.node.role
        ]
        known = [part for part in parts if part is not None]
        return target.signed(round(sum(known), 3)) if known and known == parts else None

    def stored_energy(self, target: DataObject) -> float | None:
        batteries = self._batteries()
        parts = [
            b.capacity_wh * soc for b in batteries if b.capacity_wh and (soc := b.number(SOC)) is not None
        ]
        return round(sum(parts) / 100, 3) if parts and len(parts) == len(batteries) else None

    def charge(self, target: DataObject) -> float | None:
        if (stored_wh := self.stored_energy(target)) is None:
            return None
        return round(100 * stored_wh / sum(battery.capacity_wh for battery in self._batteries()), 2)

    def mode(self, target: DataObject) -> int:
        if not target.node.curves:
            return ON if self._asked(target) else OFF
        points = request.points if (request := self.request_for(target.node)) else {}
        return ON if points.get(target.node.point) and points.get(target.node.curves.select) else OFF

    def limit(self, target: DataObject) -> float | None:
        return min((n for value in self._asked(target) if (n := as_number(value)) is not None), default=None)

    def setpoint(self, target: DataObject) -> float | None:
        number = as_number(next(iter(self._asked(target)), None))
        return None if number is None else target.signed(number)

    def curve(self, target: DataObject) -> list[list[float]]:
        _, curve = self.curve_of(target.node)
        return [list(pair) for pair in curve.pairs] if curve else []

    def reference(self, target: DataObject) -> int:
        assert target.node.curves
        _, curve = self.curve_of(target.node)
        ours = curve.reference if curve else target.node.curves.reference
        return next(theirs for theirs, code in target.entry.codes.items() if code == ours)

    def schedule_state(self, target: DataObject) -> int:
        if self._schedule(target) is None:
            return NOT_READY
        return READY if self.schedule_value(target) is None else RUNNING

    def schedule_value(self, target: DataObject) -> float | None:
        stretches = schedule.root if (schedule := self._schedule(target)) else ()
        return next(
            (s.value for s in stretches if s.start.timestamp() <= self._wall < s.end.timestamp()), None
        )

    def enabled(self, target: DataObject) -> bool:
        return self._schedule(target) is not None

    def disabled(self, target: DataObject) -> bool:
        return self._schedule(target) is None

    def start(self, target: DataObject) -> str | None:
        table = self._timetable(target)
        return stamp(table.start.timestamp()) if table else None

    def interval(self, target: DataObject) -> int | None:
        return table.interval_s if (table := self._timetable(target)) else None

    def entry_count(self, target: DataObject) -> int | None:
        return len(table.entries) if (table := self._timetable(target)) else None

    def entries(self, target: DataObject) -> list[float] | None:
        return table.entries if (table := self._timetable(target)) else None

    def indicator(self, target: DataObject) -> Any:
        found: Any = self._indicator
        for key in target.entry.source.split("."):
            found = None if found is None else found.get(key)
        return found

    def indicator_start(self, target: DataObject) -> str | None:
        return next(iter(self._indicator.get("time", ())), None)

    def _asked(self, target: DataObject) -> list[Value]:
        node = target.node
        return [
            request.points[node.point]
            for request in self._requests
            if request.function == node.function and node.point in request.points
        ]

    def _batteries(self) -> list[Store]:
        assets = self._config.site.assets
        return [
            Store(name, asset, state)
            for name, state in self._snapshot.items()
            if isinstance(asset := assets[name], Battery)
        ]

    def _schedule(self, target: DataObject) -> Schedule | None:
        schedules = (value for value in self._asked(target) if isinstance(value, Schedule))
        return next((s for s in schedules if self._wall < s.root[-1].end.timestamp()), None)

    def _timetable(self, target: DataObject) -> Timetable | None:
        return _timetable_of(schedule) if (schedule := self._schedule(target)) else None
