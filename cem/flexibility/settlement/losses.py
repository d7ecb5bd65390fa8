"""The share of the turbines' energy that reaches the park's meter."""

import numpy as np

from cem.errors import BadInput
from cem.flexibility.settlement.park import WEAK, Factor, Park, month_span

MONTHS = 12
# No cable explains a meter that is further from the turbines than these shares of their sum and rating.
IMPLAUSIBLE, OWN_USE = 0.5, 0.01
NO_LOSS = Factor(1, "no_meter", "there is no meter_w")


def loss_factor(park: Park) -> Factor:
    """From the first 12 months with all turbines in operation. It then holds for the park's life."""
    if park.meter_w is None:
        return NO_LOSS
    powers_w = np.array([source.power_w for source in park.sources])
    turbines_w, rated_w = powers_w.sum(axis=0), sum(source.rated_w for source in park.sources)
    sound = np.abs(park.meter_w - turbines_w) <= IMPLAUSIBLE * np.abs(turbines_w) + OWN_USE * rated_w
    strong = (turbines_w >= WEAK * rated_w) & ~np.isnan(park.meter_w)
    if 2 * np.sum(sound & strong) < strong.sum():
        raise BadInput(
            "meter_w is far from the turbines' sum in most rows; feed-in is positive, "
            "and --scale meter_w=FACTOR changes its sign or unit"
        )
    months = park.months(np.append(park.start - park.step_s, park.times))
    built = int(np.argmax(powers_w > 0, axis=1).max())
    # The month after that of the row before is the first whole one. A short series needs the part too.
    first = months[built] + 1 if months[-1] - months[built] >= MONTHS else months[built + 1]
    months = months[1:]
    rows = sound & (np.arange(len(park)) >= built) & (months >= first) & (months < first + MONTHS)
    if turbines_w[rows].sum() <= 0 or park.meter_w[rows].sum() <= 0:
        return Factor(1, "no_rows", "no row has production at the meter and a value of every turbine")
    metered_w, produced_w = float(park.meter_w[rows].mean()), float(turbines_w[rows].mean())
    used, count = np.unique(months[rows]).tolist(), int(rows.sum())
    rule = "twelve_months" if len(used) == MONTHS else "fewer_months"
    basis = f"{count} complete rows in {month_span(used[0], used[-1])}"
    return Factor(min(1, metered_w / produced_w), rule, basis, count, metered_w, produced_w)
