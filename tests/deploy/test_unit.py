"""The unit, and what `sudo cem` does to match it."""

import subprocess

import pytest

from deploy.raspberrypi.admin.environment import read_secrets
from deploy.raspberrypi.admin.launch import is_like_the_service
from deploy.raspberrypi.admin.machine import Failed
from tests.support.files import program
from tests.support.machine import INSTALLER


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_exposure_is_at_most_3():
    done = analyze("security", "--offline=yes", "--threshold=30", INSTALLER / "cem.service")
    assert done.returncode == 0, done.stdout + done.stderr


def test_systemd_knows_every_key(tmp_path):
    unit = tmp_path / "cem.service"
    unit.write_text((INSTALLER / "cem.service").read_text().replace("/opt/cem/current/venv/bin/cem", "true"))
    done = analyze("verify", "--recursive-errors=no", unit)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("A=plain", "plain"),
        ("  A = two words  \r", "two words"),
        ("A='$x \\n \"#'", '$x \\n "#'),
        ('A="\\$x \\n \\""', '$x \\n "'),
        ("A=one\\\ntwo", "onetwo"),
        ("A=x # no comment", "x # no comment"),
        ("# A=1\n; A=2\nA=Zürich=3", "Zürich=3"),
        ("A=", ""),
    ],
)
def test_secrets_are_read_as_systemd_reads_them(tmp_path, line, value):
    (tmp_path / "env").write_bytes(f"{line}\nB=2".encode())
    assert read_secrets(tmp_path / "env") == {"A": value, "B": "2"}


@pytest.mark.parametrize("line", ["export B=hidden", "B: hidden", "B='hidden' # why", "B=hidden # why"])
def test_a_line_that_systemd_takes_otherwise_than_meant_is_named_but_not_shown(tmp_path, capsys, line):
    (tmp_path / "env").write_text(f"A='1 #'\n{line}\n")
    assert read_secrets(tmp_path / "env")["A"] == "1 #"
    (warning,) = capsys.readouterr().err.splitlines()
    assert "env:2" in warning and "hidden" not in warning.split("env:2")[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings_are_refused(tmp_path, encoding):
    (tmp_path / "env").write_text("A=Zürich\n", encoding)
    with pytest.raises(Failed, match="UTF-8"):
        read_secrets(tmp_path / "env")


def test_only_what_stands_in_for_the_service_runs_as_its_user(blank):
    assert is_like_the_service(blank, ["run", "--observe", str(blank.site)])
    assert not is_like_the_service(blank, ["run", "/home/pi/site.yaml"])
    assert not is_like_the_service(blank, ["plan", str(blank.site), "--html", "plan.html"])
    assert not is_like_the_service(blank, [])
