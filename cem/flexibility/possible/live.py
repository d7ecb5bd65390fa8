"""The possible feed-in of a site's sources, from each second's readings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from cem.control.cycle import Cycle
from cem.control.devices import Inverter
from cem.flexibility.possible.estimator import Estimator, Signal, from_reference, from_sensor, weights
from cem.flexibility.possible.fit import Fit
from cem.flexibility.possible.source import Experience, Sight, Source
from cem.model import points
from cem.model.assets import Generator, Pv, Sensor
from cem.model.daytime import DAY_S
from cem.model.possible import Method, Possible
from cem.model.reading import DeviceState, Snapshot
from cem.model.site import Site

LEARN_EVERY_S = 5
# Once they have a first lesson, fits change this rarely. Working them out is what costs time.
RENEW_EVERY_S = 60

Signals = dict[Method, dict[str, Signal]]


@dataclass
class Learnt:
    """Of one source."""

    experience: Experience = field(default_factory=Experience)
    peak_w: float = 0
    """What the fits are shares of."""
    fits: dict[Method, dict[str, Fit]] = field(default_factory=dict)


class LiveFeedIn:
    def __init__(self, site: Site, sensors: Mapping[str, Pv | Sensor], learnt: Mapping[str, Learnt]) -> None:
        """`sensors` are the devices that report irradiance."""
        self._site, self._sensors = site, sensors
        self._pv = {name: a for name, a in site.assets.items() if isinstance(a, Pv)}
        self._wind = {name: a for name, a in site.assets.items() if isinstance(a, Generator) and a.curve}
        self._masts = {name: a.position_m for name, a in site.assets.items() if isinstance(a, Sensor)}
        self.learnt = {name: learnt.get(name) or Learnt() for name in (*self._pv, *self._wind)}
        self._sources = {name: Source(own.experience) for name, own in self.learnt.items()}
        self._estimators = {name: self._estimators_of(name, asset) for name, asset in self._pv.items()}
        self._taught_at: dict[str, float] = {}
        self._cycle: Cycle | None = None

    def decided(self, cycle: Cycle) -> None:
        """Not every device reads its limit back."""
        self._cycle = cycle

    def see(self, snapshot: Snapshot, expected: float | None) -> dict[str, Possible]:
        """`expected` is the forecast for now, as a share of the PV's peak. A reading counts only once."""
        inverters = [Inverter(n, a, snapshot.get(n, DeviceState())) for n, a in self._pv.items()]
        inverters = [i for i in inverters if i.power_w is not None and i.rating_w]
        signals: Signals = {"reference": {}, "irradiance": {}}
        for name in self._sensors:
            reading = snapshot.get(name, DeviceState()).reading
            if (irradiance := reading.number(points.IRRADIANCE)) is not None:
                signals["irradiance"][name] = from_sensor(irradiance, reading.number(points.MODULE_C))
        found: dict[str, Possible | None] = {}
        # References go first, since the others need to know whether they are free.
        for inverter in sorted(inverters, key=lambda i: not i.asset.reference):
            found[inverter.name] = self._inverter(inverter, signals, expected)
        for name, asset in self._wind.items():
            found[name] = self._turbine(name, asset, snapshot)
        return {name: possible for name, possible in found.items() if possible}

    def _estimators_of(self, name: str, asset: Pv) -> dict[Method, Estimator]:
        references = {n: a for n, a in self._pv.items() if a.reference and n != name}
        # A sensor that is wired to an inverter lies in the plane of its modules.
        sensors = {name: asset} if name in self._sensors else self._sensors
        groups: dict[Method, Mapping[str, Pv | Sensor]] = {"reference": references, "irradiance": sensors}
        learnt = self.learnt[name]
        estimators = {
            method: Estimator(
                weights(asset.position_m, {n: a.position_m for n, a in group.items()}),
                learnt.fits.get(method, {}),
            )
            for method, group in groups.items()
            if group
        }
        learnt.fits = {method: estimator.fits for method, estimator in estimators.items()}
        return estimators

    def _inverter(self, inverter: Inverter, signals: Signals, expected: float | None) -> Possible | None:
        name, rating_w, at = inverter.name, inverter.rating_w, inverter.state.read_at
        source, estimators = self._sources[name], self._estimators[name]
        stored_w = self._stored_w(name)
        output_w, cap_w = stored_w - (inverter.power_w or 0), rating_w + max(0, stored_w)
        peak_w = inverter.asset.peak_w or rating_w
        if peak_w != self.learnt[name].peak_w:
            self._forget(name, peak_w)
        estimates = {
            method: power_w / rating_w
            for method, estimator in estimators.items()
            if (power_w := estimator.power_w(signals[method], peak_w, cap_w)) is not None
        }
        expected = None if expected is None else min(1, expected * peak_w / rating_w)
        sight = Sight(at, output_w / rating_w, self._limit(name, inverter.state), estimates, expected)
        fresh, taught_at = source.see(sight, stored_w / rating_w), self._taught_at.get(name, -math.inf)
        if fresh and source.restraint.clear and at - taught_at >= LEARN_EVERY_S:
            self._taught_at[name] = at
            for method, estimator in estimators.items():
                untaught = not all(fit.levels for fit in estimator.fits.values())
                estimator.learn(int(at // DAY_S), signals[method], output_w, peak_w, cap_w)
                if untaught or at // RENEW_EVERY_S != taught_at // RENEW_EVERY_S:
                    estimator.renew()
        if inverter.asset.reference and not source.restraint.held:
            signals["reference"][name] = from_reference(output_w, peak_w, cap_w)
        return source.possible(sight, rating_w, watched=True)

    def _forget(self, name: str, peak_w: float) -> None:
        """Other modules need other fits, also where this inverter is the reference."""
        was_w, self.learnt[name].peak_w = self.learnt[name].peak_w, peak_w
        for owner, estimators in self._estimators.items() if was_w else ():
            for method, estimator in estimators.items():
                for other in estimator.fits:
                    if owner == name or (method, other) == ("reference", name):
                        estimator.fits[other] = Fit()

    def _turbine(self, name: str, asset: Generator, snapshot: Snapshot) -> Possible | None:
        state, curve = snapshot.get(name, DeviceState()), asset.curve
        if curve is None or (power_w := state.reading.number(points.POWER)) is None:
            return None
        rating_w = asset.power_w or curve.rated_w
        wind_ms = self._wind_ms(name, asset, snapshot)
        estimates: dict[Method, float] = {}
        if wind_ms is not None:
            estimates["wind"] = min(1, curve.at(wind_ms) / rating_w)
        switch, setpoint = points.GENERATOR_COMMANDS
        limit = self._limit(name, state)
        if (output_w := state.reading.number(setpoint)) is not None:
            limit = min(limit, output_w / rating_w)
        if state.reading.values.get(switch) is False:
            limit = 0
        sight, source = Sight(state.read_at, -power_w / rating_w, limit, estimates, None), self._sources[name]
        source.see(sight)
        known = state.reading.values.keys() | state.reading.writable
        watched = not known.isdisjoint((points.LIMIT, switch, setpoint))
        return source.possible(sight, rating_w, watched=watched or not estimates)

    def _wind_ms(self, name: str, asset: Generator, snapshot: Snapshot) -> float | None:
        """At the turbine itself, or else at the nearest sensor that reports it."""
        speeds = {
            other: speed
            for other in (name, *self._masts)
            if (speed := snapshot.get(other, DeviceState()).reading.number(points.WIND_SPEED)) is not None
        }
        if name in speeds or not speeds:
            return speeds.get(name)
        return speeds[next(iter(weights(asset.position_m, {other: self._masts[other] for other in speeds})))]

    def _stored_w(self, name: str) -> float:
        measured_w = self._cycle.measured_w if self._cycle else {}
        return sum(measured_w.get(battery, 0) for battery, host in self._site.hybrids.items() if host == name)

    def _limit(self, name: str, state: DeviceState) -> float:
        """The tighter of what the device reads back and what it was last told, as a share."""
        setpoint = self._cycle.setpoints.get(name, {}).get(points.LIMIT) if self._cycle else None
        told = points.as_number(setpoint.value) if setpoint else None
        read = None if points.LIMIT in state.reading.released else state.reading.number(points.LIMIT)
        return min((pct / 100 for pct in (told, read) if pct is not None), default=math.inf)
