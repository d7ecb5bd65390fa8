import asyncio
import errno
import fcntl
import json
import math
import os
import struct
import termios

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest

from adapters.modbus import ledger, rtu, streams
from adapters.modbus.connection import Silent
from adapters.modbus.ledger import Ledger
from adapters.modbus.link import ModbusLink
from adapters.modbus.turns import Pace, Turns
from adapters.modbus.unit import Unit as Client
from cem.cli.main import main
from cem.config.site_file import load_site
from cem.errors import BadInput, Refused, Unreachable
from cem.model.points import LIMIT, POWER
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from plugfest.sim.rtu import crc
from plugfest.sim.server import Unit
from tests.support.bench import until
from tests.support.files import write_site
from tests.support.rtu import Line

POINTS = {POWER: {"register": 0}}
HOST, PORT = {"host": "127.0.0.1"}, {"serial": "/nowhere/tty"}


@pytest.fixture(params=["serial", "tcp"])
async def line(request, tmp_path):
    async with Line(tmp_path, request.param) as running:
        yield running


@pytest.fixture
async def port(tmp_path):
    async with Line(tmp_path, "serial") as running:
        yield running


@pytest.fixture
async def client(line):
    """Unit 1, where each register holds 100 more than its address."""
    line.bus.units[1] = unit_with(*range(100, 230))
    opened = Client(ModbusLink(**line.link, timeout_s=0.3))
    yield opened
    opened.close()


def unit_with(*words):
    unit = Unit()
    unit.holding = dict(enumerate(words))
    return unit


def answer(unit, *words):
    frame = struct.pack(f">BBB{len(words)}H", unit, 3, 2 * len(words), *words)
    return frame + crc(frame)


async def power(driver):
    return (await driver.read()).number(POWER)


async def lose_an_answer(line, client):
    """Read register 0, and return the answer that never arrived."""
    kept = []
    line.bus.tamper = lambda frame: kept.append(frame) or b""
    with pytest.raises(Silent, match=r"unit 1 at .* did not answer"):
        await client.read("holding", 0, 1)
    line.bus.tamper = lambda frame: frame
    return kept[0]


# Links


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({}, "modbus: add `host`, or `serial`"),
        (HOST | PORT, "serial: give `host` or `serial`, not both"),
        ({"serial": "ttyUSB0"}, "serial: should be the full path"),
        (PORT | {"port": 502}, "port: this is a TCP port"),
        (PORT | {"framing": "tcp"}, "framing: a serial port carries `rtu`"),
        (PORT | {"unit": 0}, "unit: 0 is the RTU broadcast"),
        (HOST | {"framing": "rtu", "unit": 0}, "unit: 0 is the RTU broadcast"),
        (HOST | {"baudrate": 9600}, "baudrate: Modbus TCP has no baud rate"),
        (HOST | {"framing": "rtu", "parity": "even"}, "parity: this goes with `serial`"),
        (PORT | {"bytesize": 7}, "bytesize: RTU needs 8"),
        (PORT | {"parity": "E"}, "parity: should be 'none', 'even' or 'odd'"),
    ],
)
def test_contradictory_keys_name_file_and_line(tmp_path, link, message):
    with pytest.raises(BadInput, match=rf"site\.yaml:\d+: .*{message}"):
        load_site(write_site(tmp_path, {"it": {"role": "sensor", "modbus": link, "points": POINTS}}))


@pytest.mark.parametrize(
    "keys", [{"points": POINTS}, {"profile": "sunspec-meter"}], ids=["modbus", "sunspec"]
)
def test_devices_of_one_line_are_checked_together(tmp_path, keys):
    def check(*links):
        devices = {f"d{n}": {"role": "meter", "modbus": link, **keys} for n, link in enumerate(links)}
        load_site(write_site(tmp_path, devices))

    (tmp_path / "alias").symlink_to(PORT["serial"])
    check(PORT, PORT | {"unit": 2, "baudrate": 9600, "timeout_s": 1}, HOST)
    for links, message in (
        ((PORT, PORT | {"parity": "even"}), "d0 uses .* 9600 baud 8N1, so it cannot have 9600 baud 8E1"),
        ((PORT, {"serial": str(tmp_path / "alias")}), ".* are the same port"),
        ((HOST, HOST | {"framing": "rtu"}), "d0 uses .* Modbus TCP"),
    ):
        with pytest.raises(BadInput, match=rf"site\.yaml:\d+: devices.d1.modbus: {message}"):
            check(*links)


