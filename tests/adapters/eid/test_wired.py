"""EIDs on a serial line, and on a stand-in for a GPIO chip."""

from unittest.mock import Mock

import gpiod
import pytest

from adapters.eid.tree import load_tree
from cem.config.device import parse_device
from cem.config.document import Section
from cem.model.points import SG_MODE
from tests.support import gpio as stand_in
from tests.support.eids import point, profile, tags, write_eid
from tests.support.official import official, stage
from tests.support.rtu import Line


@pytest.fixture
def board(tmp_path, monkeypatch):
    board = stand_in.Board(tmp_path / "gpiochip")
    monkeypatch.setattr(stand_in.Chip, "board", board, raising=False)
    monkeypatch.setattr(gpiod, "Chip", stand_in.Chip)
    return board


async def test_an_rtu_meter_on_a_serial_line(lab):
    eid = official("B23_ModbusRTU_V0.4")
    staged = await stage(lab, eid)
    async with Line(lab.folder, "serial") as line:
        line.bus.units[3] = staged.device
        port = {"serial_port": str(line.path), "serial_parity": "none", "slave_id": 3}
        lab.site(eid=eid, settings=port)
        _, found, _ = await lab.cem("read")
    assert len(found) == 47
    assert {name: found[name]["value"] for name in staged.expected} == pytest.approx(staged.expected)


async def test_a_heat_pump_on_two_contacts(lab, board):
    inputs = [point(f"SGReadyInp{n}isON", direction="W", kind="<boolean/>") for n in (1, 2)]
    eid = write_eid(
        lab.folder, "contact", tags(numberOfContacts=2), [profile("P", "SG-ReadyStates_bwp", *inputs)]
    )
    settings = {"chip": str(lab.folder / "gpiochip"), "line_1": 17, "line_2": "GPIO20", "active_low": True}
    driver = lab.driver("heat_pump", eid=eid, settings=settings)
    await driver.read()
    await driver.write(SG_MODE, "HP_LOCKED", 0)
    assert (board.pins[17].level, board.pins[20].level) == (0, 1)
    assert (await driver.read()).values[SG_MODE] == "HP_LOCKED"


def test_devices_share_the_reading_of_an_eid_but_not_its_lines(tmp_path, monkeypatch):
    relay = profile("P", "Relais", point("Relais", direction="W", kind="<boolean/>"))
    write_eid(tmp_path, "contact", tags(numberOfContacts=1), [relay])
    monkeypatch.setattr("adapters.eid.product.load_tree", reader := Mock(wraps=load_tree))
    wanted, loaded = [("a", 5), ("b", 5), ("a", 6)], {}
    for chip, line in wanted:
        keys = {
            "role": "load",
            "eid": "device.xml",
            "settings": {"chip": str(tmp_path / chip), "line_1": line},
        }
        device = parse_device("a", Section(tmp_path / "site.yaml", keys, {}), loaded)
        assert device.own_points["P.Relais"].wire.line == device.bindings["load.On"].wire.line == line
    assert reader.call_count == 1


async def test_the_contacts_of_a_grid_operator(lab, board):
    board.pins[5].outside, board.pins[6].outside = 0, 1
    settings = {"chip": str(lab.folder / "gpiochip"), "line_1": 5, "line_2": 6}
    found = await lab.values("contacts", eid=official("EI4_UniDirFlexLoad"), settings=settings)
    assert found == {"contacts.Input1": False, "contacts.Input2": True}
