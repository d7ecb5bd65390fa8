import pytest

from cem.runtime.database import Database
from plugfest.sim.inverter import Inverter


def read_only(folder, _):
    (folder / "lock").unlink()
    (folder / "lock").mkdir()


def full(folder, patch):
    """SQLite finds no room for the index of its log, and leaves both files empty."""

    def connect(_):
        raise OSError("disk I/O error")

    for suffix in ("wal", "shm"):
        (folder / f"cem.db-{suffix}").touch()
    patch.setattr(Database, "connect", connect)


@pytest.mark.parametrize("trouble", [read_only, full])
async def test_a_start_on_a_disk_that_takes_no_writes_keeps_the_limits(bench, monkeypatch, trouble):
    roof = Inverter(10000)
    await bench.start({"roof": roof})
    asked = await bench.ask("power_limit", {"WMaxLimPct": 40})
    await bench.stop()
    trouble(bench.folder / "state", monkeypatch)
    await bench.boot()
    assert [request["id"] for request in bench.state["requests"]] == [asked.id]
    assert roof.limit_pct == 40 and "store" in bench.state["faults"]
