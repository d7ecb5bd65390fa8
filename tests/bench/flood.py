"""How long 60 eager HTTP clients hold up the control loop: python -m tests.bench.flood

The figures are CPU time of the gateway's loop, so other work on the machine changes them little. Steps follow
each other without a pause, so that no burst of calls falls between two.
"""

import asyncio
import multiprocessing
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from cem.runtime.tuning import loading
from tests.support.bench import Bench
from tests.support.web import TOKENS, Web, whole_house

CLIENTS, SECONDS = 60, 6
# Long enough for all to be let in, so that they begin together.
GATHER_S = 1
STATE = "/api/v1/state"
# The path, how many calls each client sends at once, and whether it then connects anew.
FLOODS = {
    "none": (STATE, 0, False),
    "new connections": (STATE, 1, True),
    "one call after another": (STATE, 1, False),
    "100 calls at once": (STATE, 100, False),
    "100 calls at once for metrics": ("/metrics", 100, False),
    "100 calls at once for the history": ("/api/v1/history", 100, False),
}


async def _client(served, port, path, calls, reconnects, token):
    call = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
    begin = time.monotonic() + GATHER_S
    while calls:
        with suppress(OSError):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.sleep(begin - time.monotonic())
            writer.write(call * calls)
            while replies := await reader.read(1 << 20):
                served.value += replies.count(b"HTTP/1.1 200 ")
                if reconnects:
                    break
                writer.write(call * calls)
            writer.close()


def _flood(*how):
    async def clients():
        tokens = list(TOKENS.values())
        await asyncio.gather(*(_client(*how, tokens[place % len(tokens)]) for place in range(CLIENTS)))

    asyncio.run(clients())


async def measure(path, calls, reconnects):
    """The calls served, and the time of each step with its polls and writes, and all that came between."""
    with TemporaryDirectory() as folder:
        bench, taken_ms = Bench(Path(folder)), []
        web = Web(bench)
        # As in `cem run`. A collection over all modules would be the longest delay.
        with loading():
            await web.start(whole_house())
            await web.get(path)
        served = multiprocessing.RawValue("i")
        clients = multiprocessing.get_context("fork").Process(
            target=_flood, args=(served, web.port, path, calls, reconnects)
        )
        clients.start()
        try:
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                began = time.thread_time()
                await bench.run(1)
                taken_ms.append(1000 * (time.thread_time() - began))
        finally:
            clients.kill()
            clients.join()
            await web.session.close()
            await bench.close()
    assert served.value or not calls, f"{path} was never served"
    return served.value, taken_ms


if __name__ == "__main__":
    for name, how in FLOODS.items():
        served, taken_ms = asyncio.run(measure(*how))
        print(f"{name}: {served} served; median {median(taken_ms):.0f} ms, at most {max(taken_ms):.0f} ms")
