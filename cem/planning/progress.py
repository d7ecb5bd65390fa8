"""What has been done so far towards today's jobs, the cars' targets and the month's peak."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from cem.model.assets import EvCharger, Load
from cem.model.intents import Draw
from cem.model.job import LEFTOVER_S, Window, windows
from cem.model.site import Site
from cem.model.tariff import Tariff

# A job or car that is left to the last moment starts this much earlier.
MARGIN_S = 60


@dataclass
class Job:
    window_start: float
    done_s: float = 0
    mode: int = 0


@dataclass
class Car:
    departs_at: float
    charged_wh: float = 0
    departure: int | None = None
    """The time of day that `departs_at` was made from."""


@dataclass
class Progress:
    jobs: dict[str, Job] = field(default_factory=dict)
    cars: dict[str, Car] = field(default_factory=dict)
    """Those that are plugged in."""
    switched: dict[str, tuple[bool, float]] = field(default_factory=dict)
    """For each machine, whether it runs and since when."""
    month: int = 0
    peak_w: float = 0
    exceedances: int = 0

    def turn_to(self, site: Site, timezone: str, now: float, plugged_in: Mapping[str, bool]) -> None:
        """Begin the windows and the stays that have come. A charger that says nothing keeps its car."""
        jobs = {
            name: asset for name, asset in site.assets.items() if isinstance(asset, Load) and asset.is_job
        }
        self.jobs = {name: job for name, job in self.jobs.items() if name in jobs}
        for name, asset in jobs.items():
            window = _window(asset.window, timezone, now)
            if window and (name not in self.jobs or self.jobs[name].window_start != window.start):
                self.jobs[name] = Job(window.start)
        for name, charger in site.assets.items():
            if (
                not isinstance(charger, EvCharger)
                or charger.departure is None
                or not plugged_in.get(name, name in self.cars)
            ):
                self.cars.pop(name, None)
                continue
            car = self.cars.get(name)
            staying = car is not None and car.departs_at > now
            if not (car and staying and car.departure in (None, charger.departure)):
                day = _window((charger.departure, charger.departure), timezone, now)
                charged_wh = car.charged_wh if car and staying else 0
                self.cars[name] = Car(day.end if day else now, charged_wh, charger.departure)

    def add(
        self, now: float, seconds: float, running: Mapping[str, bool], drawn_w: Mapping[str, float]
    ) -> None:
        for name, on in running.items():
            if name not in self.switched or self.switched[name][0] != on:
                self.switched[name] = (on, now - seconds)
            if on and name in self.jobs:
                self.jobs[name].done_s += seconds
        for name, car in self.cars.items():
            car.charged_wh += drawn_w.get(name, 0) * seconds / 3600

    def add_quarter(self, tariff: Tariff, timezone: str, start: float, grid_w: float) -> None:
        local = datetime.fromtimestamp(start, ZoneInfo(timezone))
        if (month := 12 * local.year + local.month - 1) != self.month:
            self.month, self.peak_w, self.exceedances = month, 0, 0
        self.peak_w = max(self.peak_w, grid_w)
        self.exceedances += bool(tariff.critical_peak and grid_w > tariff.critical_peak.above_w)

    def choose_modes(self, modes: Mapping[str, int]) -> None:
        """A job keeps the mode in which it has begun."""
        for name, mode in modes.items():
            if name in self.jobs and not self.jobs[name].done_s:
                self.jobs[name].mode = mode

    def overdue(self, site: Site, timezone: str, now: float, step_s: float) -> list[str]:
        """The jobs and cars whose time has run out in the last step, with something left to do."""
        late = []
        for name, asset in site.assets.items():
            if isinstance(asset, Load) and name in self.jobs and self._left_s(name, asset) > 0:
                window = _window(asset.window, timezone, now - step_s)
                late += [name] * bool(window and window.end <= now)
            elif isinstance(asset, EvCharger) and (car := self.cars.get(name)):
                late += [name] * (car.departs_at <= now and car.charged_wh < 0.99 * asset.charge_wh)
        return late

    def draws(
        self, site: Site, timezone: str, now: float, step_s: float, planned: Mapping[str, float], firm: bool
    ) -> dict[str, Draw]:
        """What jobs and cars draw now. Where nothing is planned, they wait for surplus as long as they can.

        `step_s` is the time until they are asked again. A deadline is kept whatever the plan says.
        While commitments are open, the plan is `firm`, and no car takes more than it says.
        """
        draws = {}
        for name, asset in site.assets.items():
            if isinstance(asset, Load) and asset.is_job:
                draws[name] = self._job_draw(
                    site, name, asset, _window(asset.window, timezone, now), now + step_s, planned.get(name)
                )
            elif isinstance(asset, EvCharger) and (car := self.cars.get(name)):
                most_w, sure_w = (
                    asset.range_w(site.nominal_voltage_v, for_sure=sure)[1] for sure in (False, True)
                )
                missing_wh = asset.charge_wh - car.charged_wh
                due = now + step_s + MARGIN_S + 3600 * missing_wh / sure_w > car.departs_at
                power_w = 0 if missing_wh <= 0 and not firm else planned.get(name, 0)
                due &= missing_wh > 0
                draws[name] = Draw(most_w if due else power_w, surplus=not firm, due=due)
        return draws

    def _job_draw(
        self, site: Site, name: str, asset: Load, window: Window | None, then: float, planned_w: float | None
    ) -> Draw:
        job = self.jobs.get(name)
        if window is None or job is None or self._left_s(name, asset) <= 0:
            return Draw(0)
        power_w = max(1, asset.ways[min(job.mode, len(asset.ways) - 1)].power_at(job.done_s))
        running = Draw(power_w, only_w=power_w)
        if job.done_s and (asset.in_one_block or self._left_s(name, asset) <= LEFTOVER_S):
            return running
        first = site.assets.get(asset.after or "")
        if (
            isinstance(first, Load)
            and asset.after in self.jobs
            and self._left_s(asset.after or "", first) > 0
        ):
            return Draw(0)
        if planned_w or then > self._latest_start(site, name, asset, window.end) + 1e-6:
            return running
        return Draw(0, surplus=planned_w is None, only_w=power_w)

    def _left_s(self, name: str, asset: Load) -> float:
        job = self.jobs.get(name) or Job(0)
        return asset.ways[min(job.mode, len(asset.ways) - 1)].run_s - job.done_s

    def _latest_start(self, site: Site, name: str, asset: Load, end: float) -> float:
        """Early enough for the jobs that come after it, too."""
        for other, later in site.assets.items():
            if isinstance(later, Load) and later.after == name:
                ends_later_s = 60 * ((later.window[1] - asset.window[1] + 720) % 1440 - 720)
                end = min(end, self._latest_start(site, other, later, end + ends_later_s))
        return end - math.ceil(max(0, self._left_s(name, asset)))


def _window(span: tuple[int, int], timezone: str, now: float) -> Window | None:
    return next(iter(windows(span, timezone, now, now + 1e-3)), None)
