"""What the grid meter has shown during a commitment."""

from dataclasses import dataclass, field
from typing import Any

from cem.model.commitment import Commitment
from cem.model.daytime import QUARTER_S, stamp

# A quarter hour that was metered for less than this share of its time is unknown, and not delivered.
LEAST_SEEN = 0.8
# To make up within a quarter hour, the aim may leave the target by this much: a step of a charger's current.
TRIM_W, TRIM_SHARE = 700, 0.25
LEAST_LEFT_S = 20


@dataclass
class Delivery:
    commitment: Commitment
    since: float
    """When it was accepted, which may be within its first quarter hour."""
    energy_ws: dict[int, float] = field(default_factory=dict)
    seen_s: dict[int, float] = field(default_factory=dict)

    def add(self, now: float, seconds: float, grid_w: float) -> None:
        for quarter in {self.commitment.quarter_at(at) for at in (now - seconds, now)}:
            if quarter is not None:
                start, end = self._span(quarter)
                part_s = max(0, min(end, now) - max(start, now - seconds))
                self.energy_ws[quarter] = self.energy_ws.get(quarter, 0) + grid_w * part_s
                self.seen_s[quarter] = self.seen_s.get(quarter, 0) + part_s

    def mean_w(self, quarter: int) -> float | None:
        return self.energy_ws[quarter] / self.seen_s[quarter] if self.seen_s.get(quarter) else None

    def aim_w(self, now: float) -> float | None:
        """The grid power that brings the quarter hour's mean to its target."""
        commitment = self.commitment
        if (quarter := commitment.quarter_at(now)) is None:
            return None
        target_w = commitment.target_w[quarter]
        missing_ws = target_w * self.seen_s.get(quarter, 0) - self.energy_ws.get(quarter, 0)
        most_w = max(TRIM_W, TRIM_SHARE * abs(target_w - commitment.baseline_w[quarter]))
        return target_w + max(
            -most_w, min(most_w, missing_ws / max(LEAST_LEFT_S, self._span(quarter)[1] - now))
        )

    def report(self, now: float, price_per_kwh: float) -> dict[str, Any]:
        """Up to now. More than was asked is shown, but not counted."""
        commitment, rows, asked_wh, given_wh = self.commitment, [], 0.0, 0.0
        for quarter, (baseline_w, target_w) in enumerate(
            zip(commitment.baseline_w, commitment.target_w, strict=True)
        ):
            start, end = self._span(quarter)
            if (due_s := min(end, now) - start) <= 0:
                continue
            seen_s, size_w = self.seen_s.get(quarter, 0), abs(target_w - baseline_w)
            grid_w = self.mean_w(quarter) if seen_s >= LEAST_SEEN * due_s else None
            moved_w = 0 if grid_w is None else (grid_w - baseline_w) * (1 if target_w > baseline_w else -1)
            asked_wh += size_w * due_s / 3600
            given_wh += max(0, min(size_w, moved_w)) * due_s / 3600
            rows.append(
                {
                    "time": stamp(commitment.start + quarter * QUARTER_S),
                    "baseline_w": baseline_w,
                    "target_w": round(target_w, 2),
                    "grid_w": None if grid_w is None else round(grid_w, 1),
                    "delivered": grid_w is not None and commitment.is_met_by(quarter, grid_w),
                }
            )
        return {
            "delivered": now >= commitment.end and all(row["delivered"] for row in rows),
            "asked_wh": round(asked_wh, 1),
            "delivered_wh": round(given_wh, 1),
            "payment": round(price_per_kwh * given_wh / 1000, 4),
            "quarters": rows,
        }

    def _span(self, quarter: int) -> tuple[float, float]:
        start = self.commitment.start + quarter * QUARTER_S
        return max(start, self.since), start + QUARTER_S
