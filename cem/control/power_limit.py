"""`power_limit` and `limit_schedule`: ceilings on generation, and on export and import at the grid."""

from collections.abc import Mapping
from dataclasses import replace

from cem.control import ramp
from cem.control.cycle import Cycle, Limit
from cem.control.devices import TOLERANCE
from cem.control.ranges import Cause, Range
from cem.model.decision import Verdict
from cem.model.points import LIMIT, STORAGE_POWER, Value
from cem.model.request import Request
from cem.model.schedule import Schedule

POINTS = {"generation": "WMaxLimPct", "export": "ExportLimitW", "import": "ImportLimitW"}
# A limit counts as missed once the meter has shown it exceeded for this long.
GRACE_S = 20


def limit_by_contract(cycle: Cycle) -> None:
    """The site's own limits and its grid code hold at all times."""
    site = cycle.site
    for kind, value in (("import", site.import_limit_w), ("export", site.export_limit_w)):
        if value is not None:
            cycle.limits.append(Limit(kind, value, Cause(f"the site's {kind} limit")))
    if site.grid_code.export_limit_pct is not None:
        modules_w = sum(inverter.asset.peak_w or inverter.rating_w for inverter in cycle.inverters)
        allowed_w = modules_w * site.grid_code.export_limit_pct / 100
        cycle.limits.append(Limit("export", allowed_w, Cause("the grid code's feed-in limit")))


def limit_on_request(cycle: Cycle) -> None:
    for request in (*cycle.requests("power_limit"), *cycle.requests("limit_schedule")):
        wanted = {kind: request.number(point) for kind, point in POINTS.items()}
        impose(cycle, request, wanted)
        if request.starts_at > cycle.now:
            cycle.report(request, Verdict.WAITING, "waiting for its next stretch", request.starts_at)


def as_due(request: Request, now: float, wall: float | None) -> Request:
    """The step knows no time of day, so it gets a `limit_schedule` as the plain limits of this moment.

    While nobody knows the time, that is the tightest value of each schedule.
    """
    if request.function != "limit_schedule":
        return request
    due: dict[str, Value] = {}
    waits_s = []
    for point, schedule in _schedules(request).items():
        if wall is None:
            due[point] = min(stretch.value for stretch in schedule.root)
        elif stretch := next((s for s in schedule.root if wall < s.end.timestamp()), None):
            waits_s.append(max(0, stretch.start.timestamp() - wall))
            if not waits_s[-1]:
                due[point] = stretch.value
    return replace(request, points=due, starts_at=now + min(waits_s, default=0), ramp_s=0)


def has_run_out(request: Request, wall: float) -> bool:
    schedules = _schedules(request) if request.function == "limit_schedule" else {}
    return bool(schedules) and all(s.root[-1].end.timestamp() <= wall for s in schedules.values())


def _schedules(request: Request) -> dict[str, Schedule]:
    return {point: value for point, value in request.points.items() if isinstance(value, Schedule)}


def impose(cycle: Cycle, request: Request, wanted: Mapping[str, float | None]) -> None:
    """Add a request's limits, each at its place on the ramp."""
    for kind, target in wanted.items():
        present = _present(cycle, kind)
        if target is not None:
            value = ramp.ramped(cycle, request, kind, target, max(present, target))
        elif ramp.fading(cycle, request, kind):
            value = ramp.ramped(cycle, request, kind, _wide_open(cycle, kind), present)
        else:
            continue
        cycle.limits.append(Limit(kind, value, Cause.of(request)))
    if not request.points or any(wanted[kind] is not None for kind in ("generation", "export")):
        limited = [i.name for i in cycle.inverters if i.asset.flexible and i.has(LIMIT)]
        cycle.depends_on(request, limited, LIMIT)


def limit_generation(cycle: Cycle) -> None:
    """Keep each inverter within the tightest generation limit."""
    for inverter in cycle.inverters:
        allowed = Range(-inverter.rating_w, 0)
        for limit in cycle.limits:
            if limit.kind == "generation" and inverter.asset.flexible:
                allowed = allowed.at_least(-inverter.rating_w * limit.value / 100, limit.cause)
        cycle.ranges[inverter.name] = allowed


