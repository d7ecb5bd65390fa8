"""`volt_var`: Q(U) for all inverters as one plant, by their own curves wherever they have them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from cem.control import sensing, steering, var_loop
from cem.control.curve_function import CurveFunction, Member
from cem.control.cycle import Cycle
from cem.control.devices import Inverter
from cem.control.lag import DEFAULT_PT1_S, Lag
from cem.control.ranges import Cause, clamp
from cem.model.curve import Curve, Reference
from cem.model.decision import Outcome, Verdict
from cem.model.points import REACTIVE_POWER, VAR_CURVE, VAR_SETPOINT, Value
from cem.model.request import Rejected, Request

PLAUSIBLE_PCT = (50, 150)
NO_VARS = Curve(pairs=((100, 0),), reference=Reference.W_MAX)


@dataclass(frozen=True)
class _Filter:
    curve: Curve
    lag: Lag


@dataclass(frozen=True)
class VoltVar(CurveFunction):
    name, switch, select = "volt_var", "OpModConVar", "Issue_Q_CurveSelect"
    point, loop_point = VAR_CURVE, VAR_SETPOINT

    w_share: float = 1
    var_share: float = 1
    """The parts of the plant's ratings that `WMax` and `VArMax` make the reference."""
    most_pct: float = 100
    """`VArMax` in % of the plant's rated power."""

    def curve_for(self, cycle: Cycle, request: Request, inverter: Inverter) -> Curve | None:
        curve = self.selected(request)
        if curve and curve.reference is Reference.W_MAX:
            return curve.scaled(self.w_share).clipped(self.most_pct)
        return curve.scaled(self.var_share) if curve and curve.reference is Reference.VAR_MAX else curve

    def ramp_origin(self, inverter: Inverter, earlier: Curve | None, target: Curve | None) -> Curve | None:
        """A flat line at the vars that the inverter gives, whichever function has set them."""
        if target is None and not inverter.number(REACTIVE_POWER):
            return None
        curve = target or NO_VARS
        return curve.flat(round(_present_pct(inverter, _reference_var(inverter, curve.reference))))

    def falls_short(self, curve: Curve) -> str:
        lowered = curve.reference is Reference.VAR_AVAILABLE and self.var_share < 1
        return "can keep the lower VArMax only by scaling the whole curve" if lowered else ""

    def for_inverter(self, curve: Curve) -> Curve:
        return curve.scaled(self.var_share) if curve.reference is Reference.VAR_AVAILABLE else curve

    def loop_lacks(self, inverter: Inverter, curve: Curve) -> str:
        rating = inverter.rating_var if curve.reference is Reference.VAR_MAX else inverter.rating_w
        return var_loop.lacks(inverter, rating)

    def close_loop(self, cycle: Cycle, members: list[Member], cause: Cause) -> None:
        """Sum what the curve asks of each inverter, and share it by what each can give."""
        wanted_var, able, vars_first = 0.0, [], set()
        for inverter, curve in members:
            base = _reference_var(inverter, curve.reference, self.var_share)
            voltage_pct = (
                100 if len(curve.pairs) == 1 else sensing.voltage_pct(cycle, inverter, PLAUSIBLE_PCT)
            )
            if voltage_pct is None:
                if inverter.state.online:
                    reason = f"{inverter.name} has no plausible voltage to follow"
                    steering.tell(cycle, cause, Verdict.PARTIAL, reason)
                continue
            wanted_var += base * _respond(cycle, inverter, curve, curve.at(voltage_pct), base) / 100
            if curve.reference is not Reference.VAR_AVAILABLE:
                vars_first.add(inverter.name)
            able.append((inverter, var_loop.most_var(inverter) if inverter.name in vars_first else base))
        for (inverter, _), var in zip(able, var_loop.share(cycle, wanted_var, able, cause), strict=True):
            if inverter.name in vars_first:
                var_loop.make_room(cycle, inverter, var, cause)


VOLT_VAR = VoltVar()


def serve(cycle: Cycle, request: Request, inverters: list[Inverter]) -> list[Inverter]:
    plant = plant_ratings(inverters)
    cycle.add(request, Outcome(points={"VArAval": plant["VArAval"]}))
    try:
        function = _lowered(request, plant) if VOLT_VAR.selected(request) else VOLT_VAR
    except Rejected as problem:
        unknown = any(not inverter.state.online and not inverter.rating_w for inverter in inverters)
        cycle.report(request, Verdict.WAITING if unknown else Verdict.IMPOSSIBLE, str(problem))
        return []
    return steering.serve(cycle, function, request, inverters)


