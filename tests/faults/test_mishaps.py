from collections import Counter

from cem.control import power_limit, step
from tests.faults import mishaps, troubles
from tests.faults.fast_time import run_fast
from tests.faults.report import Report


def played(script, seed=1):
    report = Report()
    run_fast(mishaps.play(seed, report, script))
    return report


def test_the_usual_scenes_have_every_trouble_several_times():
    drawn = Counter(row[2] for seed in range(1, mishaps.SCENES + 1) for row in mishaps.draw_script(seed))
    assert min(drawn[trouble] for trouble in troubles.TROUBLES) >= 8
    assert min(drawn[trouble] for trouble in troubles.CLOCK_JUMPS) >= 2


def test_limits_hold_through_troubles_of_every_family_at_once():
    script = [
        (2, 20, troubles.device_garbles, "battery"),
        (4, 38, troubles.device_vanishes, "grid"),
        (5, 15, troubles.broker_garbles, "broker"),
        (6, 25, troubles.disk_is_full, "disk"),
        (8, 30, troubles.clock_jumps(-86400, synchronised=False), "clock"),
        (10, 11, troubles.requests_flood, "trader"),
        (27, 28, troubles.files_are_damaged, "files"),
    ]
    assert not played(script).findings


def test_a_charger_that_reads_noise_does_not_make_the_others_swing():
    report = played([(5, 45, troubles.device_reads_noise, "car")], seed=14)
    assert not report.findings and report.counts["seconds with a limit missed"] <= 8


def test_a_gateway_that_keeps_no_limit_is_noticed(monkeypatch):
    unlimited = (power_limit.limit_by_contract, power_limit.limit_on_request)
    monkeypatch.setattr(step, "RULES", [rule for rule in step.RULES if rule not in unlimited])
    monkeypatch.setattr(mishaps, "CALM_S", 9)
    report = played([(1, 30, troubles.device_hangs, "fans")])
    assert report.failed == {mishaps.LIMITS, mishaps.RECOVERS}