def judge(cycle: Cycle) -> None:
    """Tell each request how far its limits hold."""
    for limit in cycle.limits:
        if request := limit.cause.request:
            if limit.kind == "generation":
                _judge_generation(cycle, limit, request)
            else:
                _judge_connection(cycle, limit, request)


def tolerated_w(cycle: Cycle, limit_w: float) -> float:
    """The most that still counts as keeping a limit."""
    return limit_w + max(50, TOLERANCE * max(limit_w, _controllable_w(cycle)))


def _judge_generation(cycle: Cycle, limit: Limit, request: Request) -> None:
    inverters = [inverter for inverter in cycle.inverters if inverter.asset.flexible]
    unable = [inverter.name for inverter in inverters if not inverter.has(LIMIT)]
    if len(unable) == len(inverters):
        cycle.report(request, Verdict.IMPOSSIBLE, "no inverter of this site takes a generation limit")
    elif unable:
        cycle.report(request, Verdict.PARTIAL, f"{', '.join(unable)} takes no limit and runs on unlimited")


def _judge_connection(cycle: Cycle, limit: Limit, request: Request) -> None:
    acting = [b.name for b in cycle.batteries if b.asset.flexible and b.obeys(STORAGE_POWER)]
    cycle.depends_on(request, acting, STORAGE_POWER)
    for consumer in cycle.consumers if limit.kind == "import" else ():
        bound = consumer.asset.flexible and (consumer.asset.controllable or not limit.only_controllable)
        cycle.depends_on(
            request, [consumer.name] if bound and consumer.has(consumer.command) else [], consumer.command
        )
    if cycle.meter is None or cycle.grid_w is None:
        _judge_open_loop(cycle, limit, request)
        return
    sign = 1 if limit.kind == "import" else -1
    most_w = tolerated_w(cycle, limit.value)
    expected_w, metered_w = sign * cycle.grid_w, sign * (cycle.meter.power_w or 0)
    missed = cycle.lasted(f"{request.actor}/{request.function}/{limit.kind}", metered_w > most_w, GRACE_S)
    if expected_w > most_w or missed:
        reached = f"{limit.kind} stays at {metered_w if missed else expected_w:.0f} W"
        cycle.report(request, Verdict.PARTIAL, f"{reached}, as no device can do more now")


def _judge_open_loop(cycle: Cycle, limit: Limit, request: Request) -> None:
    unrated = [i.name for i in cycle.inverters if i.state.online and not i.rating_w]
    loose_w = sum(i.rating_w for i in cycle.inverters if not (i.asset.flexible and i.has(LIMIT)))
    if limit.only_controllable and limit.value > 0:
        cycle.report(request, Verdict.FULL, "without a grid meter, own generation is not counted")
    elif limit.kind == "import":
        cycle.report(request, Verdict.PARTIAL, "without a grid meter, only the gateway's own devices keep it")
    elif unrated:
        reason = f"without a grid meter or a rating, {', '.join(unrated)} cannot be capped; set peak_w"
        cycle.report(request, Verdict.PARTIAL, reason)
    elif loose_w > limit.value:
        cycle.report(request, Verdict.PARTIAL, f"up to {loose_w:.0f} W of PV takes no limit")
    else:
        cycle.report(request, Verdict.FULL, "without a grid meter, PV is capped at the export limit")


def _present(cycle: Cycle, kind: str) -> float:
    if kind == "generation":
        shares = [-100 * i.power_w / i.rating_w for i in cycle.inverters if i.power_w and i.rating_w]
        return min(100, max(shares, default=100))
    if cycle.grid_w is None:
        return _controllable_w(cycle)
    return cycle.grid_w if kind == "import" else -cycle.grid_w


def _wide_open(cycle: Cycle, kind: str) -> float:
    """A limit that no longer holds anything back."""
    if kind == "generation":
        return 100
    return (
        _controllable_w(cycle)
        + max(0, cycle.load_w or 0)
        + sum(c.peak_w(cycle.voltage_v) for c in cycle.consumers)
    )


def _controllable_w(cycle: Cycle) -> float:
    return sum(i.rating_w for i in cycle.inverters) + sum(b.rating_w for b in cycle.batteries)
