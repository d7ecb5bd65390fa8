import pytest

from cem.commissioning import installed


@pytest.fixture(autouse=True)
def nothing_installed(tmp_path, monkeypatch):
    monkeypatch.setattr(installed, "CONFIG", tmp_path / "etc")
    monkeypatch.setattr(installed, "DATA", tmp_path / "lib")
    monkeypatch.delenv("CEM_PASSWORD", raising=False)
