import random
import sqlite3
from contextlib import closing

import pytest

from cem.runtime.database import Database
from plugfest.sim.inverter import Inverter


async def limited(bench):
    await bench.start({"roof": Inverter(10000)})
    return await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=600)


def in_force(bench):
    return [request["id"] for request in bench.state["requests"]]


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
    asked = await limited(bench)
    await bench.stop()
    trouble(bench.folder / "state", monkeypatch)
    await bench.boot()
    assert in_force(bench) == [asked.id] and "store" in bench.state["faults"]
    assert bench.house.devices["roof"].limit_pct == 40


def test_the_log_that_a_power_cut_has_left_is_read_without_room_for_its_index(tmp_path):
    with closing(Database(tmp_path / "live.db")) as live:
        live.commit({("request", "1"): 40}, ())
        for suffix in ("", "-wal"):
            (tmp_path / f"cut.db{suffix}").write_bytes((tmp_path / f"live.db{suffix}").read_bytes())
    (index := tmp_path / "cut.db-shm").touch()
    assert Database(tmp_path / "cut.db").rescue() == {"request": {"1": 40}}
    assert index.stat().st_size == 0


async def test_damage_in_the_journal_costs_no_request(bench):
    asked = await limited(bench)
    await bench.stop()
    path = bench.folder / "state/cem.db"
    with closing(sqlite3.connect(path)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'journal'").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * Database.PAGE_BYTES)
        file.write(b"\x55" * Database.PAGE_BYTES)
    await bench.boot()
    assert in_force(bench) == [asked.id] and "cem.db.damaged-1" in bench.state["faults"]["damaged store"]
    with closing(Database(path)) as new:
        assert len(new.load()["request"]) == 1


def spoil_page_with(path, text):
    content = bytearray(path.read_bytes())
    start = content.index(text) // Database.PAGE_BYTES * Database.PAGE_BYTES
    content[start : start + Database.PAGE_BYTES] = b"\x55" * Database.PAGE_BYTES
    path.write_bytes(content)


async def test_damage_among_other_records_costs_no_request(bench):
    await bench.start({"roof": Inverter(10000)})
    for number in range(40):
        bench.gateway.store.put("filler", str(number), f"filler {number} " * 20)
    asked = await bench.ask("power_limit", {"WMaxLimPct": 40}, revert=600)
    await bench.stop()
    spoil_page_with(bench.folder / "state/cem.db", b"filler 20 ")
    await bench.boot()
    assert in_force(bench) == [asked.id] and "damaged store" in bench.state["faults"]
    assert 30 < len(bench.gateway.store.all("filler")) < 40
    await bench.run(601, step=601)
    assert in_force(bench) == []


@pytest.mark.parametrize("lost", ["timeline", "counter"])
async def test_no_request_is_rescued_without_its_timeline_and_its_count(bench, lost):
    await limited(bench)
    await bench.stop()
    with closing(sqlite3.connect(bench.folder / "state/cem.db")) as connection, connection:
        connection.execute("UPDATE records SET value = '{' WHERE kind = ?", (lost,))
    await bench.boot()
    assert in_force(bench) == [] and "damaged store" in bench.state["faults"]


@pytest.mark.parametrize("seed", range(30))
def test_whatever_page_is_lost_the_rescued_records_are_as_they_were_written(tmp_path, seed):
    chance, path = random.Random(seed), tmp_path / "cem.db"
    written = {("feeds", str(number)): "x" * chance.choice([5, 200, 3000]) for number in range(40)}
    written["timeline", "mark"] = 1
    with closing(Database(path)) as database:
        database.commit(written, ())
    with path.open("r+b") as file:
        file.seek(chance.randrange(0, path.stat().st_size, Database.PAGE_BYTES))
        file.write(chance.randbytes(Database.PAGE_BYTES))
    rescued = Database(path).rescue()
    assert {(kind, key): v for kind in rescued for key, v in rescued[kind].items()}.items() <= written.items()


async def test_records_that_were_unreadable_at_the_start_never_mix_with_later_ones(bench):
    await limited(bench)
    await bench.stop()
    path = bench.folder / "state/cem.db"
    away = path.rename(path.with_name("away"))
    path.mkdir()
    await bench.boot()
    await bench.gateway.store.flush()
    assert in_force(bench) == [] and "store" in bench.state["faults"]
    path.rmdir()
    away.rename(path)
    await bench.run(900, step=30)
    await bench.stop()
    await bench.boot()
    assert in_force(bench) == [] and path.with_name("cem.db.damaged-1").exists()


async def test_a_device_called_store_neither_clears_nor_hides_the_fault_of_the_store(bench):
    await bench.start({"store": Inverter(10000)})
    await bench.stop()
    read_only(bench.folder / "state", None)
    await bench.boot()
    await bench.run(3)
    assert set(bench.gateway.faults.active) & {"store", "device store"} == {"store"}
    await bench.house.servers["store"].stop()
    await bench.run(5)
    assert set(bench.gateway.faults.active) >= {"store", "device store"}
