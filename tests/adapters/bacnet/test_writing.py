import asyncio

import pytest

from cem.errors import Refused
from cem.runtime.ports import Written
from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.bacnet_device import WRITE
from plugfest.sim.bacnet_objects import BacnetObject
from tests.support.bacnet import BRIEF_S, MODE, POWER, STATES
from tests.support.bench import until

CEILING, BRIEF = "load.PowerW", {"timeout_s": BRIEF_S}


async def test_write_and_release_touch_only_the_own_slot(plant):
    pump, driver = await plant.pump()
    pump.mode.slots[16] = 3
    assert await driver.write(MODE, "HP_FORCED", 120) == Written("HP_FORCED", None)
    assert pump.mode.slots == {10: 4, 16: 3} and not (await driver.read()).released
    assert await driver.write(MODE, None, 0) == Written(None)
    reading = await driver.read()
    assert (pump.mode.slots, reading.released, reading.values[MODE]) == ({16: 3}, {MODE}, "HP_INTENSIFIED")


async def test_the_neutral_value_in_the_own_slot_is_no_release(plant):
    _, driver = await plant.pump()
    await driver.write(MODE, "HP_NORMAL", 0)
    assert not (await driver.read()).released


async def test_an_overridden_write_names_the_priority_and_can_be_released(plant):
    pump, driver = await plant.pump()
    pump.mode.slots |= {8: 1, 9: 4}
    with pytest.raises(Refused, match="overridden by priority 8; the value waits at priority 10"):
        await driver.write(MODE, "HP_FORCED", 0)
    assert pump.mode.slots == {8: 1, 9: 4, 10: 4}
    await driver.write(MODE, None, 0)
    assert pump.mode.slots == {8: 1, 9: 4}


async def test_a_higher_priority_with_the_same_value_overrides_nothing(plant):
    pump, driver = await plant.pump()
    pump.mode.slots[6] = 4
    assert (await driver.write(MODE, "HP_FORCED", 0)).value == "HP_FORCED"


@pytest.mark.parametrize(
    ("flaw", "text"),
    [
        ({"ignores_writes": True}, "priority 10 stays empty"),
        ({"ignores_writes": True, "value": 4}, "priority 10 stays empty"),
        ({"reads_back": {4: 3}}, "wrote 4, but it reads 3"),
        ({"read_only": True}, "write-access-denied"),
        ({"states": ("a", "b")}, "value-out-of-range"),
        ({"out_of_service": True}, "is out of service"),
        ({"fault": True}, "reports a fault"),
        ({"overridden": True}, "is overridden at the device"),
    ],
)
async def test_a_write_without_effect_is_refused(plant, flaw, text):
    mode = BacnetObject("multi-state-output", 1, **{"value": 2} | flaw)
    driver = await plant.single(mode, MODE, BRIEF, priority=10, values=STATES)
    with pytest.raises(Refused, match=f"{MODE} at multi-state-output,1: .*{text}"):
        await driver.write(MODE, "HP_FORCED", 0)


async def test_an_ignored_release_is_refused_and_a_faulty_object_is_released(plant):
    pump, driver = await plant.pump(**BRIEF)
    pump.mode.slots[10], pump.mode.ignores_writes, pump.mode.fault = 1, True, True
    with pytest.raises(Refused, match="does not read back as empty"):
        await driver.write(MODE, None, 0)
    pump.mode.ignores_writes = False
    await driver.write(MODE, None, 0)
    assert not pump.mode.slots


async def test_a_controller_may_act_in_its_next_cycle(plant):
    pump, driver = await plant.pump()
    pump.mode.reads_back = {4: 2}
    writing = asyncio.create_task(driver.write(MODE, "HP_FORCED", 0))
    await until(lambda: sum(pump.asked.values()) >= 5)
    pump.mode.reads_back = {}
    assert (await writing).value == "HP_FORCED" and pump.asked[WRITE] == 1


