"""How long 60 eager HTTP clients hold up the control loop: python -m tests.bench.flood

The figures are CPU time of the gateway's loop, so other work on the machine changes them little.
"""

import asyncio
import multiprocessing
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support.bench import Bench
from tests.support.web import TOKENS, Web, whole_house

CLIENTS, SECONDS = 60, 6
# What each client sends at once, and whether it then connects anew.
FLOODS = {
    "none": ("", 0, False),
    "new connections": ("/api/v1/state", 1, True),
    "one call after another": ("/dashboard/overview", 1, False),
    "100 calls at once": ("/dashboard/overview", 100, False),
    "100 calls at once for metrics": ("/metrics", 100, False),
}


async def _client(port, path, calls, reconnects, token):
    call = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
    while calls:
        with suppress(OSError):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(call * calls)
            while await reader.read(1 << 20) and not reconnects:
                writer.write(call * calls)
            writer.close()


def _flood(*how):
    async def clients():
        tokens = list(TOKENS.values())
        await asyncio.gather(*(_client(*how, tokens[place % len(tokens)]) for place in range(CLIENTS)))

    asyncio.run(clients())


async def measure(how):
    """The time of each second's polls, step and writes, with all that the loop does meanwhile."""
    with TemporaryDirectory() as folder:
        bench, taken_ms = Bench(Path(folder)), []
        web = Web(bench)
        await web.start(whole_house())
        clients = multiprocessing.get_context("fork").Process(target=_flood, args=(web.port, *how))
        clients.start()
        try:
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                began = time.thread_time()
                await bench.run(1)
                taken_ms.append(1000 * (time.thread_time() - began))
                await asyncio.sleep(0.02)
        finally:
            clients.kill()
            clients.join()
            await web.session.close()
            await bench.close()
    return taken_ms


if __name__ == "__main__":
    for name, how in FLOODS.items():
        taken_ms = asyncio.run(measure(how))
        print(f"{name}: median {median(taken_ms):.0f} ms, at most {max(taken_ms):.0f} ms", flush=True)
