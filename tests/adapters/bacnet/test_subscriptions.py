import pytest

from adapters.bacnet.driver import REFRESH_S
from cem.errors import Unreachable
from plugfest.sim.bacnet_device import READ, READ_MULTIPLE, SUBSCRIBE, Faults
from tests.support.bacnet import BRIEF_S, POWER, PUMP_POINTS, TEMPERATURE, Pump, free_udp_port


async def run(plant, pump, driver, polls, step=1):
    for _ in range(polls):
        plant.now += step
        pump.advance(step)
        reading = await driver.read()
    return reading.values


async def small_pump(plant, points=PUMP_POINTS, faults=None, **link):
    """It needs a request for each property, so notifications are worth having."""
    pump, driver = await plant.pump(points, **link)
    pump.faults = Faults(rejects={READ_MULTIPLE}, **(faults or {}))
    await run(plant, pump, driver, 3)
    return pump, driver


async def test_subscriptions_are_finite_renewed_and_cancelled(plant):
    pump, driver = await plant.pump(cov_s=60)
    await driver.read()
    assert not pump.subscriptions
    for _ in range(20):
        await run(plant, pump, driver, 1, step=10)
        assert [30 < one.left_s <= 60 for one in pump.subscriptions.values()] == [True, True]
    assert pump.asked[SUBSCRIBE] == 2 * 7
    await driver.close()
    assert not pump.subscriptions


async def test_a_restart_replaces_its_subscriptions(plant):
    local = f"127.0.0.1:{free_udp_port()}"
    pump, driver = await small_pump(plant, local=local, timeout_s=BRIEF_S)
    before, pump.faults.silent = set(pump.subscriptions), True
    await driver.close()
    pump.faults.silent = False
    await run(plant, pump, plant.driver(pump, local=local), 2)
    assert before and set(pump.subscriptions) == before


@pytest.mark.parametrize("confirmed", [False, True])
async def test_a_notification_spares_the_poll(plant, confirmed):
    pump, driver = await small_pump(plant, faults={"confirms_notifications": confirmed})
    pump.temperature.value, reads = 51.5, pump.asked[READ]
    assert (await run(plant, pump, driver, 1))[TEMPERATURE] == 51.5
    assert pump.asked[READ] - reads == 5 and bool(pump.receipts) == confirmed
    pump.temperature.fault = True
    assert (await run(plant, pump, driver, 1))[TEMPERATURE] is None


async def test_polls_go_on_when_a_reboot_has_wiped_the_subscriptions(plant):
    pump, driver = await small_pump(plant, cov_s=60)
    pump.reboot()
    pump.temperature.value, pump.power.value = 30, 2
    assert (await run(plant, pump, driver, 1))[POWER] == 2000
    assert (await run(plant, pump, driver, REFRESH_S))[TEMPERATURE] == 30
    await run(plant, pump, driver, 2, step=10)
    assert len(pump.subscriptions) == 2


async def test_a_dead_device_does_not_pass_for_a_quiet_one_and_is_subscribed_to_again(plant):
    pump, driver = await small_pump(plant, {TEMPERATURE: PUMP_POINTS[TEMPERATURE]}, timeout_s=BRIEF_S)
    pump.faults.silent = True
    with pytest.raises(Unreachable):
        await driver.read()
    pump.reboot()
    pump.faults.silent = False
    await driver.read()
    assert len(pump.subscriptions) == 1


@pytest.mark.parametrize(
    "faults",
    [
        Faults(rejects={READ_MULTIPLE, SUBSCRIBE}),
        Faults(rejects={READ_MULTIPLE}, drops={SUBSCRIBE}),
        Faults(rejects={READ_MULTIPLE}, max_subscriptions=0),
        Faults(rejects={READ_MULTIPLE}, never_notifies=True),
    ],
)
async def test_without_notifications_each_poll_reads_all(plant, faults):
    pump, driver = await plant.pump(timeout_s=BRIEF_S)
    pump.faults = faults
    for temperature in range(6):
        pump.temperature.value = temperature
        assert (await run(plant, pump, driver, 1))[TEMPERATURE] == temperature
    assert pump.asked[SUBSCRIBE] == 2


async def test_a_nameplate_is_not_asked_for_with_each_poll(plant):
    model = {"nameplate.Model": {"object": "device,1", "property": "model-name"}}
    pump, driver = await small_pump(plant, model | {POWER: PUMP_POINTS[POWER]})
    reads = pump.asked[READ]
    assert (await run(plant, pump, driver, 1))["nameplate.Model"] == pump.model
    assert pump.asked[READ] - reads == 2


async def test_a_lifetime_of_0_subscribes_to_nothing(plant):
    pump, _ = await small_pump(plant, cov_s=0)
    assert pump.asked[SUBSCRIBE] == 0


async def test_notifications_reach_only_their_own_device(plant):
    local = f"127.0.0.1:{free_udp_port()}"
    first, first_driver = await small_pump(plant, local=local)
    routed = await plant.serve(Pump(route=(5, b"\x0c")))
    routed.faults.rejects = {READ_MULTIPLE}
    routed_driver = plant.driver(routed, local=local, network=5, mac=12)
    await run(plant, routed, routed_driver, 3)
    routed.temperature.value = 60
    assert (await run(plant, routed, routed_driver, 1))[TEMPERATURE] == 60
    assert (await run(plant, first, first_driver, 1))[TEMPERATURE] == 47.3
