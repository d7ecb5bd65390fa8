"""Pools and a real gateway on mosquitto."""

import asyncio
import os
import re
import signal
import socket
import sys

import trustme

from adapters.mqtt.members import MqttMembers
from adapters.mqtt.settings import Mqtt, Tls
from cem.runtime.faults import Faults
from cem.runtime.pool.aggregator import Aggregator
from plugfest.sim.battery import Battery
from plugfest.sim.meter import Meter
from tests.support.bench import until
from tests.support.broker import Mosquitto
from tests.support.files import ROOT
from tests.support.pool import Hub, order


async def test_two_levels_on_two_brokers_and_the_loss_of_one(bench, mosquitto, tmp_path):
    (tmp_path / "below").mkdir()
    below, hub, battery = Mosquitto(tmp_path / "below").start(), Hub(tmp_path), Battery(10000, 5000)
    # Time runs ahead of the sockets here, so nobody is to be barred for being late.
    above = {"mqtt": {"port": mosquitto.start().port}, "dispatch": {"patience_s": 300}}
    listener = mosquitto.listen()

    async def run_until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await bench.run(1)
                await asyncio.sleep(0.12)
                await hub.tick_pools()

    def top():
        return (listener.seen("state") or [{}])[-1].get("reserve", {})

    try:
        devices = {"grid": Meter(), "battery": battery}
        await bench.start(devices, site={"id": "flat"}, mqtt={"port": below.port}, flexibility={})
        for config in (
            hub.write("street", ["flat"], **above, members_mqtt={"port": below.port}),
            hub.write("house", ["street"], **above),
        ):
            pool = hub.pools[config.file.pool.id] = Aggregator(config, bench.clock)
            await pool.start()
        await run_until(lambda: top().get("increase_w", 0) > 3000)
        listener.publish("cem/house/request/aggregator/reserve", body := order(bench.clock, 3000, id="1"))
        await run_until(lambda: "applied" in listener.statuses(body, "aggregator"))
        assert bench.house.grid_w == 3000 and top()["delivered_w"] == 3000
        await run_until(lambda: hub.pools["street"].shown.get("products", {}).get("members") == 1)

        below.stop()
        await run_until(lambda: listener.statuses(body, "aggregator")[-1] == "partial")
        assert top()["increase_w"] == 0 and "members' broker" in hub.pools["street"].faults.active
        below.start()
        await run_until(lambda: listener.statuses(body, "aggregator")[-1] == "applied")
        assert bench.house.grid_w == 3000
        assert [pool.faults.active for pool in hub.pools.values()] == [{}, {}]
    finally:
        await hub.close()
        below.stop()


async def test_the_process_under_the_access_list_of_the_manual(mosquitto, tmp_path):
    (access,) = re.findall(r"```\n(user valley\n.*?)```", (ROOT / "docs" / "pools.md").read_text(), re.DOTALL)
    # The test's own client has no name, and may do anything.
    (tmp_path / "acl").write_text("topic readwrite #\n" + access.replace("valley", "house"))
    listener, hub = mosquitto.start(f"acl_file {tmp_path}/acl").listen(), Hub(tmp_path)
    keys = {"mqtt": {"port": mosquitto.port, "username": "house"}}
    hub.write("house", ["a"], **keys)
    systemd, told = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), []
    systemd.bind(address := str(tmp_path / "n"))
    asyncio.get_running_loop().add_reader(systemd, lambda: told.append(systemd.recv(4096).split()[0]))
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "cem", "pool", "run", tmp_path / "house.yaml"),
        env=os.environ | {"NOTIFY_SOCKET": address},
    )

    def left_out():
        for name in "ab":
            listener.publish(f"cem/{name}/state", {"grid_w": 0})
        return (listener.seen("state") or [{}])[-1].get("members", {}).get("out")

    try:
        await until(lambda: left_out() == {"a": "lets nobody request reserve"}, 60)
        hub.write("house", ["b"], **keys)
        process.send_signal(signal.SIGHUP)
        await until(lambda: left_out() == {"b": "lets nobody request reserve"})
    finally:
        process.terminate()
    assert await process.wait() == 0
    await until(lambda: listener.texts("status")[-1] == "offline")
    assert listener.seen("products")[-1]["products"] == []
    with systemd:
        asyncio.get_running_loop().remove_reader(systemd)
    assert told[0] == b"READY=1" and set(told) == {b"READY=1", b"WATCHDOG=1", b"RELOADING=1", b"STOPPING=1"}


async def test_bursts_pass_both_ways_over_tls(mosquitto, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        own := tmp_path / "own.pem"
    )
    listener = mosquitto.start(f"cafile {ca}\ncertfile {own}\nkeyfile {own}").listen([str(ca)])
    listener.publish("cem/house/flexibility", {"large": "x" * 200_000}, retain=True)
    listener.publish("cem/house/state", {"stale": True}, retain=True)
    heard = []
    settings = Mqtt(port=mosquitto.port, tls=Tls(ca=ca))
    link = MqttMembers(settings, "aggregator", lambda *message: heard.append(message), Faults())
    link.follow([*(f"site-{number}" for number in range(60)), "house"])
    try:
        await until(lambda: heard)
        for number in range(600):
            listener.client.publish("cem/house/state", str(number))
        # More than a socket takes at once.
        for _ in range(100):
            link.send("house", {"large": "x" * 100_000})
        await until(lambda: len(heard) == 601 and len(listener.texts("request/aggregator/reserve")) == 100)
    finally:
        await link.close()
    assert [int(payload) for _, _, payload in heard[1:]] == list(range(600))