def test_the_silent_interval_follows_the_format():
    assert ModbusLink(**PORT, parity="even").silent_interval_s == pytest.approx(3.5 * 11 / 9600)
    assert ModbusLink(**PORT, baudrate=115200).silent_interval_s == 0.00175


# Frames


def test_the_checksum_of_the_catalogue():
    assert crc(b"123456789") == (0x4B37).to_bytes(2, "little")


@given(st.binary(max_size=254))
def test_simulator_and_library_agree_on_checksums(data):
    assert FramerRTU.check_CRC(data, int.from_bytes(crc(data)))


@given(st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=125), st.integers(1, 40), st.binary(max_size=9))
def test_an_answer_is_found_in_any_pieces_and_behind_noise(words, piece, noise):
    book = Ledger()
    question = book.ask(ReadHoldingRegistersRequest(dev_id=7, count=len(words)), 0)
    data = noise.replace(b"\x07", b"") + answer(7, *words)
    for at in range(0, len(data), piece):
        book.hear(data[at : at + piece])
    assert question.answer.registers == words


@given(st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=20), st.data())
def test_a_damaged_answer_is_none(words, data):
    book, frame = Ledger(), bytearray(answer(7, *words))
    question = book.ask(ReadHoldingRegistersRequest(dev_id=7, count=len(words)), 0)
    frame[data.draw(st.integers(0, len(frame) - 1))] ^= data.draw(st.integers(1, 255))
    book.hear(bytes(frame))
    assert question.answer is None


@given(
    st.lists(
        st.tuples(st.integers(1, 2), st.integers(1, 2), st.sampled_from(["ok", "late", "lost", "refused"]))
    )
)
def test_however_answers_are_lost_or_late_none_goes_to_a_later_request(script):
    book, waiting = Ledger(), {1: [], 2: []}
    for number, (unit, count, fate) in enumerate(script):
        question = book.ask(ReadHoldingRegistersRequest(dev_id=unit, count=count), 0)
        refusal = bytes([unit, 0x83, number % 256])
        if fate != "lost":
            waiting[unit].append(
                refusal + crc(refusal) if fate == "refused" else answer(unit, *[number] * count)
            )
        while fate in ("ok", "refused") and waiting[unit]:
            book.hear(waiting[unit].pop(0))
        if (found := question.answer) is not None:
            assert found.exception_code == number % 256 if found.isError() else found.registers[0] == number


# On a line


async def test_plain_and_sunspec_units_share_a_line(line):
    plain, meter = unit_with(7, 0, 0), Meter()
    plain.coils, plain.habits.refused_codes = {3: 0}, {16}
    meter.measure(-1200, 0, 230, 1)
    line.bus.units |= {1: plain, 2: meter, 247: Inverter(10000)}
    commands = {
        "reactive_power.VArSet": {"register": 1, "type": "int32"},
        "load.On": {"register": 3, "table": "coil"},
    }
    first = line.driver(points=POINTS | commands)
    grid = line.driver({"unit": 2}, role="grid_meter", profile="sunspec-meter")
    roof = line.driver({"unit": 247}, role="pv", profile="sunspec-inverter")
    assert await asyncio.gather(power(first), power(grid), power(roof)) == [7, -1200, 0]
    await asyncio.gather(
        first.write("reactive_power.VArSet", -2, 0), first.write("load.On", True, 0), roof.write(LIMIT, 40, 0)
    )
    assert (plain.holding, plain.coils) == ({0: 7, 1: 0xFFFF, 2: 0xFFFE}, {3: 1})
    assert (await roof.read()).number(LIMIT) == 40
    assert getattr(line.server, "connections", 1) == 1


async def test_a_request_waits_until_the_line_is_silent(port, monkeypatch):
    async def noting(connection, until):
        if not (heard := await listen(connection, until)):
            silences.append((len(port.bus.requests), round(until - connection._heard_at, 4)))
        return heard

    listen, silences = rtu.RtuConnection._listen, []
    monkeypatch.setattr(rtu.RtuConnection, "_listen", noting)
    port.bus.units[1] = unit_with(7)
    driver = port.driver({"baudrate": 1000}, points=POINTS)
    assert [await power(driver) for _ in range(3)] == [7] * 3
    assert silences == [(0, 0.035), (1, 0.035), (2, 0.035)]


async def test_an_answer_may_be_on_the_wire_for_longer_than_the_timeout(line):
    line.bus.units[1], line.bus.baudrate = unit_with(*range(125)), 2400
    slow = Client(ModbusLink(**line.link | {"baudrate": 2400}, timeout_s=0.5))
    assert await slow.read("holding", 0, 125) == list(range(125))
    slow.close()


