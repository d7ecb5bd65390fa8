"""Each trouble begins when it is entered, and is over when it is left."""

import asyncio
import json
import resource
import signal
from contextlib import asynccontextmanager, contextmanager, suppress
from unittest.mock import patch

import aiohttp

from plugfest.sim.server import Unit
from tests.faults.fast_time import really_sleep

FLOOD_PER_S, FLOOD_S = 200, 3
JUMPS_S = [sign * seconds for sign in (-1, 1) for seconds in (70, 3600, 86400, 400 * 86400)] + [-1.7e9]


@asynccontextmanager
async def device_vanishes(scene, name):
    await scene.house.servers[name].stop()
    with scene.out_of_reach(name):
        yield
    await scene.house.servers[name].start()


@asynccontextmanager
async def device_hangs(scene, name):
    device = scene.devices[name]
    part = device.gateway if name == "boiler" else device.device.faults if name == "fans" else device.habits
    with patch.object(part, "silent", True), scene.out_of_reach(name):
        yield


@asynccontextmanager
async def device_is_slow(scene, name):
    """But within its timeout, so it has to be controlled all the same."""
    device, delay_s = scene.devices[name], scene.random.choice([0.1, 0.3, 0.6, 1, 1.5])
    scene.note(f"{delay_s} s for each answer")
    with patch.object(device.habits, "delay_s", delay_s):
        yield


@asynccontextmanager
async def device_garbles(scene, name):
    device = scene.devices[name]

    async def noise(request):
        return request[: scene.random.randint(0, 2)] + scene.random.randbytes(scene.random.randint(1, 200))

    garbling = (
        patch.object(device, "reply", noise)
        if isinstance(device, Unit)
        else patch.object(device.device.faults, "garbles", True)
    )
    with garbling, scene.out_of_reach(name):
        yield


@asynccontextmanager
async def device_reads_noise(scene, name):
    """Sound frames, with random registers in them."""
    device = scene.devices[name]

    async def noise(request):
        if request[0] not in (3, 4):
            return request[:5]
        size = 2 * int.from_bytes(request[3:5])
        return bytes([request[0], size]) + scene.random.randbytes(size)

    with patch.object(device, "reply", noise), scene.out_of_reach(name):
        yield


@asynccontextmanager
async def broker_vanishes(scene, _):
    scene.broker._process.kill()
    scene.broker._process.wait()
    yield
    with file_size_limit(None):
        scene.broker.start()


@asynccontextmanager
async def broker_hangs(scene, _):
    scene.broker._process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        scene.broker._process.send_signal(signal.SIGCONT)


@asynccontextmanager
async def broker_is_slow(scene, _):
    async def stutter():
        while True:
            async with broker_hangs(scene, _):
                await asyncio.sleep(scene.random.uniform(1, 8))
            await really_sleep(0.002)

    async with _meanwhile(stutter()):
        yield


@asynccontextmanager
async def broker_garbles(scene, _):
    async def babble(reader, writer):
        with suppress(OSError):
            await reader.read(1000)
            # Half the time it accepts the client first.
            greeting = scene.random.choice([b"", b"\x20\x03\x00\x00\x00"])
            writer.write(greeting + scene.random.randbytes(scene.random.randint(1, 300)))
            await asyncio.sleep(3)
        writer.close()

    async with broker_vanishes(scene, _):
        impostor = await asyncio.start_server(babble, "127.0.0.1", scene.broker.port)
        yield
        impostor.close()


@contextmanager
def file_size_limit(size):
    """The kernel then refuses every write of this process to a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (before[1] if size is None else size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@asynccontextmanager
async def disk_is_full(scene, _):
    with file_size_limit(0):
        yield


@asynccontextmanager
async def files_are_damaged(scene, _):
    """Under the running gateway, or while it is down."""
    while_down = scene.random.random() < 0.5
    if while_down:
        await scene.home.crash()
    paths = [path for pattern in ("*.db", "*.db-wal") for path in scene.config.data_dir.rglob(pattern)]
    with file_size_limit(None):
        for path in sorted(paths):
            with path.open("r+b") as file:
                for _ in range(scene.random.randint(0, 4)):
                    file.seek(scene.random.choice([0, 1, 1]) * scene.random.randint(0, path.stat().st_size))
                    file.write(scene.random.randbytes(scene.random.choice([1, 16, 512, 4096])))
    scene.store_is_hurt = True
    if while_down:
        await scene.boot()
    yield


@asynccontextmanager
async def gateway_restarts(scene, _):
    await scene.home.crash()
    await scene.boot()
    yield


def clock_jumps(jump_s, synchronised):
    """At its end, a time server puts the clock right again."""

    @asynccontextmanager
    async def trouble(scene, _):
        clock = scene.home.clock
        clock.offset, clock.synced = clock.offset + jump_s, synchronised
        yield
        clock.offset, clock.synced = clock.offset - jump_s, True

    trouble.__name__ = f"clock jumps by {jump_s:+.0f} s, {'' if synchronised else 'not '}synchronised"
    return trouble


@asynccontextmanager
async def requests_flood(scene, _):
    """Valid, forbidden and malformed ones from a trader, half on each transport."""
    web, publisher = scene.home.web, scene.publisher

    async def post(function, text):
        with suppress(aiohttp.ClientError, TimeoutError):
            await web.send(function, text, "trader")

    async def flood():
        async with asyncio.TaskGroup() as posts:
            for number in range(FLOOD_PER_S * FLOOD_S):
                power_w = scene.random.randint(-3000, 3000)
                text = json.dumps(scene.home.bench.body({"PowerW": power_w}, revert=20))
                function = scene.random.choice(["storage", "storage", "power_limit"])
                text = text[: scene.random.choice([None, None, 30])]
                if number % 2:
                    publisher.publish(f"cem/house/request/trader/{function}", text, qos=1)
                else:
                    posts.create_task(post(function, text))
                scene.report.counts["requests in floods"] += 1
                await asyncio.sleep(1 / FLOOD_PER_S)

    async with _meanwhile(flood()):
        yield


@asynccontextmanager
async def _meanwhile(job):
    task = asyncio.create_task(job)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


MODBUS = ("grid", "grid", "roof", "garage", "battery", "heating", "car")
# Each with the parts that it can strike. A part has one trouble at a time.
TROUBLES = {
    device_vanishes: (*MODBUS, "boiler", "fans"),
    device_hangs: (*MODBUS, "boiler", "fans"),
    device_is_slow: MODBUS,
    device_garbles: (*MODBUS, "fans"),
    device_reads_noise: MODBUS,
    broker_vanishes: ("broker",),
    broker_hangs: ("broker",),
    broker_is_slow: ("broker",),
    broker_garbles: ("broker",),
    disk_is_full: ("disk",),
    files_are_damaged: ("files",),
    gateway_restarts: ("gateway",),
    requests_flood: ("trader",),
}
CLOCK_JUMPS = [clock_jumps(jump_s, synchronised) for jump_s in JUMPS_S for synchronised in (False, True)]
