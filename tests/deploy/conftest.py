import os

import pytest

from deploy.raspberrypi.admin import service
from tests.support.machine import FakeMachine


@pytest.fixture
def blank(tmp_path, monkeypatch):
    machine = FakeMachine(tmp_path / "pi")
    monkeypatch.setattr(service, "time", machine)
    monkeypatch.setattr(os, "sync", lambda: None)
    return machine


@pytest.fixture
def running(blank):
    blank.install("1")
    blank.site.write_text("the site")
    blank.run("systemctl", "start", "cem")
    return blank
