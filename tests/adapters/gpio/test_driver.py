import asyncio
import errno
import inspect
import json
import subprocess
import sys

import gpiod
import pytest

from cem.cli.main import main
from cem.config.site_file import load_site
from cem.errors import BadInput, DeviceError, Refused, Unreachable
from cem.model.points import SG_MODE
from cem.runtime.drivers import open_driver
from tests.support import gpio as stand_in
from tests.support.files import write_site

ON, INPUT = "load.On", "contacts.Input1"
PUMP = {"role": "heat_pump", "profile": "gpio-sg-ready"}
LOAD = {"role": "load", "power_w": 3000, "points": {ON: {"line": 5}}}


@pytest.fixture
def board(tmp_path, monkeypatch):
    board = stand_in.Board(tmp_path / "gpiochip")
    monkeypatch.setattr(stand_in.Chip, "board", board, raising=False)
    monkeypatch.setattr(gpiod, "Chip", stand_in.Chip)
    return board


@pytest.fixture
def site(tmp_path):
    def write(**keys):
        entry = {"role": "sensor", "gpio": {"chip": str(tmp_path / "gpiochip")}}
        return write_site(tmp_path, {"device": entry | keys})

    return write


@pytest.fixture
def driver(site):
    return lambda **keys: open_driver(load_site(site(**keys)).device("device"))


async def cem(*arguments):
    return await asyncio.to_thread(main, list(map(str, arguments)))


@pytest.mark.parametrize("kind", ["Chip", "LineRequest"])
def test_the_stand_in_has_the_signatures_of_the_library(kind):
    def shape(function):
        return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]

    methods = dict(inspect.getmembers(getattr(stand_in, kind), inspect.isfunction))
    if kind == "LineRequest":
        del methods["__init__"]  # Only a chip makes one.
    assert len(methods) >= 4
    for name, method in methods.items():
        assert shape(method) == shape(getattr(getattr(gpiod, kind), name)), name


async def test_contacts_are_read_with_their_bias_and_polarity(board, driver):
    points = {f"contacts.Input{n}": {"line": n, "active_low": True, "bias": "pull_up"} for n in range(1, 8)}
    contacts = driver(role="contacts", points=points | {"contacts.Input8": {"line": "GPIO20"}})
    assert set((await contacts.read()).values.values()) == {False}
    board.pins[3].outside, board.pins[20].outside = 0, 1
    reading = await contacts.read()
    assert [name for name, closed in reading.values.items() if closed] == [
        "contacts.Input3",
        "contacts.Input8",
    ]
    assert not reading.writable and board.pins[3].consumer == "cem"
    await contacts.close()
    assert not any(pin.consumer for pin in board.pins)


@pytest.mark.parametrize("point", [ON, "generator.On"])
@pytest.mark.parametrize("active_low", [False, True])
@pytest.mark.parametrize("on", [False, True])
@pytest.mark.parametrize("before", [None, 0, 1])
async def test_an_output_goes_straight_to_its_level(board, driver, point, active_low, on, before):
    board.pins[5].driven, level = before, int(on != active_low)
    relay = driver(points={point: {"line": 5, "active_low": active_low}})
    assert (await relay.read()).values == {point: None}
    written = await relay.write(point, on, 60)
    assert (written.value, written.revert_s) == (on, None)
    assert board.pins[5].history == ([] if before == level else [level])
    reading = await relay.read()
    assert (reading.values[point], point in reading.released) == (on, not on)


@pytest.mark.parametrize("persists", [True, False])
async def test_cem_read_changes_no_output(board, site, capsys, persists):
    board.persists, board.pins[17].driven = persists, 0
    assert await cem("read", site(**PUMP), "device", "--json") == 0
    assert json.loads(capsys.readouterr().out)[SG_MODE]["value"] is None
    assert not board.requests and (board.pins[17].driven, board.pins[27].driven) == (0, None)


async def test_an_output_that_is_bound_as_an_input_is_left_alone(board, driver):
    board.pins[5].driven = 1
    with pytest.raises(Refused, match="is an output"):
        await driver(points={INPUT: {"line": 5}}).read()
    assert board.pins[5].history == []


@pytest.mark.parametrize(("persists", "history"), [(True, [1]), (False, [1, None])])
async def test_after_cem_write_the_kernel_decides(board, site, persists, history):
    board.persists = persists
    assert await cem("write", site(**LOAD), "device", ON, "true") == 0
    board.end_process()
    assert board.pins[5].history == history
    assert await cem("write", site(**LOAD), "device", ON, "null") == 0
    assert board.pins[5].level == 0


async def test_a_relay_stays_on_while_its_driver_is_replaced(board, driver):
    board.persists = False
    old = driver(**LOAD)
    await old.write(ON, True, 0)
    await old.close()
    new = driver(**LOAD, poll_s=2)
    assert (await new.read()).values[ON] is True and board.pins[5].history == [1]
    await new.write(ON, None, 0)
    await new.close()
    assert board.pins[5].history == [1, 0, None] and board.pins[5].consumer is None