async def test_a_late_answer_is_not_taken_for_the_next(line, client):
    late = [await lose_an_answer(line, client)]
    line.bus.tamper = lambda frame: (late.pop() if late else b"") + frame
    assert await client.read("holding", 5, 1) == [105] and len(line.bus.requests) == 2


async def test_nor_when_the_true_answer_is_lost_behind_it(line, client):
    late = [await lose_an_answer(line, client)]
    line.bus.tamper = lambda frame: late.pop() if late else frame
    assert await client.read("holding", 5, 1) == [105]
    assert line.bus.units[1].reads == [(0, 1), (5, 1), (5, 2), (5, 1)]


async def test_nor_by_the_device_that_replaces_this_one(line):
    line.bus.units[1], late = unit_with(1, 2), []
    line.bus.tamper = lambda frame: late.append(frame) or b""
    old = line.driver({"timeout_s": 0.2}, points=POINTS)
    with pytest.raises(Silent):
        await old.read()
    await line.drop(old)
    line.bus.tamper = lambda frame: (late.pop() if late else b"") + frame
    assert await power(line.driver(points={POWER: {"register": 1}})) == 2


async def test_a_refusal_after_a_lost_answer_is_still_a_refusal(line, client):
    await lose_an_answer(line, client)
    with pytest.raises(Refused, match="illegal address"):
        await client.read("holding", 500, 1)


async def test_a_unit_that_ignores_every_marker_is_left_alone_and_then_served(line, client, monkeypatch):
    await lose_an_answer(line, client)
    line.bus.tamper = lambda frame: frame if frame == answer(1, 100) else b""
    monkeypatch.setattr(rtu, "FORGET_S", 0)
    for message in ("did not answer", "did not answer", "left alone"):
        with pytest.raises(Unreachable, match=message):
            await client.read("holding", 0, 1)
    monkeypatch.setattr(ledger, "FORGET_S", 0)
    assert await client.read("holding", 0, 1) == [100]


@pytest.mark.parametrize("damage", [lambda frame: frame[:3] + b"\xff" + frame[4:], lambda frame: frame[:-1]])
async def test_a_damaged_answer_fails_one_request_only(line, client, damage):
    line.bus.tamper = damage
    with pytest.raises(Silent, match="damaged answer"):
        await client.read("holding", 0, 1)
    line.bus.tamper = lambda frame: b"\0" + frame + b"\xff"
    assert [await client.read("holding", at, 1) for at in (1, 2)] == [[101], [102]]


async def test_an_unplugged_adapter_or_converter_is_found_again(line):
    line.bus.units[1] = unit_with(7)
    driver = line.driver(points=POINTS)
    assert await power(driver) == 7
    await line.server.stop()
    with pytest.raises(Unreachable, match=r"plugged in|cannot connect"):
        await driver.read()
    await line.server.start()
    assert await power(driver) == 7


async def test_unplugging_ends_the_request_that_is_under_way(line):
    reading = asyncio.create_task(line.driver({"timeout_s": 10}, points=POINTS).read())
    await until(lambda: line.bus.requests)
    await line.server.stop()
    with pytest.raises(Unreachable, match=r"is gone|closed the connection"):
        await reading


# Ports


async def test_the_port_gets_its_settings(port):
    port.bus.units[1] = unit_with(7)
    assert await power(port.driver({"baudrate": 19200, "stopbits": 2, "parity": "odd"}, points=POINTS)) == 7
    with os.fdopen(os.open(port.path, os.O_RDONLY | os.O_NOCTTY)) as tty:
        _, _, flags, _, speed, *_ = termios.tcgetattr(tty)
    assert speed == termios.B19200 and flags & termios.CSTOPB and flags & termios.PARODD


async def test_a_port_that_another_program_holds(port):
    port.bus.units[1] = unit_with(7)
    driver = port.driver(points=POINTS)
    with os.fdopen(os.open(port.path, os.O_RDONLY | os.O_NOCTTY)) as tty:
        fcntl.flock(tty, fcntl.LOCK_EX)
        with pytest.raises(Unreachable, match="held by another program"):
            await driver.read()
    assert await power(driver) == 7


