import asyncio
import socket
from contextlib import ExitStack

from cem.runtime.bucket import Bucket
from cem.runtime.gateway import Gateway
from tests.faults import month
from tests.faults.fast_time import run_fast
from tests.faults.full_house import SPRING


def test_a_night_on_which_the_clocks_go_forward_leaves_nothing_behind():
    report = run_fast(month.run(3, 2400, change=SPRING))
    assert not report.findings and report.counts["quarter hours in the history"] >= 5


def test_leaks_and_an_ignored_budget_are_noticed(monkeypatch):
    publish, kept = Gateway._publish, []

    def leak(gateway):
        publish(gateway)
        kept.append(([[] for _ in range(2000)], asyncio.create_task(asyncio.Event().wait())))
        sockets.enter_context(socket.socket())

    monkeypatch.setattr(Gateway, "_publish", leak)
    monkeypatch.setattr(Bucket, "has_room", lambda *_: True)
    with ExitStack() as sockets:
        report = run_fast(month.run(3, 450, step_s=30, change=SPRING + 10 * 3600))
    assert report.failed >= {f"{name} stay flat" for name in ("blocks", "sockets", "tasks")}
    assert "writes stay in the budget" in report.failed
