import asyncio
import socket

import pytest
from amqtt.broker import Broker

from adapters.mqtt import embedded
from adapters.mqtt.connection import Connection
from adapters.mqtt.embedded import start_broker, stop_broker
from adapters.mqtt.manager import managing
from adapters.mqtt.settings import Mqtt
from cem.errors import JobFailed
from tests.support.files import free_port
from tests.support.served import limit_through_the_broker, start_on


async def test_the_embedded_broker_carries_requests_also_after_a_restart(bench):
    await start_on(bench, free_port(), embedded=True)
    assert await limit_through_the_broker(bench) == ["applied"]
    await bench.stop()
    await bench.boot()
    assert await limit_through_the_broker(bench) == ["applied"]


@pytest.mark.parametrize("kind", [embedded._Broker, Broker], ids=["refusing", "silent"])
async def test_a_broker_without_mqtt_5_gets_3_1_1(bench, monkeypatch, kind):
    monkeypatch.setattr(embedded, "_Broker", kind)
    port = free_port()
    broker = await start_broker("127.0.0.1", port)
    await start_on(bench, port)
    assert await limit_through_the_broker(bench) == ["applied"]
    await bench.stop()
    await broker.shutdown()


async def test_mqtt_5_is_turned_down_and_not_left_waiting():
    broker = await start_broker("127.0.0.1", port := free_port())
    with pytest.raises(JobFailed, match="refuses the connection: Unsupported protocol version"):
        async with managing(Mqtt(port=port, protocol="5"), "house", ["state"], print):
            pass
    await stop_broker(broker)


@pytest.mark.parametrize("length", [5, 200, 20_000])
async def test_a_greeting_of_any_length_reaches_the_broker_whole(length):
    broker = await start_broker("127.0.0.1", port := free_port())
    connection = Connection(Mqtt(port=port), print, version_5=False, session="s" * length)
    await connection.open()
    assert list(broker.sessions) == ["s" * length]
    await connection.close()
    await stop_broker(broker)


async def test_a_taken_port_is_named(bench):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(JobFailed, match="cannot listen"):
        await start_on(bench, taken.getsockname()[1], embedded=True)
    bench.gateway = None
    assert not [task for task in asyncio.all_tasks() if task.get_name().startswith("device")]


async def test_a_client_stays_while_others_subscribe_during_its_greeting():
    broker = await start_broker("127.0.0.1", port := free_port())
    settings, greet = Mqtt(port=port, protocol="3.1.1"), broker._publish_retained_messages_for_subscription

    greeted = []

    async def with_a_new_subscription(*arguments):
        broker._subscriptions.setdefault("meanwhile", [])
        greeted.append(arguments)
        await greet(*arguments)

    try:
        async with managing(settings, "house", ["state"], print):
            broker._publish_retained_messages_for_subscription = with_a_new_subscription
            async with asyncio.timeout(20), managing(settings, "house", ["plan"], print) as second:
                await second.send("dso", "power_limit", {})
        assert greeted
    finally:
        await stop_broker(broker)
