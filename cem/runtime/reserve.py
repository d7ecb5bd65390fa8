"""The reserve's part of the state."""

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.model.reserve import FUNCTION, Reserve
from cem.runtime.documents import Document


def reserve_state(config: SiteConfig, cycle: Cycle | None) -> Document:
    """Without a cycle, nothing is on offer."""
    if not config.site.has_reserve:
        return {}
    reserve = cycle.reserve if cycle else Reserve()
    possible = cycle.intents.possible.values() if cycle else ()
    powers = {
        "baseline_w": reserve.baseline_w,
        **vars(reserve.headroom),
        **vars(reserve.order),
        "delivered_w": metered_w(cycle),
        "possible_w": sum(source.power_w for source in possible),
        "rated_w": reserve.rated_w,
    }
    return {
        FUNCTION: {key: None if power_w is None else round(power_w) for key, power_w in powers.items()}
        | {
            "plausible": reserve.plausible,
            "limited": reserve.limited,
            "increase_per_kwh": round(reserve.increase_per_kwh, 4) + 0,
            "decrease_per_kwh": round(reserve.decrease_per_kwh, 4) + 0,
        }
    }


def metered_w(cycle: Cycle | None) -> float | None:
    """What the grid meter shows to be delivered."""
    if cycle is None or cycle.meter is None:
        return None
    reserve, grid_w = cycle.reserve, cycle.meter.power_w
    if grid_w is None or reserve.baseline_w is None:
        return None
    # With no device taking part, whatever moves the meter is not the reserve.
    return grid_w - reserve.baseline_w if reserve.request and reserve.rated_w else 0
