"""The bias test. Weather moves either way at the edges of a curtailment, so a mean jump is a bias."""

import math
from collections.abc import Sequence

from cem.model.possible import Edges

LEAST_EDGES = 10
ALLOWED_PCT = 1


def judge_edges(jumps_pct: Sequence[float]) -> Edges | None:
    """Each jump is the estimate just inside a curtailment, less the output just outside it."""
    if not (count := len(jumps_pct)):
        return None
    mean = sum(jumps_pct) / count
    if count < LEAST_EDGES:
        return Edges(count, round(mean, 2))
    error = math.sqrt(sum((jump - mean) ** 2 for jump in jumps_pct) / (count - 1) / count)
    # Student's t for 95 %, to within 0.01 from ten values on.
    margin = (1.96 + 2.4 / (count - 2)) * error
    return Edges(count, round(mean, 2), round(margin, 2), abs(mean) - margin > ALLOWED_PCT)
