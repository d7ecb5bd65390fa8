"""What install, update and uninstall decide. `rehearsal.py` runs them for real."""

import fcntl

import pytest

from cem.runtime.notify import status
from deploy.raspberrypi.admin import archive, install, system
from deploy.raspberrypi.admin.machine import Failed


def faults(*subjects):
    return {"StatusText": status(subjects).removeprefix("STATUS=")}


def test_a_first_install_keeps_secrets_private_and_starts_nothing(blank, capsys):
    blank.install("1")
    assert blank.version == "1" and blank.starts == 0 and "cem init" in capsys.readouterr().out
    assert blank.secrets.stat().st_mode & 0o777 == 0o600 and blank.config.stat().st_mode & 0o007 == 0
    assert (blank.config / "state").resolve() == blank.data and blank.commands[0].exists()


def test_installing_again_repairs_and_does_not_restart(running):
    running.secrets.write_text("A=1")
    running.unit.unlink()
    running.install("1")
    assert running.starts == 1 and running.unit.exists() and running.secrets.read_text() == "A=1"


def test_another_program_named_cem_is_left_alone(blank):
    blank.commands[0].parent.mkdir(parents=True)
    blank.commands[0].write_text("mine")
    with pytest.raises(Failed, match="belongs to something else"):
        blank.install("1")
    assert blank.commands[0].read_text() == "mine"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda _: {}, lambda _: {}),
        (lambda _: faults("roof, east"), lambda _: faults("roof, east")),
        (lambda _: {}, lambda age: faults("roof") if age < 60 else {}),
    ],
    ids=["in order", "an old fault", "a device comes back late"],
)
def test_a_healthy_update_stays(running, before, after):
    running.behaviour = {"1": before, "2": after}
    running.install("2")
    assert running.version == "2" and running.notes() == ["1 ran", "2 ran"]
    assert len(list(running.releases.iterdir())) == 1


def interrupt(age):
    if age > 3:
        raise KeyboardInterrupt
    return {}


@pytest.mark.parametrize(
    ("behaviour", "reason"),
    [
        (lambda age: {"MainPID": 99} if age > 15 else {}, "the gateway ended"),
        (lambda age: {"ActiveState": "activating"} if age else {}, "the gateway ended"),
        (lambda _: {"WatchdogTimestampMonotonic": 0}, "stalls"),
        (lambda age: faults("control") if age == 10 else {}, "new faults: control"),
        (lambda _: faults("roof"), "new faults: roof"),
        (lambda age: faults("roof") if age % 10 == 0 else {}, "new faults: roof"),
        (interrupt, "interrupted"),
    ],
)
def test_an_unhealthy_update_is_undone_with_its_data(running, behaviour, reason):
    running.behaviour["2"] = behaviour
    with pytest.raises(Failed, match=reason):
        running.install("2")
    assert running.version == "1" and running.started_at and running.notes() == ["1 ran", "1 ran"]
    assert [path.name[7:] for path in sorted(running.backups.iterdir())] == [
        "before-update.zip",
        "rolled-back.zip",
    ]


def test_an_update_that_cannot_run_the_site_stops_nothing(running):
    running.objections["2"] = "site.yaml:3: unknown key"
    with pytest.raises(Failed, match="unknown key"):
        running.install("2")
    assert (running.version, running.starts, len(list(running.releases.iterdir()))) == ("1", 1, 1)


def test_data_that_a_rollback_would_miss_stops_an_update(running):
    running.site_data_dir = running.root / "elsewhere"
    with pytest.raises(Failed, match="data_dir"):
        running.install("2")


def test_a_full_disk_leaves_the_old_release_running(running, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(archive, "save", full)
    with pytest.raises(OSError, match="No space"):
        running.install("2")
    assert running.version == "1" and running.started_at


def test_a_stopped_gateway_stays_stopped(running):
    running.run("systemctl", "stop", "cem")
    running.install("2")
    assert running.version == "2" and running.started_at is None


def test_a_gateway_started_by_hand_stops_an_update(running):
    running.run("systemctl", "stop", "cem")
    with (running.data / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(Failed, match="by hand"):
            running.install("2")
    assert running.version == "1"


def cut_power_during_trial(machine, monkeypatch):
    machine.behaviour["2"] = interrupt
    with monkeypatch.context() as patch:
        patch.setattr(install, "_roll_back", lambda _: "")
        with pytest.raises(Failed):
            machine.install("2")
    assert machine.version == "2"


def test_after_a_power_cut_the_trial_is_repeated(running, monkeypatch):
    cut_power_during_trial(running, monkeypatch)
    running.behaviour["2"] = lambda _: faults("store")
    with pytest.raises(Failed, match="new faults: store"):
        running.install("2")
    assert running.version == "1" and "2 ran" not in running.notes()


def test_a_trial_that_was_cut_short_does_not_block_a_later_release(running, monkeypatch):
    cut_power_during_trial(running, monkeypatch)
    running.behaviour["2"] = lambda _: faults("store")
    running.install("3")
    assert running.version == "3" and running.notes()[-1] == "3 ran"


def test_a_release_that_ran_well_after_a_power_cut_keeps_its_data(running, monkeypatch):
    cut_power_during_trial(running, monkeypatch)
    running.remember("months of history")
    running.behaviour = {"3": lambda _: faults("control")}
    with pytest.raises(Failed, match="control"):
        running.install("3")
    assert running.version == "2" and "months of history" in running.notes()


def test_only_the_last_backups_are_kept(running):
    for version in range(2, 9):
        running.install(str(version))
    assert sorted(path.name[:6] for path in running.backups.iterdir()) == [f"{n:06}" for n in range(3, 8)]


def test_uninstall_keeps_the_site_unless_told_to_purge(running):
    system.uninstall(running, purge=False)
    assert running.started_at is None and not running.home.exists() and not running.unit.exists()
    assert running.site.exists() and running.notes() == ["1 ran"]
    system.uninstall(running, purge=True)
    assert [path for path in running.root.rglob("cem*") if "bundle" not in str(path.parent.name)] == []
