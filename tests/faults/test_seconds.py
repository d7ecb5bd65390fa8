import pytest

from cem.runtime.bucket import Bucket
from tests.faults import full_house, seconds
from tests.faults.fast_time import run_fast


@pytest.fixture(autouse=True)
def zero_export(monkeypatch):
    monkeypatch.setattr(full_house, "EXPORT_W", 0)


def test_only_limits_and_releases_exceed_a_budget_and_every_bus_is_watched(monkeypatch):
    monkeypatch.setattr(seconds, "BUDGETS", seconds.BUDGETS | {"roof": 2, "battery": 2})
    report = run_fast(seconds.run(3, 30, 11))
    assert not report.findings and report.counts["roof: writes past an empty budget"]
    for name in ("roof", "battery", "boiler", "fans"):
        assert report.counts[f"{name}: changes of its busiest register"]


def test_an_ignored_budget_is_noticed(monkeypatch):
    monkeypatch.setitem(seconds.BUDGETS, "roof", 1)
    monkeypatch.setattr(Bucket, "has_room", lambda *_: True)
    assert run_fast(seconds.run(3, 30, 11)).failed == {seconds.IN_BUDGET, seconds.LOOSER_WAITS}
