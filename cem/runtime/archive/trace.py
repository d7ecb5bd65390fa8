"""The measurements of one intervention, in rows that grow longer as it goes on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from cem.model import points
from cem.model.reading import Snapshot
from cem.runtime.archive.sample import ABSURD

Row = dict[str, Any]

# Until which age a row lasts how long. Standing requests, such as a curve, stay in force for years.
ROW_S = ((120, 1), (86400, 60))
LAST_ROW_S = 900

_MEASURED = {
    "power_w": points.POWER,
    "reactive_var": points.REACTIVE_POWER,
    "voltage_v": points.VOLTAGES[0],
    "frequency_hz": "metering.Frequency",
    "temperature_c": points.TEMPERATURE,
    "soc_pct": points.SOC,
}


def readings(snapshot: Snapshot, names: Iterable[str], targets: Iterable[tuple[str, str]]) -> Row:
    """What these devices measure, and how the points that a request depends on read back."""
    row: Row = {}
    for name in sorted(snapshot.keys() & names):
        for column, point in _MEASURED.items():
            row[f"{name}.{column}"] = snapshot[name].reading.number(point)
    for name, point in sorted(targets):
        if name in snapshot and snapshot[name].online:
            reading = snapshot[name].reading
            value = "released" if point in reading.released else reading.values.get(point)
            row[f"{name}.{point.partition('.')[2]}"] = value if isinstance(value, str | int | float) else None
    return {column: value for column, value in row.items() if value is not None}


class Trace:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        """Finished, and not yet handed to the disk."""
        self._head: Row = {}
        self._sums: dict[str, list[float]] = defaultdict(lambda: [0, 0])

    def add(
        self, wall: float, age_s: float, seconds: float, exceeded: bool, values: Mapping[str, Any]
    ) -> None:
        """For the seconds that end now. A row gets the mean of numbers, and the last of other values."""
        head = self._head = self._head or {"seconds": 0}
        head |= {"time": wall, "elapsed_s": age_s, "seconds": head["seconds"] + seconds}
        head["exceeded_s"] = head.get("exceeded_s", 0) + seconds * exceeded
        for column, value in values.items():
            if (number := points.as_number(value)) is None:
                if value is not None:
                    head[column] = value
            elif abs(number) < ABSURD:
                self._sums[column][0] += number * seconds
                self._sums[column][1] += seconds
        length_s = next((length_s for until_s, length_s in ROW_S if age_s <= until_s), LAST_ROW_S)
        if head["seconds"] >= length_s - 0.5:
            self.cut()

    def note(self, wall: float, age_s: float, event: str) -> None:
        self.cut()
        self.rows.append({"time": round(wall, 3), "elapsed_s": round(age_s, 1), "event": event})

    def cut(self) -> None:
        if self._head:
            row = self._head | {column: total / s for column, (total, s) in self._sums.items() if s}
            self.rows.append({column: _rounded(column, value) for column, value in row.items()})
        self._head = {}
        self._sums.clear()


def _rounded(column: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    if column.endswith(("_w", "_var")):
        return round(value)
    return round(value, 3 if column == "time" or column.endswith("_hz") else 1)
