"""The whole gateway in front of a BACnet heat pump."""

import pytest

from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.bacnet_device import BacnetDevice
from plugfest.sim.bacnet_objects import BacnetObject
from plugfest.sim.house import House
from tests.support.bacnet import PUMP_POINTS, Pump, free_udp_port
from tests.support.bench import EAGER
from tests.support.files import write_site

FORCED, LOCKED = {"SGReadyOpModeCmd": "HP_FORCED"}, {"SGReadyOpModeCmd": "HP_LOCKED"}
CONTACTS = {f"sg_ready.SGReadyInp{n}isON": {"object": f"binary-output,{n}", "priority": 10} for n in (1, 2)}


@pytest.fixture
async def start(plant, bench):
    async def start(device, points=PUMP_POINTS, **link):
        if not device.port:
            await plant.serve(device)
        bench.house = House({})
        bench.path = write_site(bench.folder, {"plant": plant.entry(device.port, points, **link) | EAGER})
        await (bench.reload() if bench.gateway else bench.boot())
        await bench.run(2)
        return device

    return start


async def test_a_leftover_is_released_at_start_and_the_slot_at_a_clean_stop(start, bench):
    pump = Pump()
    pump.mode.slots = {10: 1, 16: 2}
    await start(pump)
    assert pump.mode.slots == {16: 2}
    assert (await bench.ask("sg_ready", FORCED)).status == "applied"
    assert pump.mode.slots == {10: 4, 16: 2} and pump.subscriptions
    await bench.stop()
    assert pump.mode.slots == {16: 2} and not pump.subscriptions


@pytest.mark.parametrize("operator", [1, 32768])
async def test_a_later_override_is_noticed(start, bench, operator):
    pump = await start(Pump())
    asked = await bench.ask("sg_ready", FORCED)
    pump.mode.slots[8] = operator
    await bench.run(2)
    assert asked.statuses == ["applied", "failed"] and "overridden by priority 8" in asked.reason
    assert pump.mode.slots == {8: operator}


async def test_an_overridden_request_fails_and_leaves_nothing_behind(start, bench):
    pump = await start(Pump())
    pump.mode.slots[8] = 2
    asked = await bench.ask("sg_ready", FORCED, actor="aggregator")
    assert asked.statuses[0] == "failed" and "priority 8" in asked.answers[0]["reason"]
    await bench.run(2)
    assert pump.mode.slots == {8: 2}


async def test_a_slot_that_a_reboot_has_emptied_is_filled_again(start, bench):
    pump = await start(Pump())
    await bench.ask("sg_ready", FORCED)
    pump.reboot()
    await bench.run(1)
    assert pump.mode.slots == {10: 4}


async def test_reloads_keep_the_slot_and_leak_no_subscription(start, bench):
    pump, local = await start(Pump()), f"127.0.0.1:{free_udp_port()}"
    await bench.ask("sg_ready", FORCED)
    for lifetime_s in (100, 200):
        await start(pump, local=local, cov_s=lifetime_s)
        assert [one.left_s for one in pump.subscriptions.values()] == [lifetime_s] * 2
    assert [entry for entry in await bench.journal("write") if "release" in str(entry)] == []
    assert pump.mode.slots == {10: 4}


async def test_an_overridden_contact_is_noticed_and_still_released(start, bench):
    first, second = BacnetObject("binary-output", 1), BacnetObject("binary-output", 2)
    await start(BacnetDevice([first, second]), CONTACTS)
    asked = await bench.ask("sg_ready", LOCKED)
    assert (first.slots, second.slots) == ({10: 1}, {})
    first.slots[8] = 0
    await bench.run(2)
    assert asked.statuses == ["applied", "failed"] and "overridden by priority 8" in asked.reason
    assert first.slots == {8: 0}


async def test_the_ventilation_describes_itself_to_the_gateway(plant, bench):
    fans = await plant.serve(BacnetVentilation())
    bench.house, bench.path = House({}), write_site(bench.folder, {"fans": fans.site_entry()})
    await bench.boot()
    await bench.run(1)
    assert bench.state["devices"]["fans"]["power_w"] == 1500
    await bench.stop()
