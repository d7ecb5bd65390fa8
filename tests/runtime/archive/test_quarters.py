"""From samples to the table, through the files, with a clock that misbehaves."""

import random
import sqlite3
from contextlib import closing
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cem.errors import BadInput
from cem.runtime.archive.backfill import backfill
from cem.runtime.archive.months import Months, Piece, file_name
from cem.runtime.archive.quarters import Quarters
from cem.runtime.archive.reader import read_history
from cem.runtime.archive.sample import RECORDED, of_the_meter
from cem.runtime.clock import Timeline
from tests.support.bench import FakeClock

ZURICH = ZoneInfo("Europe/Zurich")
T0 = 1_800_000_000
DAY = 86400


class Logger:
    def __init__(self, folder, wall=T0, synced=True):
        self.folder, self.clock = folder, FakeClock()
        self.clock.offset, self.clock.synced = wall - self.clock.up, synced
        self.quarters = Quarters(Timeline(self.clock, None))

    def run(self, seconds, grid_w, step=10):
        for _ in range(round(seconds / step)):
            self.clock.up += step
            self.quarters.add({RECORDED: 100} | of_the_meter(grid_w))
        return self

    def write(self):
        with closing(Months(self.folder / "history")) as months:
            for _, pieces in groupby(self.quarters.ready, lambda piece: file_name(piece.start)):
                months.add(list(pieces))
        self.quarters.ready.clear()

    def stop(self):
        self.quarters.finish()
        self.write()


def column(folder, name, start=T0, count=4):
    return read_history(folder, start, start + 900 * count).values(name)


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZURICH).timestamp()


@pytest.mark.parametrize("seed", range(5))
def test_energy_is_kept_whatever_the_steps_and_restarts(tmp_path, seed):
    chance, wall, drawn_wh, fed_wh = random.Random(seed), local("2027-01-31T23:50"), 0, 0
    for _ in range(4):
        logger = Logger(tmp_path, wall, synced=chance.random() < 0.5)
        for _ in range(300):
            seconds, grid_w = chance.uniform(0.2, 25), chance.uniform(-9000, 9000)
            logger.run(seconds, grid_w, seconds)
            drawn_wh, fed_wh = (
                drawn_wh + max(0, grid_w) * seconds / 3600,
                fed_wh - min(0, grid_w) * seconds / 3600,
            )
        logger.stop()
        wall = logger.clock.wall() + chance.uniform(0, 200)
    for step in ("quarter", "hour", "day", "month"):
        table = read_history(tmp_path, local("2027-01-31"), wall, step, ZURICH).columns
        sums = np.nansum(table["import_wh"]), np.nansum(table["export_wh"])
        assert sums == pytest.approx((drawn_wh, fed_wh), rel=1e-3)


def test_a_crash_loses_less_than_five_minutes_and_the_gap_shows(tmp_path):
    Logger(tmp_path).run(590, 1200).write()
    Logger(tmp_path, T0 + 600).run(300, 2400).stop()
    assert column(tmp_path, "grid_w", count=2) == [1800, None]
    assert (column(tmp_path, "import_wh")[0], column(tmp_path, RECORDED)[0]) == (300, 66.67)


@pytest.mark.parametrize("wrong", [0, T0 - 3 * DAY, T0 + 400 * DAY])
def test_a_boot_with_the_wrong_time_is_dated_once_the_clock_is_set(tmp_path, wrong):
    logger = Logger(tmp_path, wrong, synced=False).run(400, 1000)
    logger.write()
    logger.clock.offset += T0 - wrong
    logger.clock.synced = True
    logger.run(500, 1000).stop()
    assert column(tmp_path, "import_wh", count=2) == [250, None]
    assert [path.name for path in (tmp_path / "history").iterdir()] == ["2027-01.db"]


