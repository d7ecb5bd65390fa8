import asyncio
import re

import pytest

from cem.cli.main import main
from cem.commissioning import installed
from cem.commissioning.draft import todo_lines
from cem.config.site_file import load_runnable_site, load_site
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.server import Server, Unit
from tests.support.files import free_port, real_device


@pytest.fixture
async def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    servers = []

    async def run(*addresses, options=()):
        """Each address is its units by number."""
        new = [Server(units) for units in addresses]
        servers.extend(new)
        for server in new:
            await server.start()
        return await asyncio.to_thread(main, ["init", *(f"127.0.0.1:{s.port}" for s in new), *options])

    yield run
    for server in servers:
        await server.stop()


async def test_the_file_runs_as_it_is_with_its_new_password(init, tmp_path, monkeypatch, capsys):
    units = [Inverter(10_000), Meter(), Battery(10_000, 3000)]
    assert await init({1: units[0], 240: units[1]}, {126: units[2]}) == 0
    secrets = tmp_path / "secrets.env"
    password = re.fullmatch(r"CEM_PASSWORD='(.{19})'\n", secrets.read_text())[1]
    assert secrets.stat().st_mode & 0o777 == 0o600
    assert password not in (tmp_path / "site.yaml").read_text() + "".join(capsys.readouterr())
    monkeypatch.setenv("CEM_PASSWORD", password)
    config = load_runnable_site(tmp_path / "site.yaml")
    found = {name: (device.role, device.link.unit) for name, device in config.devices.items()}
    assert found == {"inverter": ("pv", 1), "grid": ("grid_meter", 240), "battery": ("battery", 126)}
    assert config.upstreams["http"].revealed_password() == password
    assert not any(unit.writes for unit in units)


async def test_every_suggestion_is_valid_once_its_comment_sign_is_gone(init, tmp_path):
    await init({1: Meter()})
    text, count = re.subn(r"(?m)^( *)# ([a-z_]+: )", r"\1\2", (tmp_path / "site.yaml").read_text())
    (tmp_path / "site.yaml").write_text(text)
    assert count == 7 and load_site(tmp_path / "site.yaml").site.export_limit_w == 7000


@pytest.mark.parametrize(
    ("dump", "profile"),
    [
        ("sma_sb36_day", "sma-inverter"),
        ("sma_sb36_night", "sma-inverter"),
        ("solaredge_se25k_night", "solaredge-inverter"),
        ("fimer_pvs", "fimer-pvs-175"),
        ("kostal_meter203", "kostal-meter"),
        ("dersec_emulator_7xx", "sunspec-inverter"),
    ],
)
async def test_real_devices_get_their_profile(init, tmp_path, dump, profile):
    assert await init({1: real_device(dump)[0]}, options=["--unit", "1"]) == 0
    first = next(iter(load_site(tmp_path / "site.yaml").devices.values()))
    assert first.where["profile"].data == profile


async def test_a_device_at_every_unit_is_one_device_and_its_name_stays_a_comment(init, tmp_path):
    meter = Meter()
    meter.put_all(1, Mn="A\nversion: 2", Md="[" * 30, SN="{" * 30)
    assert await init(dict.fromkeys((1, 2, 3), meter), {1: Unit()}) == 0
    assert list(load_site(tmp_path / "site.yaml").devices) == ["grid"]
    lines = (tmp_path / "site.yaml").read_text().split("\n")
    assert "has no SunSpec device" in lines[todo_lines("\n".join(lines))[-1] - 1]


async def test_nothing_of_the_users_is_lost(init, tmp_path):
    site, secrets = tmp_path / "site.yaml", tmp_path / "secrets.env"
    site.write_text("mine")
    secrets.write_text("OTHER='x'")
    assert await init({1: Meter()}) == 2
    assert await init({1: Meter()}, options=["--force", f"127.0.0.1:{free_port()}"][::-1]) == 1
    assert await init({1: Unit()}, options=["--force"]) == 1
    assert await init({1: Meter()}, options=["--force", "--out", "secrets.env"]) == 2
    assert (site.read_text(), secrets.read_text()) == ("mine", "OTHER='x'")
    assert await init({1: Meter()}, options=["--force"]) == 0
    with_password = secrets.read_text()
    assert with_password.startswith("OTHER='x'\nCEM_PASSWORD=")
    assert await init({1: Meter()}, options=["--force"]) == 0 and secrets.read_text() == with_password


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
async def test_secrets_that_systemd_cannot_read_are_not_added_to(init, tmp_path, capsys, encoding):
    (tmp_path / "secrets.env").write_text("OTHER=x\n", encoding)
    assert await init({1: Meter()}) == 2 and "byte-order mark" in capsys.readouterr().err


async def test_an_installed_gateway_gets_the_services_paths(init, capsys):
    installed.CONFIG.mkdir()
    assert await init({1: Meter()}) == 0
    assert load_site(installed.CONFIG / "site.yaml").data_dir == installed.DATA
    assert (installed.CONFIG / "secrets.env").exists() and "sudo cem doctor" in capsys.readouterr().out
