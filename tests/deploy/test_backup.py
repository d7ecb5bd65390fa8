import json
import sqlite3
import zipfile
from contextlib import closing

import pytest

from deploy.raspberrypi.admin.backup import back_up, restore
from deploy.raspberrypi.admin.machine import Failed


@pytest.fixture
def saved(running, tmp_path):
    back_up(running, tmp_path / "saved.zip")
    running.site.write_text("later")
    running.remember("later")
    return tmp_path / "saved.zip"


def test_a_restore_brings_back_site_and_data_and_can_be_undone(running, saved):
    assert saved.stat().st_mode & 0o077 == 0
    (running.config / "extra.yaml").touch()
    restore(running, saved)
    assert running.site.read_text() == "the site" and running.notes() == ["1 ran", "1 ran"]
    assert sorted(path.name for path in running.config.iterdir()) == ["secrets.env", "site.yaml", "state"]
    assert running.secrets.stat().st_mode & 0o077 == 0
    restore(running, *running.backups.iterdir())
    assert running.site.read_text() == "later" and "later" in running.notes()


def test_a_store_in_use_is_saved_as_far_as_it_is_committed(running, tmp_path):
    with closing(sqlite3.connect(running.data / "cem.db", isolation_level=None)) as store:
        store.executescript("""PRAGMA journal_mode = WAL; INSERT INTO notes VALUES ('committed');
            BEGIN; INSERT INTO notes VALUES ('open')""")
        back_up(running, tmp_path)
    restore(running, *tmp_path.glob("cem-backup-*.zip"))
    assert running.notes() == ["1 ran", "committed", "1 ran"]


def test_a_damaged_store_is_saved_as_it_is(running, tmp_path):
    (running.data / "cem.db").write_bytes(content := b"SQLite format 3\0" + b"x" * 5000)
    back_up(running, tmp_path / "saved.zip")
    assert zipfile.ZipFile(tmp_path / "saved.zip").read("data/cem.db") == content


def test_a_backup_that_does_not_run_is_taken_back(running, saved):
    running.objections["1"] = "site.yaml:1: no"
    with pytest.raises(Failed, match="undone"):
        restore(running, saved)
    assert running.site.read_text() == "later" and "later" in running.notes() and running.started_at


def with_manifest(path, **manifest):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("backup.json", json.dumps(manifest))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-30]), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:50] + bytes(20) + path.read_bytes()[70:]),
            "damaged",
        ),
        (lambda path: path.write_bytes(b""), "no backup"),
        (lambda path: zipfile.ZipFile(path, "w").close(), "no backup"),
        (lambda path: with_manifest(path, format=2), "newer cem"),
        (lambda path: with_manifest(path, format=1, links={"../../x": "y"}), "damaged"),
        (lambda path: path.unlink(), "no file"),
    ],
)
def test_a_bad_file_changes_nothing(running, saved, spoil, message):
    spoil(saved)
    with pytest.raises(Failed, match=message):
        restore(running, saved)
    assert running.site.read_text() == "later" and running.starts == 1


def test_a_backup_replaces_no_file_and_does_not_hold_itself(running, saved):
    for target, message in (
        (saved, "exists already"),
        (running.data, "inside"),
        (saved / "a/b", "no folder"),
    ):
        with pytest.raises(Failed, match=message):
            back_up(running, target)