@pytest.mark.parametrize(("synced", "expected"), [(True, [1000, 2000, 1000]), (False, [1000, 1000, 1000])])
def test_time_that_comes_twice_is_counted_once(tmp_path, synced, expected):
    logger = Logger(tmp_path).run(2700, 4000)
    logger.clock.offset -= 1810
    logger.clock.synced = synced
    logger.run(10, 4000).run(900, 8000).stop()
    assert column(tmp_path, "import_wh", count=3) == expected


def test_a_jump_forward_or_a_stall_leaves_a_gap(tmp_path):
    logger = Logger(tmp_path).run(900, 4000)
    logger.clock.offset += 900
    logger.run(900, 4000)
    logger.clock.up += 890
    logger.run(910, 4000).stop()
    assert column(tmp_path, "import_wh", count=5) == [1000, None, 1000, None, 1000]


@pytest.mark.parametrize(("day", "hours"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_days_on_which_the_clocks_change(tmp_path, day, hours):
    start = local(day)
    backfill(tmp_path, start - DAY, start + 2 * DAY, lambda at: {"grid_w": 1000})
    days = read_history(tmp_path, start, start + 26 * 3600, "day", ZURICH)
    assert days.values("import_wh")[0] == 1000 * hours and days.values(RECORDED)[0] == 100
    stamps = read_history(tmp_path, start, days.time[1], "quarter", ZURICH).stamps()
    assert len(set(stamps)) == 4 * hours


def test_devices_may_come_and_go(tmp_path):
    backfill(tmp_path, T0, T0 + 900, lambda at: {"old.power_w": 1})
    backfill(tmp_path, T0 + 900, T0 + 1800, lambda at: {"a.b.power_w": 2})
    assert column(tmp_path, "old.power_w", count=2) == [1, None]
    assert column(tmp_path, "a.b.power_w", count=2) == [None, 2]
    assert list(read_history(tmp_path, T0, T0 + 1, only=["a.b"]).columns) == ["a.b.power_w"]


def test_the_oldest_months_make_room(tmp_path):
    with closing(Months(tmp_path, cap_bytes=50_000)) as months:
        for month in range(1, 10):
            start = local(f"2027-{month:02}-15")
            months.add([Piece(start, start + 900, ["grid_w"], [1], [900])])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 50_000
    assert sorted(path.stem for path in tmp_path.iterdir()) == [f"2027-0{month}" for month in (6, 7, 8, 9)]


@pytest.mark.parametrize("seed", range(12))
def test_damage_never_gives_a_wrong_value_and_recording_goes_on(tmp_path, seed):
    backfill(tmp_path, T0, T0 + 4 * DAY, lambda at: {"grid_w": at % 9973, "roof.power_w": -5})
    path, chance = tmp_path / "history" / "2027-01.db", random.Random(seed)
    truth, content = column(tmp_path, "grid_w", count=384), bytearray(path.read_bytes())
    size = chance.choice([1, 64, 4096])
    at = chance.randrange(len(content) // size) * size
    content[at : at + size] = chance.randbytes(size)
    path.write_bytes(content)
    read = column(tmp_path, "grid_w", count=384)
    assert all(value in (None, true) for value, true in zip(read, truth, strict=True))
    backfill(tmp_path, T0 + 5 * DAY, T0 + 5 * DAY + 900, lambda at: {"grid_w": 7})
    assert column(tmp_path, "grid_w", T0 + 5 * DAY, 1) == [7]
    assert column(tmp_path, "grid_w", count=384).count(None) <= read.count(None)


def test_a_newer_format_is_left_alone(tmp_path):
    backfill(tmp_path, T0, T0 + 900, lambda at: {"grid_w": 1})
    with closing(sqlite3.connect(tmp_path / "history" / "2027-01.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    for job in (lambda: column(tmp_path, "grid_w"), lambda: backfill(tmp_path, T0, T0 + 1, lambda at: {})):
        with pytest.raises(BadInput, match="newer cem"):
            job()