async def test_a_file_that_is_no_port_and_a_port_that_is_forbidden(port, tmp_path, monkeypatch):
    def forbid(*arguments, **keys):
        raise PermissionError(errno.EACCES, "")

    (tmp_path / "file").touch()
    with pytest.raises(Unreachable, match="file is not a serial port"):
        await port.driver({"serial": str(tmp_path / "file")}, points=POINTS).read()
    # File modes do not stop root, who may be running this.
    monkeypatch.setattr(streams, "Serial", forbid)
    with pytest.raises(Unreachable, match="usually dialout"):
        await port.driver(points=POINTS).read()


@pytest.mark.parametrize("message", ["cannot have 9600 baud 8N1", "are the same port"])
async def test_a_device_that_disagrees_fails_alone_until_the_other_has_gone(port, tmp_path, message):
    port.bus.units |= {1: unit_with(1), 2: unit_with(2)}
    (tmp_path / "alias").symlink_to(port.path)
    keys = {"baudrate": 9600} if "baud" in message else {"serial": str(tmp_path / "alias")}
    first, second = port.driver(points=POINTS), port.driver({"unit": 2, **keys}, points=POINTS)
    assert await power(first) == 1
    with pytest.raises(Unreachable, match=message):
        await second.read()
    assert await power(first) == 1
    await port.drop(first)
    # The port is closed in its thread.
    await asyncio.wrap_future(streams._thread_for(str(port.path)).submit(int))
    assert await power(second) == 2


# Dead units


async def test_dead_units_let_a_live_one_through_between_their_probes(port):
    port.bus.units[1] = unit_with(7)
    live, *dead = (port.driver({"unit": unit, "timeout_s": 0.4}, points=POINTS) for unit in (1, 2, 3, 4))
    errors = await asyncio.gather(*(driver.read() for driver in dead), return_exceptions=True)
    assert [str(error).split("within ")[1] for error in errors] == ["0.4 s", "0.25 s", "0.25 s"]
    port.bus.requests.clear()
    results = await asyncio.gather(*map(power, (*dead, live)), return_exceptions=True)
    assert results[-1] == 7 and 1 in [frame[0] for frame in port.bus.requests[:2]]
    port.bus.units[3] = unit_with(8)
    assert await power(dead[1]) == 8


def test_waits_follow_what_a_unit_has_shown():
    pace, never = Pace(), -math.inf
    assert pace.wait_s(False, 0, never) == math.inf
    pace.answered(0.02)
    assert (pace.wait_s(False, 0, never), pace.wait_s(False, 2, 0), pace.wait_s(True, 2, 0)) == (
        1,
        0.25,
        math.inf,
    )
    pace.answered(0.4)
    assert (pace.wait_s(False, 0, never), pace.wait_s(False, 2, 0)) == (1.6, 0.8)
    pace.silent(False, 10)
    assert pace.wait_s(False, 20, 10) == math.inf
    pace.silent(True, 20)
    assert (pace.wait_s(False, 49, 20), pace.wait_s(False, 50, 20)) == (0.8, math.inf)


async def test_turns_go_to_the_live_then_to_the_briefly_silent_and_survive_cancelling():
    turns, order = Turns(), []

    async def use(name, silences):
        async with turns.take(silences):
            order.append(name)

    turns.hold_back_the_silent()
    tasks = [
        asyncio.create_task(use(*who)) for who in (("dead", 9), ("gone", 1), ("unlucky", 1), ("live", 0))
    ]
    await asyncio.sleep(0)
    tasks[1].cancel()
    await asyncio.wait(tasks)
    assert order == ["live", "unlucky", "dead"]


# Commands


async def cem(*arguments):
    return await asyncio.to_thread(main, list(map(str, arguments)))


async def test_what_scan_prints_is_a_working_entry(line, tmp_path, capsys):
    line.bus.units[71] = Meter()
    where = [line.path] if "serial" in line.link else [f"127.0.0.1:{line.server.port}", "--framing", "rtu"]
    assert await cem("scan", *where, "--unit", 71, "--baudrate", 38400) == 0
    entry = capsys.readouterr().out
    (tmp_path / "site.yaml").write_text("version: 1\nsite: {id: x}\n" + entry)
    assert "baudrate: 38400" in entry and await cem("read", tmp_path / "site.yaml", "grid", "--json") == 0
    assert json.loads(capsys.readouterr().out)["metering.Frequency"]["value"] == 50


async def test_scan_tells_bad_input_from_a_missing_port(tmp_path, capsys):
    assert (await cem("scan", tmp_path / "tty", "--unit", 0), await cem("scan", tmp_path / "tty")) == (2, 1)
    errors = capsys.readouterr().err
    assert "unit: 0 is the RTU broadcast" in errors and "tty does not exist" in errors
