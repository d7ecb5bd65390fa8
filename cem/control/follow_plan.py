"""The plan's intents, within whatever limits and requests have left."""

from collections.abc import Mapping

from cem.control.cycle import Cycle, Limit
from cem.control.devices import Store
from cem.control.ranges import Cause, clamp
from cem.model.decision import LEASE_S
from cem.model.points import SOC, Value
from cem.model.request import Rejected
from cem.model.schedule import Schedule
from cem.model.site import Site

PLAN = Cause("the plan")
PRICE = "a negative price"
# A level is approached over the rest of the step, but never in a rush at its end.
LEAST_S = 120


def limit_by_price(cycle: Cycle) -> None:
    """No feed-in while it costs money, and no generation while consumption is paid."""
    outranking = (*cycle.requests("storage"), *cycle.requests("reserve"))
    if cycle.load_w is None or any(request.points for request in outranking):
        return
    price = Cause(PRICE, expires=cycle.now + LEASE_S)
    if not cycle.intents.export:
        cycle.limits.append(Limit("export", 0, price))
    if not cycle.intents.generate and cycle.load_w <= cycle.grid().high:
        cycle.limits.append(Limit("generation", 0, price))


def planned_total_w(
    cycle: Cycle, batteries: list[Store], following_w: float, absorbing_w: float
) -> float | None:
    """What these batteries should do together. None where the plan has nothing against following the meter.

    `absorbing_w` is what they must take so that no PV is curtailed.
    """
    intents = cycle.intents
    if not intents.levels and not any(battery.name in intents.battery_w for battery in batteries):
        return None
    bounds = [_bounds_w(cycle, battery) for battery in batteries]
    total_w = clamp(following_w, sum(low for low, _ in bounds), sum(high for _, high in bounds))
    if intents.levels and not any(battery.name in intents.battery_w for battery in batteries):
        total_w = min(
            max(total_w, absorbing_w, following_w + intents.least_grid_w), following_w + intents.most_grid_w
        )
    low_w, high_w = (sum(getattr(cycle.ranges[b.name], end) for b in batteries) for end in ("low", "high"))
    return None if clamp(total_w, low_w, high_w) == clamp(following_w, low_w, high_w) else total_w


def _bounds_w(cycle: Cycle, battery: Store) -> tuple[float, float]:
    intents, allowed = cycle.intents, cycle.ranges[battery.name]
    if battery.name in intents.battery_w:
        return intents.battery_w[battery.name], intents.battery_w[battery.name]
    if intents.levels is None:
        return allowed.low, allowed.high
    buy_w, keep_w, fill_w, sell_w = (power_to(cycle, battery, level) for level in intents.levels)
    buy, keep, fill, sell = intents.levels
    low_w = buy_w if buy and buy_w > 0 else min(0, keep_w) if keep else allowed.low
    high_w = sell_w if sell < 1 and sell_w < 0 else max(0, fill_w) if fill < 1 else allowed.high
    return low_w, max(low_w, high_w)


def power_to(cycle: Cycle, battery: Store, level: float) -> float:
    """What brings the battery to this share of its usable energy by the end of the step."""
    asset, soc = battery.asset, battery.number(SOC)
    if soc is None:
        return 0
    missing_pct = asset.soc_min_pct + level * (asset.soc_max_pct - asset.soc_min_pct) - soc
    stored_w = missing_pct * battery.capacity_wh * 36 / max(cycle.intents.left_s, LEAST_S)
    return stored_w / asset.charge_efficiency if stored_w > 0 else stored_w * asset.discharge_efficiency


def complete(points: Mapping[str, Value], earlier: Mapping[str, Value], site: Site) -> dict[str, Value]:
    """`tariff` and `power_band`: tomorrow's values must not wipe out the rest of today's."""
    if not site.has_tariff:
        raise Rejected("the site does not plan; its file needs a `tariff`, for where the sent values end")
    merged = {**earlier, **points}
    for name, new in points.items():
        if isinstance(new, Schedule) and isinstance(old := earlier.get(name), Schedule):
            merged[name] = new.over(old)
    return merged
