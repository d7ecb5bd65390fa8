"""Flag the values that must not be acted on, whichever protocol brought them."""

import math
from dataclasses import dataclass, replace

from cem.config.device import DeviceConfig
from cem.model import points
from cem.model.assets import EvCharger, Pv
from cem.model.points import Value, as_number
from cem.model.reading import Reading

SWAPPED = {"metering.EnergyImport": "metering.EnergyExport", "metering.EnergyExport": "metering.EnergyImport"}
# No device gives this many times its rating, and no counter runs faster than this.
OVERLOAD = 2
MAX_COUNTER_W = 1e8
# A charger can give more than its site file lets it, up to the rating of its plug.
PLUG_A = 63
# A counter that has disagreed with its past for this long has been reset or replaced.
NEW_COUNTER_S = 6 * 3600


@dataclass
class _Counter:
    total: float
    at: float
    doubted_since: float | None = None


class Screen:
    def __init__(self, config: DeviceConfig) -> None:
        self._config = config
        self._peak_w = (config.asset.peak_w or 0) if isinstance(config.asset, Pv) else 0
        self._counters: dict[str, _Counter] = {}

    def __call__(self, reading: Reading, now: float) -> Reading:
        values = {name: None if _is_not_finite(value) else value for name, value in reading.values.items()}
        screened = replace(reading, values=values)
        doubtful = {name for name in values if not self._plausible(name, screened.number(name), now)}
        screened = replace(screened, implausible=reading.implausible | doubtful)
        if (most_w := self._most_w(screened)) and abs(screened.number(points.POWER) or 0) > OVERLOAD * most_w:
            screened = replace(screened, implausible=screened.implausible | {points.POWER})
        if self._has_impossible_current(screened):
            # Its power is noise then too, even when it happens to be in range.
            metered = {points.POWER, *points.CURRENTS} & values.keys()
            screened = replace(screened, implausible=screened.implausible | metered)
        return _inverted(screened) if self._config.wiring.invert else screened

    def _plausible(self, name: str, number: float | None, now: float) -> bool:
        binding = self._config.bindings.get(name)
        if binding is None or number is None:
            return True
        point = binding.point
        return point.in_range(number) and (not point.counter or self._counts_on(name, number, now))

    def _most_w(self, reading: Reading) -> float:
        if self._config.role != "pv":
            return 0
        return max(
            reading.number(points.RATED_W) or 0,
            reading.number(points.RATED_VA) or 0,
            self._peak_w,
        )

    def _has_impossible_current(self, reading: Reading) -> bool:
        asset = self._config.asset
        return isinstance(asset, EvCharger) and any(
            abs(as_number(reading.values.get(point)) or 0) > OVERLOAD * max(PLUG_A, asset.max_current_a)
            for point in points.CURRENTS
        )

    def _counts_on(self, name: str, total: float, now: float) -> bool:
        last = self._counters.get(name)
        if last is not None:
            most = last.total + 1000 + self._counter_w() * (now - last.at) / 3600
            if not last.total <= total <= most:
                last.doubted_since = now if last.doubted_since is None else last.doubted_since
                if now - last.doubted_since < NEW_COUNTER_S:
                    return False
        # Devices wake up with a total of 0, so that is no starting point.
        if total:
            self._counters[name] = _Counter(total, now)
        return True

    def _counter_w(self) -> float:
        return OVERLOAD * self._peak_w or MAX_COUNTER_W


def _is_not_finite(value: Value | None) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _inverted(reading: Reading) -> Reading:
    values: dict[str, Value | None] = {}
    for name, value in reading.values.items():
        number = as_number(value)
        flips = number and name.startswith((points.POWER, points.REACTIVE_POWER))
        values[SWAPPED.get(name, name)] = -number if number and flips else value
    return replace(
        reading, values=values, implausible=frozenset(SWAPPED.get(n, n) for n in reading.implausible)
    )
