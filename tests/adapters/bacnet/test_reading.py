import asyncio
import errno
import math
import socket

import pytest

from adapters.bacnet.endpoint import Endpoint
from adapters.bacnet.link import BacnetLink
from cem.errors import Refused, Unreachable
from plugfest.sim.bacnet_device import READ, READ_MULTIPLE, BacnetDevice, Faults
from plugfest.sim.bacnet_objects import BacnetObject
from tests.support.bacnet import BRIEF_S, MODE, POWER, PUMP_POINTS, STATES, TEMPERATURE, Pump, free_udp_port

VALUES = {MODE: "HP_NORMAL", TEMPERATURE: 47.3, POWER: 1200}


async def requests_for_a_poll(device, driver):
    before = dict(device.asked)
    assert (await driver.read()).values == VALUES
    return tuple(device.asked[service] - before[service] for service in (READ_MULTIPLE, READ))


async def test_a_poll_is_one_request(plant):
    pump, driver = await plant.pump()
    reading = await driver.read()
    assert (reading.values, reading.writable, reading.released) == (VALUES, {MODE}, {MODE})
    assert await requests_for_a_poll(pump, driver) == (1, 0)


@pytest.mark.parametrize(
    ("faults", "requests"),
    [
        (Faults(rejects={READ_MULTIPLE}), (0, 7)),
        (Faults(drops={READ_MULTIPLE}), (0, 7)),
        (Faults(max_apdu=70), (2, 0)),
        (Faults(max_apdu=70, drops_long_answers=True), (0, 7)),
    ],
)
async def test_a_small_device_gets_smaller_requests_and_that_is_remembered(plant, faults, requests):
    pump, driver = await plant.pump(timeout_s=BRIEF_S, cov_s=0)
    pump.faults = faults
    assert (await driver.read()).values == VALUES
    assert await requests_for_a_poll(pump, driver) == requests


async def test_a_passing_refusal_is_not_held_against_a_device_for_ever(plant, monkeypatch):
    monkeypatch.setattr("adapters.bacnet.peer.FORGIVE_AFTER", 3)
    pump, driver = await plant.pump()
    pump.faults.rejects = {READ_MULTIPLE}
    await driver.read()
    pump.faults.rejects = set()
    assert [await requests_for_a_poll(pump, driver) for _ in range(2)] == [(0, 7), (1, 0)]


async def test_a_priority_array_that_fits_no_frame_is_read_by_element(plant):
    pump, driver = await plant.pump()
    pump.faults.max_apdu, pump.mode.slots = 24, {10: 3}
    reading = await driver.read()
    assert (reading.values[MODE], reading.released) == ("HP_INTENSIFIED", set())
    pump.mode.slots = {11: 3}
    assert (await driver.read()).released == {MODE}


@pytest.mark.parametrize("all_or_nothing", [False, True])
async def test_a_missing_object_leaves_the_others_readable(plant, all_or_nothing):
    pump, driver = await plant.pump(PUMP_POINTS | {"metering.Frequency": {"object": "analog-input,9"}})
    pump.faults.all_or_nothing = all_or_nothing
    assert (await driver.read()).values == VALUES | {"metering.Frequency": None}


async def test_a_device_with_none_of_the_objects_is_named(plant):
    driver = plant.driver(await plant.serve(BacnetDevice([])))
    with pytest.raises(Refused, match=r"refuses every object.*multi-state-output,1: unknown-object"):
        await driver.read()


@pytest.mark.parametrize(
    ("flaw", "value"),
    [
        ({"fault": True}, None),
        ({"out_of_service": True}, None),
        ({"value": math.nan}, None),
        ({"value": math.inf}, None),
        ({"value": -327.68}, None),
        ({"in_alarm": True}, 21.5),
    ],
)
async def test_a_doubtful_value_is_unknown(plant, flaw, value):
    sensor = BacnetObject("analog-input", 1, **{"value": 21.5} | flaw)
    driver = await plant.single(sensor, TEMPERATURE, unknown=[-327.68])
    assert (await driver.read()).values == {TEMPERATURE: value}


@pytest.mark.parametrize(
    ("kind", "raw", "point", "keys", "value"),
    [
        ("multi-state-input", 3, "sg_ready.SGReadyState", {"values": STATES}, "HP_INTENSIFIED"),
        ("multi-state-input", 32768, "sg_ready.SGReadyState", {"values": STATES}, None),
        ("analog-value", 65536, "sg_ready.SGReadyState", {"values": {"HP_LOCKED": 65536}}, "HP_LOCKED"),
        ("binary-input", 1, "sg_ready.SGReadyEnabled", {}, True),
        ("binary-input", 2, "sg_ready.SGReadyEnabled", {}, None),
        ("multi-state-value", 1, "sg_ready.SGReadyEnabled", {"values": {"false": 1, "true": 2}}, False),
        ("integer-value", -55, TEMPERATURE, {"scale": 0.1}, -5.5),
        ("analog-input", 293.15, TEMPERATURE, {"offset": -273.15}, 20),
        ("large-analog-value", 123456789.5, "metering.EnergyImport", {}, 123456789.5),
        ("analog-output", 7, TEMPERATURE, {"property": "relinquishDefault"}, 7),
        ("analog-input", 7, "nameplate.Model", {"property": 77}, "analog-input 1"),
        ("analog-input", 7, "nameplate.Model", {}, None),
        ("analog-input", 7, TEMPERATURE, {"property": "object-name"}, None),
    ],
)
async def test_values_of_each_type(plant, kind, raw, point, keys, value):
    driver = await plant.single(BacnetObject(kind, 1, raw), point, **keys)
    assert (await driver.read()).values == {point: value}