def plant_ratings(inverters: list[Inverter]) -> dict[str, Value | None]:
    """The plant as it appears upstream. A sum with an unknown part is unknown."""

    def total(ratings: list[float]) -> float | None:
        return sum(ratings) if ratings and all(ratings) else None

    able = [i for i in inverters if i.asset.flexible and (i.has(VAR_CURVE) or i.has(VAR_SETPOINT))]
    return {
        "WMax": total([inverter.rating_w for inverter in able]),
        "VArMax": total([inverter.rating_var for inverter in able]),
        "VArAval": float(round(sum(inverter.available_var for inverter in able if inverter.state.online))),
    }


class OperatingPoint(NamedTuple):
    """Of the inverters that follow a Q(U) curve, as one plant."""

    pairs: list[tuple[float, float]]
    """Volts and vars."""
    voltage_v: float | None
    reactive_var: float
    cause: str


def operating_point(cycle: Cycle) -> OperatingPoint | None:
    request = next((r for r in cycle.requests(VOLT_VAR.name) if r.points and VOLT_VAR.selected(r)), None)
    function, curve, cause = VOLT_VAR, cycle.site.grid_code.volt_var, steering.GRID_CODE.text
    if request and (following := _following(cycle, str(request))):
        with suppress(Rejected):
            function = _lowered(request, plant_ratings(steering.flexible(cycle)))
        curve, cause = function.curve_for(cycle, request, following[0]), str(request)
    if not (curve and (following := _following(cycle, cause))):
        return None
    nominal_v = cycle.site.nominal_voltage_v
    base = sum(_reference_var(inverter, curve.reference, function.var_share) for inverter in following)
    known = [
        100 * inverter.voltage_v / (inverter.asset.nominal_voltage_v or nominal_v)
        for inverter in following
        if inverter.voltage_v
    ]
    return OperatingPoint(
        [(x * nominal_v / 100, y * base / 100) for x, y in curve.in_percent(nominal_v).pairs],
        fmean(known) * nominal_v / 100 if known else cycle.meter.voltage_v if cycle.meter else None,
        sum(inverter.number(REACTIVE_POWER) or 0 for inverter in following),
        cause,
    )


def _following(cycle: Cycle, cause: str) -> list[Inverter]:
    return [
        inverter
        for inverter in cycle.inverters
        if any(
            point in (VAR_CURVE, VAR_SETPOINT) and setpoint.value is not None and setpoint.reason == cause
            for point, setpoint in cycle.setpoints[inverter.name].items()
        )
    ]


def _lowered(request: Request, plant: Mapping[str, Value | None]) -> VoltVar:
    w_share, var_share = (_share(request, plant, point) for point in ("WMax", "VArMax"))
    if var_share < 1 and isinstance(rating_w := plant["WMax"], float | int):
        return VoltVar(w_share, var_share, 100 * (request.number("VArMax") or 0) / rating_w)
    return VoltVar(w_share, var_share)


def _share(request: Request, plant: Mapping[str, Value | None], point: str) -> float:
    wanted, rating = request.number(point), plant[point]
    if wanted is None:
        return 1
    if not isinstance(rating, float | int):
        raise Rejected(f"{point} cannot be set while an inverter's rating is unknown")
    if wanted > rating:
        raise Rejected(f"{point} of {wanted:g} is above the plant's {rating:g}")
    return wanted / rating


def _reference_var(inverter: Inverter, reference: Reference, var_share: float = 1) -> float:
    """The vars that 100 % stand for."""
    if reference is Reference.VAR_AVAILABLE:
        return min(inverter.available_var, (inverter.rating_var or math.inf) * var_share)
    return inverter.rating_var if reference is Reference.VAR_MAX else inverter.rating_w


def _present_pct(inverter: Inverter, base: float) -> float:
    return clamp(100 * (inverter.number(REACTIVE_POWER) or 0) / base, -100, 100) if base else 0


def _respond(cycle: Cycle, inverter: Inverter, curve: Curve, target_pct: float, base: float) -> float:
    last = cycle.recall(_Filter, inverter.name)
    if last is None or last.curve != curve:
        start_pct = _present_pct(inverter, base) if curve.gentle else target_pct
        last = _Filter(curve, Lag.resting(cycle.now, start_pct))
    lag = last.lag.towards(target_pct, cycle.now, curve, curve.pt1_s or DEFAULT_PT1_S)
    return cycle.remember(inverter.name, _Filter(curve, lag)).lag.value
