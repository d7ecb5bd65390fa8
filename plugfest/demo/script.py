"""What the demo's grid operator and aggregator can ask, and when the script has them do it."""

from typing import Any, NamedTuple

from cem.model.daytime import stamp


class Ask(NamedTuple):
    actor: str
    function: str
    points: dict[str, Any]
    story: str

    def body(self, now: float, revert_s: int) -> dict[str, Any]:
        return {"issued_at": stamp(now), "points": self.points, "OpModCtrl": {"RvrtTms": revert_s}}


class Cue(NamedTuple):
    at: float
    """As a share of the script's length."""
    ask: str
    lasts: float = 0
    """Until it reverts, as such a share. 0 is never."""


SWISS_CURVE = {"PairArray": [[93, 100], [97, 0], [103, 0], [107, -100]], "IndpInputs": 129, "DeptRef": 2}
ASKS = {
    "curve": Ask(
        "dso",
        "volt_var",
        {"OpModConVar": True, "Issue_Q_CurveSelect": 1, "QvU_1": SWISS_CURVE},
        "Follow a Q(U) curve",
    ),
    "export": Ask("dso", "power_limit", {"ExportLimitW": 3000}, "Export at most 3 kW"),
    "import": Ask("dso", "power_limit", {"ImportLimitW": 2000}, "Import at most 2 kW"),
    "shed": Ask("dso", "shedding", {"BelowPriority": 101}, "Shed all loads"),
    "lock": Ask("aggregator", "sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, "Lock the heat pump"),
    "discharge": Ask("aggregator", "storage", {"PowerW": -2000}, "Discharge 2 kW"),
    "forbidden": Ask("aggregator", "power_limit", {"WMaxLimPct": 0}, "Switch PV off, without the right to"),
}
CUES = (
    Cue(0.1, "curve"),
    Cue(0.3, "export", lasts=0.5),
    Cue(0.5, "lock", lasts=0.4),
    Cue(0.65, "forbidden"),
    Cue(0.82, "shed", lasts=0.1),
)