async def test_a_state_that_reads_back_as_another_number(plant):
    mode = BacnetObject("multi-state-output", 1, 2, reads_back={65536: 1})
    driver = await plant.single(mode, MODE, priority=10, values=STATES | {"HP_LOCKED": 65536}, reads=STATES)
    assert (await driver.write(MODE, "HP_LOCKED", 0)).value == "HP_LOCKED"
    assert mode.slots == {10: 65536} and (await driver.read()).values[MODE] == "HP_LOCKED"


@pytest.mark.parametrize(
    ("kind", "point", "keys", "value", "raw", "back"),
    [
        ("analog-output", CEILING, {"scale": 1000}, 1234.0, 1.234, 1234),
        ("large-analog-value", CEILING, {}, 0.0, 0, 0),
        ("integer-value", "reactive_power.VArSet", {"scale": 100}, -1234.0, -12, -1200),
        ("binary-output", "load.On", {}, True, 1, True),
        ("binary-value", "load.On", {"values": {"true": 0, "false": 1}}, False, 1, False),
        ("multi-state-value", "load.On", {"values": {"true": 2, "false": 1}}, True, 2, True),
    ],
)
async def test_a_value_is_written_in_the_type_of_its_object(plant, kind, point, keys, value, raw, back):
    one = BacnetObject(kind, 1, 1, commandable=True)
    driver = await plant.single(one, point, priority=12, **keys)
    assert (await driver.write(point, value, 0)).value == back
    assert one.slots == {12: pytest.approx(raw)}


async def test_a_number_beyond_the_type_is_not_sent(plant):
    one = BacnetObject("multi-state-output", 1, 1)
    driver = await plant.single(one, "reactive_power.VArSet", priority=10)
    with pytest.raises(Refused, match="-5 does not fit the type Unsigned"):
        await driver.write("reactive_power.VArSet", -5.0, 0)
    assert not one.slots


@pytest.mark.parametrize(("keys", "resting"), [({}, 2), ({"priority": 10}, 2), ({"release": 7}, 7)])
async def test_an_object_that_is_not_commandable_is_released_with_a_value(plant, keys, resting):
    mode = BacnetObject("multi-state-value", 1, 3)
    driver = await plant.single(mode, MODE, values=STATES, **keys)
    await driver.write(MODE, "HP_LOCKED", 0)
    assert mode.value == 1 and not (await driver.read()).released
    await driver.write(MODE, None, 0)
    assert mode.value == resting and (await driver.read()).released == {MODE}


async def test_nothing_is_set_that_could_not_be_released(plant):
    mode = BacnetObject("multi-state-value", 1, 2)
    driver = await plant.single(mode, MODE, priority=10, values={"HP_LOCKED": 1})
    with pytest.raises(Refused, match="no number for HP_NORMAL"):
        await driver.write(MODE, "HP_LOCKED", 0)
    assert mode.value == 2 and not (await driver.read()).released


async def test_a_commandable_object_is_not_written_without_a_priority(plant):
    mode = BacnetObject("multi-state-value", 1, 2, commandable=True, slots={16: 3})
    driver = await plant.single(mode, MODE, values=STATES)
    with pytest.raises(Refused, match="add `priority:`"):
        await driver.write(MODE, "HP_LOCKED", 0)
    await driver.write(MODE, None, 0)
    assert mode.slots == {16: 3}


async def test_the_ventilation_follows_its_ceiling_and_is_free_once_released(plant):
    fans = await plant.serve(BacnetVentilation(demand_w=1200))
    entry = fans.site_entry()
    driver = plant.driver(fans.device, entry["points"], **entry["bacnet"])
    for ceiling_w, power_w in ((400.0, 400), (0.0, 0), (5000.0, 1200), (300.0, 300), (None, 1200)):
        await driver.write(CEILING, ceiling_w, 0)
        fans.advance(1)
        assert (await driver.read()).values[POWER] == fans.power_w == power_w
