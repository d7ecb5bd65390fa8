"""The gateway's speed and size: python -m tests.bench.gateway start|idle [SECONDS]|latency|devices|disk"""

import asyncio
import json
import random
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

import aiohttp
import psutil

from cem.model.daytime import stamp
from plugfest.demo import site
from plugfest.sim.house import House
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.bench.process import broker, compile_once, cpu_s, full_house, peak_mb, running, write_full_house
from tests.support.bench import Bench, curve_points, until
from tests.support.files import write_site

TOPIC = "cem/house/request/dso/power_limit"
# Each request then begins a new plan as soon as the last is done.
EAGER_PLANNER = "import cem.runtime.planner as planner; planner.LEAST_GAP_S = 0"
RELAY = """
import json, socket, struct, sys
from paho.mqtt import client as mqtt
broker, port, address, scale = map(int, sys.argv[1:5])
wire, client = socket.create_connection(("127.0.0.1", port)), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
def relay(_client, _data, message):
    value = scale * json.loads(message.payload)["points"]["WMaxLimPct"]
    wire.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 6, address, value))
    wire.recv(64)
client.on_message, client.on_subscribe = relay, lambda *_: print(flush=True)
client.connect("127.0.0.1", broker)
client.subscribe(sys.argv[5], 1)
client.loop_forever()
"""


def mqtt(mosquitto):
    return {"host": "127.0.0.1", "port": mosquitto.port}


async def start(folder):
    with broker(folder) as mosquitto:
        async with full_house(folder, mqtt=mqtt(mosquitto)) as (house, path, _):
            battery, seconds = house.devices["battery"], []
            battery.recording = True
            for _ in range(7):
                battery.writes.clear()
                began = time.perf_counter()
                with running(path) as gateway:
                    await until(lambda: battery.writes, 60)
                    seconds.append((time.perf_counter() - began, cpu_s(gateway)))
                    gateway.terminate()
                    await until(lambda: gateway.poll() is not None, 60)
    wall_s, used_s = zip(*seconds, strict=True)
    print(
        f"first setpoint after {median(wall_s):.2f} s (most {max(wall_s):.2f}), {median(used_s):.2f} s of CPU"
    )


async def watch(url):
    """Asks what an open dashboard asks."""
    async with aiohttp.ClientSession(url, raise_for_status=True) as session:
        for second in range(10**9):
            documents = ["plan", "flexibility", "history?step=day", "journal"] * (second % 60 == 0)
            for path in ("/dashboard/overview", *(f"/api/v1/{name}" for name in documents)):
                async with session.get(path) as reply:
                    await reply.read()
            await asyncio.sleep(1)


async def idle(folder, seconds="900"):
    """Of 900 s, exactly one has the beginning of a quarter hour, with its plan."""
    with broker(folder) as mosquitto:
        async with full_house(folder, mqtt=mqtt(mosquitto)) as (_, path, url):
            with running(path) as gateway:
                listener = mosquitto.listen()
                await until(lambda: listener.texts("plan"), 120)
                watching = asyncio.create_task(watch(url))
                await asyncio.sleep(20)
                before_s = cpu_s(gateway)
                await asyncio.sleep(float(seconds))
                share = (cpu_s(gateway) - before_s) / float(seconds)
                assert watching.cancel(), watching.exception()
                plans, rss_mb = len(listener.texts("plan")), gateway.memory_info().rss / 1e6
                print(
                    f"{share:.2%} of a core, {rss_mb:.0f} MB, at most {peak_mb(gateway):.0f}, {plans} plans"
                )


async def delays_ms(listener, inverter, count):
    """From publishing a limit to its arrival in the register."""
    name, found, chance = "123.WMaxLimPct", [], random.Random(1)
    arrived, wanted, plain = asyncio.Queue(), None, inverter.after_write

    def after_write(address):
        if address == inverter.cells[name].address and inverter.get(name) == wanted:
            arrived.put_nowait(time.perf_counter())
        plain(address)

    inverter.after_write = after_write
    for number in range(count):
        wanted = 97 - 3 * (number % 30)
        body = {"id": time.time_ns(), "issued_at": stamp(time.time()), "points": {"WMaxLimPct": wanted}}
        sent = time.perf_counter()
        listener.client.publish(TOPIC, json.dumps(body), qos=1)
        found.append(1000 * (await asyncio.wait_for(arrived.get(), 60) - sent))
        wanted = None
        await asyncio.sleep(chance.uniform(0.1, 0.2))
    inverter.after_write = plain
    return found


