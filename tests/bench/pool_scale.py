"""`cem pool run` with many sites on a mosquitto: python -m tests.bench.pool_scale SITES [POOLS]

Each site is a model with a connection of its own, and sends documents as large as those of a real gateway.
With POOLS, the sites are shared among that many processes, and one more is their pool.
"""

import argparse
import asyncio
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from paho.mqtt import client as mqtt

from cem.model.daytime import stamp
from cem.runtime.clock import SystemClock
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import Bench, until
from tests.support.broker import Mosquitto
from tests.support.pool import ModelSite, indicator, order

CYCLE_S, INDICATOR_S = 3, 60


async def real_documents(folder):
    bench = Bench(folder)
    await bench.start(
        {"grid": Meter(), "pv": Inverter(8000), "battery": Battery(10000, 2000)}, flexibility={}
    )
    await bench.run(3)
    await bench.ask("reserve", {"CallW": 3000}, "aggregator")
    await bench.run(3)
    documents = bench.state, bench.gateway.shown["flexibility"]
    await bench.close()
    return documents


def connected(port, topic, on_message):
    """Driven by the event loop, since a thread for each would measure the simulation."""
    client, loop = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), asyncio.get_running_loop()
    client.on_message = lambda _client, _data, message: on_message(json.loads(message.payload))
    client.connect("127.0.0.1", port, keepalive=0)
    client.subscribe(topic, qos=1)
    loop.add_reader(client.socket(), client.loop_read)
    return client


class Site:
    def __init__(self, name, port, documents):
        draw, self._name, self.ordered_at = random.Random(name), name, 0
        self.model = ModelSite(draw.uniform(3000, 6000), 2000, price=0.05)
        sizes_w = {}
        offers = indicator(time.time(), lambda *key: sizes_w.setdefault(key, draw.randrange(500, 2000)), 0.95)
        own = self.model.state(0).keys()
        # The parts that never change are encoded once.
        self._rest = json.dumps({key: value for key, value in documents[0].items() if key not in own})[1:]
        self._offers = json.dumps(documents[1] | offers | {"issued_at": "NOW"})
        self.client = connected(port, f"cem/{name}/request/+/+", self._order)

    def _order(self, body):
        if body["points"] != self.model.points:
            self.ordered_at = time.monotonic()
        self.model.order(body, time.monotonic())

    def publish(self, second):
        state = f"{json.dumps(self.model.state(time.monotonic()))[:-1]}, {self._rest}"
        self.client.publish(f"cem/{self._name}/state", state)
        if second is None or second % INDICATOR_S == 0:
            offers = self._offers.replace("NOW", stamp(time.time()))
            self.client.publish(f"cem/{self._name}/flexibility", offers, retain=True)
        return len(state), len(self._offers)


async def keep_publishing(sites):
    """Spread over each second."""
    began, tick = time.monotonic(), 0
    while True:
        for number in range(tick % 20, len(sites), 20):
            sites[number].publish(tick // 20 + number)
        tick += 1
        await asyncio.sleep(began + tick / 20 - time.monotonic())


def start_pool(folder, port, name, members):
    keys = {"pool": {"id": name}, "mqtt": {"port": port}, "data_dir": name, "members": members}
    (path := folder / f"{name}.yaml").write_text(
        json.dumps({"version": 1, "correlation": 0.5, "outage_probability": 0.02, **keys})
    )
    with (folder / f"{name}.log").open("w") as log:
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        return subprocess.Popen(
            [sys.executable, "-m", "cem", "pool", "run", path], stderr=log, env=environment
        )


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


async def call_for(cycles, sites, caller):
    """Each call moves every site. Returns how long the last one waited; infinity is a missed cycle."""
    waits_s = []
    for cycle in range(cycles):
        call_w = len(sites) * (1500, -1000, 2500, -1500)[cycle % 4]
        began = time.monotonic()
        caller.publish(
            "cem/top/request/aggregator/reserve", json.dumps(order(SystemClock(), call_w, revert=60))
        )
        await asyncio.sleep(CYCLE_S)
        given_w = sum(site.model.points.get("CallW", 0) for site in sites)
        reached = all(site.model.points.get("CallW", 0) * call_w > 0 for site in sites)
        last_s = max(site.ordered_at for site in sites) - began
        waits_s.append(last_s if reached and abs(given_w / call_w - 1) < 0.001 else np.inf)
    return np.array(waits_s)


async def measure(folder, broker, options, pools):
    names = [f"site-{number}" for number in range(options.sites)]
    documents, seen = await real_documents(folder), {}
    sites = [Site(name, broker.port, documents) for name in names]
    state_bytes, indicator_bytes = [site.publish(None) for site in sites][-1]
    publishing = asyncio.create_task(keep_publishing(sites))
    below = {f"pool-{number}": names[number :: options.pools] for number in range(options.pools)}
    for name, members in (below | {"top": list(below) or names}).items():
        pools[name] = start_pool(folder, broker.port, name, members)
    caller = connected(broker.port, "cem/top/state", seen.update)
    reader = connected(broker.port, "cem/top/products", lambda found: seen.update(offer=found))
    await until(lambda: seen.get("reserve", {}).get("rated_w") == 10000 * len(sites), 300)
    await until(lambda: seen.get("offer", {}).get("members") == len(below or names), 300)

    pids = {"mosquitto": broker.pid} | {name: process.pid for name, process in pools.items()}
    before, began = {name: cpu_s(pid) for name, pid in pids.items()}, time.monotonic()
    waits_s = await call_for(options.cycles, sites, caller)
    print(f"{len(sites)} sites; a state has {state_bytes} bytes and an indicator {indicator_bytes}")
    print(
        f"{(waits_s < CYCLE_S).sum()} of {len(waits_s)} calls reached every site within {CYCLE_S} s: median "
        f"{np.median(waits_s):.3f} s, worst {waits_s.max():.3f} s; load average {os.getloadavg()[0]:.1f}"
    )
    for name, pid in pids.items():
        share = (cpu_s(pid) - before[name]) / (time.monotonic() - began)
        print(f"{name}: {share:.1%} of a core, {memory_mb(pid):.0f} MB")
    print("dropouts:", sum((folder / f"{name}.log").read_text().count("left out") for name in pools))
    publishing.cancel()
    for client in (caller, reader, *(site.client for site in sites)):
        asyncio.get_running_loop().remove_reader(client.socket())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=int)
    parser.add_argument("pools", type=int, nargs="?", default=0)
    parser.add_argument("--cycles", type=int, default=60)
    options, pools = parser.parse_args(), {}
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder)).start()
        try:
            asyncio.run(measure(Path(folder), broker, options, pools))
        finally:
            for process in pools.values():
                process.terminate()
                process.wait()
            broker.stop()


if __name__ == "__main__":
    main()
