"""All that one run of the planner sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cem.config.site_file import SiteConfig
from cem.control.cycle import Cycle
from cem.flexibility.ask import Ask
from cem.model.commitment import Commitment
from cem.model.price import Price
from cem.model.request import Request
from cem.planning.progress import Progress
from cem.runtime.past_days import Days

if TYPE_CHECKING:
    from cem.flexibility.deals import Deal
    from cem.flexibility.indicator import Indicator
    from cem.model.series import Series
    from cem.runtime.plan_job import Planned


@dataclass(frozen=True)
class PlanInputs:
    config: SiteConfig
    cycle: Cycle
    requests: Sequence[Request]
    wall: float
    progress: Progress
    history: Days
    buy: Sequence[Price]
    sell: Sequence[Price]
    weather: "Series | None"
    commitments: tuple[Commitment, ...]
    calls: tuple[float, ...]
    """When the accepted calls of these days begin."""
    ask: Ask | None
    offered: "Indicator | None"
    """The published indicator, unless the site has changed since."""

    def plan(self) -> tuple["Planned | None", "Deal | None"]:
        # Imported here, in the planner's thread, so that the gateway controls from its first second.
        from cem.runtime.plan_job import PlanJob

        return PlanJob(self).run()
