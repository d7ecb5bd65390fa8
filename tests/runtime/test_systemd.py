"""What systemd and journald hear from the gateway."""

import logging
import os
import socket
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cem.runtime.logs import JournalFormatter, TerminalFormatter
from cem.runtime.notify import notify, status
from cem.runtime.service import Service
from tests.support.files import write_site


@pytest.fixture
def heard(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "n"))
        manager.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "n"))
        yield lambda: manager.recv(4096).decode().split("\n")


@pytest.fixture
async def service(tmp_path):
    service = Service(write_site(tmp_path, flexibility={"ahead": False}))
    await service.gateway.start()
    yield service
    service.stop()
    await service.keep_running()


def fail(*_):
    raise RuntimeError


async def test_only_a_control_step_feeds_the_watchdog(heard, service, monkeypatch):
    await service._tick()
    assert heard() == ["WATCHDOG=1", "STATUS=in order"]
    monkeypatch.setattr(service.gateway._controller, "step", fail)
    await service._tick()
    assert heard() == ["WATCHDOG=1", "STATUS=faults: control"]
    monkeypatch.setattr(service.gateway.workers, "poll", fail)
    await service._tick()
    assert heard() == ["STATUS=faults: control, gateway"]


async def test_a_failed_reload_ends_ready(heard, service, tmp_path):
    (tmp_path / "site.yaml").write_text("nonsense")
    await service._reload()
    assert [heard(), heard()] == [["RELOADING=1"], ["READY=1", "STATUS=faults: reload"]]


def test_a_manager_that_does_not_listen_holds_nothing_up(heard):
    for _ in range(2000):
        notify("WATCHDOG=1")
    assert heard() == ["WATCHDOG=1"]


@given(st.lists(st.text(), min_size=1))
def test_no_name_becomes_a_field_or_makes_the_message_too_long(names):
    line = status([*names, "\nREADY=1", "𝄞" * 5000])
    assert "\n" not in line and len(line.encode()) < 4080


def record(text, level=logging.WARNING):
    return logging.makeLogRecord({"msg": text, "levelno": level, "levelname": logging.getLevelName(level)})


@given(st.text())
def test_no_text_passes_for_a_record_of_its_own(text):
    forged = record(f"{text}\n<0>fire\r\x1b[2J")
    assert (line := JournalFormatter().format(forged)).startswith("<4>") and line.isprintable()
    assert all(line.startswith("    ") for line in TerminalFormatter().format(forged).splitlines()[1:])


def test_a_long_record_keeps_both_ends_within_one_line_of_journald():
    line = JournalFormatter().format(record("start" + "\0𝄞" * 100_000 + "end", logging.ERROR))
    assert line.startswith("<3>start") and line.endswith("end") and len(line.encode()) < 48 * 1024


@pytest.mark.parametrize("ours", [True, False])
def test_a_bad_site_file_is_one_error_record_under_journald_only(tmp_path, ours):
    site, log = write_site(tmp_path, site={"a": 1, "b": 2}), tmp_path / "log"
    with log.open("w") as stream:
        file = (log if ours else site).stat()
        environment = os.environ | {"JOURNAL_STREAM": f"{file.st_dev}:{file.st_ino}"}
        done = subprocess.run([sys.executable, "-m", "cem", "run", site], stderr=stream, env=environment)
    assert done.returncode == 2 and "site.yaml:" in log.read_text()
    assert [line[:3] == "<3>" for line in log.read_text().splitlines()] == (
        [True] if ours else [False, False]
    )