@pytest.mark.parametrize(("version", "forced"), [("1.0", (0, 0)), ("1.1", (1, 0))])
async def test_sg_ready_relays(board, driver, version, forced):
    pump = driver(**PUMP, sg_ready_version=version)
    for mode, levels in {
        "HP_LOCKED": (0, 1),
        "HP_INTENSIFIED": (1, 0),
        "HP_FORCED": forced,
        None: (1, 1),
    }.items():
        await pump.write(SG_MODE, mode, 0)
        assert (board.pins[17].driven, board.pins[27].driven) == levels
    assert SG_MODE in (await pump.read()).released


async def test_the_gateway_through_start_crash_and_stop(board, site, bench):
    lock = board.pins[17]
    lock.driven = 0
    bench.path = site(**PUMP, min_run_min=0, min_dwell_min=0)
    await bench.boot()
    assert (lock.history, board.pins[27].history) == ([1], [1])
    asked = await bench.ask("sg_ready", {"SGReadyOpModeCmd": "HP_LOCKED"}, revert=900)
    assert asked.status == "applied" and lock.history == [1, 0]
    await bench.crash()
    board.end_process()
    await bench.boot()
    assert lock.history == [1, 0] and lock.consumer == "cem"
    await bench.stop()
    assert lock.history == [1, 0, 1] and lock.consumer is None


@pytest.mark.parametrize(
    ("consumer", "named"), [("w1-gpio", "w1-gpio"), ("", "the kernel"), ("cem", "cem, a")]
)
async def test_a_busy_line_names_its_consumer_and_nothing_is_switched(board, driver, consumer, named):
    board.pins[27].consumer = consumer
    pump = driver(**PUMP)
    for attempt in (pump.read(), pump.write(SG_MODE, "HP_INTENSIFIED", 0)):
        with pytest.raises(Unreachable, match=f"line GPIO27 of .* is in use by {named}"):
            await attempt
    assert not board.requests
    board.pins[27].consumer = None
    assert (await pump.write(SG_MODE, "HP_LOCKED", 0)).value == "HP_LOCKED"


async def test_a_shorted_output_is_refused(board, driver):
    board.pins[5].outside = 0
    with pytest.raises(Refused, match="short circuit"):
        await driver(**LOAD).write(ON, True, 0)


@pytest.mark.parametrize(("code", "afterwards"), [(errno.EIO, True), (errno.ENODEV, None)])
async def test_lines_are_given_up_only_when_the_chip_is_gone(board, driver, code, afterwards):
    relay = driver(**LOAD)
    await relay.write(ON, True, 0)
    board.error = code
    with pytest.raises(Unreachable, match="gpiochip"):
        await relay.read()
    board.error = None
    assert (await relay.read()).values[ON] is afterwards
    assert (await relay.write(ON, True, 0)).value is True


@pytest.mark.parametrize(
    ("lines", "error", "message"),
    [
        ([28], None, "no line 28; its offsets are 0 to 27"),
        (["gpio17"], None, "did you mean GPIO17"),
        ([4, "GPIO4"], None, "Input1 and contacts.Input2 are both on line GPIO4"),
        ([4], errno.EACCES, "usually gpio"),
    ],
)
async def test_what_only_the_chip_can_tell(board, driver, lines, error, message):
    board.error = error
    with pytest.raises(DeviceError, match=message):
        await driver(points={f"contacts.Input{n}": {"line": line} for n, line in enumerate(lines, 1)}).read()


async def test_the_real_library_on_what_is_no_chip(driver, tmp_path):
    with pytest.raises(Unreachable, match="does not exist"):
        await driver(**LOAD).read()
    (tmp_path / "gpiochip").touch()
    with pytest.raises(Unreachable, match="is not a GPIO chip"):
        await driver(**LOAD).read()


def test_without_gpiod_a_site_checks_and_a_read_says_what_to_install(site):
    script = (
        "import sys; sys.modules['gpiod'] = None; from cem.cli.main import main; "
        "print(main(['check', sys.argv[1]]), main(['read', sys.argv[1], 'device']))"
    )
    done = subprocess.run([sys.executable, "-c", script, site(**LOAD)], capture_output=True, text=True)
    assert done.stdout.endswith("0 1\n") and "extra `gpio`" in done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"points": {ON: {"line": line}}}, "offset, such as 17") for line in (-1, True, 1.5, "")),
        ({"points": {ON: {"line": "a\0"}}}, "null character"),
        ({"points": {ON: {"line": 5, "bias": "pull_up"}}}, "would switch this output on"),
        ({"points": {SG_MODE: {"line": 5}}}, "bind SGReadyInp1isON"),
        ({"points": {"metering.ActivePower": {"line": 5}}}, "on or off"),
        (LOAD | {"gpio": {"chip": "gpiochip0"}}, "full path"),
    ],
)
def test_bad_input_names_file_and_line(site, keys, message):
    with pytest.raises(BadInput, match=rf"site\.yaml:\d+: .*{message}"):
        load_site(site(**keys))