async def test_lost_and_repeated_frames_do_no_harm(plant):
    pump, driver = await plant.pump(timeout_s=1)
    pump.faults = Faults(loses=1, repeats=True)
    for temperature in (30, 31, 32):
        pump.temperature.value = temperature
        assert (await driver.read()).values[TEMPERATURE] == temperature


@pytest.mark.parametrize(
    ("faults", "error", "text"),
    [
        (Faults(silent=True), Unreachable, "did not answer within 0.3 s"),
        (Faults(busy=True), Unreachable, "is busy"),
        (Faults(garbles=True), Refused, "garbled"),
        (Faults(rejects={READ, READ_MULTIPLE}), Refused, "unrecognized-service"),
        (Faults(max_apdu=5), Refused, "segmentation-not-supported"),
    ],
)
async def test_a_bad_spell_is_a_device_error_and_leaves_no_trace(plant, faults, error, text):
    pump, driver = await plant.pump(timeout_s=BRIEF_S)
    await driver.read()
    pump.faults = faults
    with pytest.raises(error, match=text):
        await driver.read()
    pump.faults = Faults()
    await driver.read()
    assert await requests_for_a_poll(pump, driver) == (1, 0)


async def test_a_dead_device_gets_one_request_and_its_repeat(plant):
    pump, driver = await plant.pump(timeout_s=BRIEF_S)
    await driver.read()
    for _ in range(2):
        pump.faults.loses = 100
        with pytest.raises(Unreachable):
            await driver.read()
        assert pump.faults.loses == 98


async def test_a_device_that_starts_late_is_found(plant):
    pump = Pump()
    pump.port = free_udp_port()
    driver = plant.driver(pump, timeout_s=BRIEF_S)
    with pytest.raises(Unreachable):
        await driver.read()
    await plant.serve(pump)
    assert (await driver.read()).values == VALUES


async def test_the_default_socket_is_replaced_after_a_network_error(plant):
    pump, driver = await plant.pump()
    await driver.read()
    endpoint = Endpoint.join(BacnetLink(address=f"127.0.0.1:{pump.port}"))
    endpoint.error_received(OSError(errno.ENETUNREACH, "Network is unreachable"))
    await endpoint.leave()
    assert (await driver.read()).values == VALUES and len(pump.clients) == 2


async def test_devices_share_the_socket_and_a_dead_one_delays_no_other(plant):
    port = free_udp_port()
    dead, dead_driver = await plant.pump(local=f"127.0.0.1/32:{port}", timeout_s=10)
    live, driver = await plant.pump(local=f"127.0.0.1:{port}")
    await dead_driver.read()
    dead.faults.silent = True
    waiting = asyncio.create_task(dead_driver.read())
    for _ in range(3):
        assert (await driver.read()).values == VALUES
    assert not waiting.done() and dead.clients == live.clients == {("127.0.0.1", port)}
    waiting.cancel()
    await asyncio.wait([waiting])
    await dead_driver.close()
    assert (await driver.read()).values == VALUES


async def test_a_failed_bind_is_reported_and_tried_again(plant):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        local = f"127.0.0.1:{other.getsockname()[1]}"
        pump, driver = await plant.pump(local=local)
        with pytest.raises(Unreachable, match=f"cannot bind `local` {local}: Address already in use"):
            await driver.read()
    assert (await driver.read()).values == VALUES
    await driver.close()
    assert (await plant.driver(pump, local=local).read()).values == VALUES


@pytest.mark.parametrize(("mac", "octets"), [(12, b"\x0c"), ("c0:00:02:0f:ba:c0", b"\xc0\0\2\x0f\xba\xc0")])
async def test_a_device_behind_a_router(plant, mac, octets):
    pump = await plant.serve(Pump(route=(5, octets)))
    driver = plant.driver(pump, network=5, mac=mac)
    assert (await driver.read()).values == VALUES
    await driver.write(MODE, "HP_FORCED", 0)
    assert pump.mode.slots == {10: 4}
    with pytest.raises(Unreachable, match=r"on network 6 behind .* the router cannot reach"):
        await plant.driver(pump, network=6, mac=mac).read()