async def latency(folder, count="500"):
    def show(name, found):
        high = quantiles(found, n=100)[98]
        print(f"{name}: median {median(found):.2f} ms, 99 % {high:.1f} ms, most {max(found):.1f} ms")

    with broker(folder) as mosquitto:
        async with full_house(folder, mqtt=mqtt(mosquitto)) as (house, path, _):
            inverter, listener = house.devices["garage"], mosquitto.listen()
            listener.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            scale = round(10 ** -inverter.get("123.WMaxLimPct_SF"))
            arguments = (
                mosquitto.port,
                house.servers["garage"].port,
                inverter.cells["123.WMaxLimPct"].address,
                scale,
            )
            relay = await asyncio.create_subprocess_exec(
                sys.executable, "-c", RELAY, *map(str, arguments), TOPIC, stdout=subprocess.PIPE
            )
            await relay.stdout.readline()
            show("bare relay", await delays_ms(listener, inverter, 100))
            relay.terminate()
            await relay.wait()
            content = json.loads(path.read_text())
            content["devices"]["garage"]["writes_per_day"] = 1_000_000
            path.write_text(json.dumps(content))
            for name, prelude in (("full house", ""), ("while the planner never rests", EAGER_PLANNER)):
                listener.messages.clear()
                with running(path, prelude) as gateway:
                    await until(lambda: listener.texts("plan"), 120)
                    show(name, await delays_ms(listener, inverter, int(count)))
                    print(f"  at most {peak_mb(gateway):.0f} MB in {len(listener.texts('plan'))} plans")


async def devices(folder, *counts):
    """A meter and SunSpec inverters, each on its own port, under an export limit."""
    for count in map(int, counts or (20, 50, 100, 200)):
        units = {"grid": Meter(), **{f"pv-{n}": Inverter(10_000, "integer") for n in range(count - 1)}}
        house = House(units)
        await house.start()
        house.advance(1)
        limit = {"export_limit_w": 20_000 * count}
        path = write_site(
            folder, house.site_entries(), limit, data_dir=f"state-{count}", flexibility={"ahead": False}
        )
        with running(path) as gateway:
            await until(lambda: all(len(unit.reads) > 50 for unit in units.values()), 300)  # noqa: B023
            await asyncio.sleep(10)
            for unit in units.values():
                unit.reads.clear()
            before_s = cpu_s(gateway)
            await asyncio.sleep(30)
            share = (cpu_s(gateway) - before_s) / 30
            polls = min(max(map(unit.reads.count, set(unit.reads))) for unit in units.values())
            print(
                f"{count} devices: {share:.1%} of a core, {1000 * share / count:.2f} ms a device,",
                f"{peak_mb(gateway):.0f} MB, each polled at least {polls} times in 30 s",
            )
        await house.stop()


async def disk(folder, hours="2"):
    """The full house under passing clouds with a Q(U) curve, second by second on the injected clock."""
    bench, scenario, chance = Bench(folder), site.scenario(), random.Random(1)
    bench.house = house = scenario.house
    await house.start()
    bench.path, _ = await write_full_house(folder, scenario, bench.clock.wall())
    await bench.boot()
    await bench.ask("volt_var", curve_points())
    await bench.run(60)
    before = psutil.Process().io_counters().write_bytes
    for _ in range(round(float(hours) * 360)):
        house.sun = dict.fromkeys(house.sun, min(0.9, max(0.1, house.sun["roof"] + chance.gauss(0, 0.05))))
        house.load_w = max(200, min(4000, house.load_w + chance.gauss(0, 150)))
        for _ in range(10):
            await bench.run(1)
            # A real second leaves the store's thread time to finish.
            await asyncio.gather(*filter(None, [bench.gateway.store._committing]))
    written = psutil.Process().io_counters().write_bytes - before
    assert written, "this file system does not count writes; set TMPDIR to one on a disk"
    writes = {name: worker.writer.writes for name, worker in bench.gateway.workers.items()}
    await bench.close()
    print(f"{written / 1e6 * 24 / float(hours):.1f} MB a day; writes to devices: {writes}")


if __name__ == "__main__":
    compile_once()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = {f.__name__: f for f in (start, idle, latency, devices, disk)}[sys.argv[1]]
        asyncio.run(benchmark(Path(scratch), *sys.argv[2:]))
