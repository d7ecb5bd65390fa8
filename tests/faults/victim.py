"""Forks gateways and kills them, so that Python and the profiles are loaded only once.

It reads a line to fork, and the next to kill. Each gateway gets its time from the campaign, over loopback.
"""

import asyncio
import json
import logging
import os
import signal
import sys
import traceback
from pathlib import Path

from cem.config.functions import requestable
from cem.config.site_file import load_runnable_site
from cem.runtime import gateway, writer
from cem.runtime.clock import Timeline
from cem.runtime.store import Store
from tests.support.bench import FakeClock, until

_NEED, _WRITE = writer.Writer._need, writer.Writer._write
# Defects that the campaign must notice.
DEFECTS = {
    "stores nothing": (Store, "flush_soon", lambda _: None),
    "restarts its timeline": (gateway, "Timeline", lambda clock, _: Timeline(clock, None)),
    "releases nothing": (
        writer.Writer,
        "_need",
        lambda self, point, wanted, *more: "" if wanted.value is None else _NEED(self, point, wanted, *more),
    ),
    "arms no timer": (
        writer.Writer,
        "_write",
        lambda self, point, wanted, *more: _WRITE(self, point, writer.Setpoint(wanted.value, ""), *more),
    ),
}


async def live(config, order):
    clock = FakeClock()
    vars(clock).update(order["clock"])
    running = gateway.Gateway(config, clock)
    await running.start()
    await until(lambda: running.upstreams.open["mqtt"]._connection)
    reader, campaign = await asyncio.open_connection("127.0.0.1", order["port"])
    while line := await reader.readline():
        vars(clock).update(json.loads(line))
        for worker in running.workers.values():
            worker.poll_if_due()
        await settle(running)
        await running.tick()
        await settle(running)
        campaign.write(json.dumps(running.faults.active).encode() + b"\n")


async def settle(running):
    for worker in 2 * list(running.workers.values()):
        await worker.idle.wait()


def main():
    logging.disable()
    config = load_runnable_site(Path(sys.argv[1]))
    requestable()
    print("ready", flush=True)
    while line := sys.stdin.readline():
        if not (pid := os.fork()):
            try:
                order = json.loads(line)
                if order["defect"]:
                    setattr(*DEFECTS[order["defect"]])
                asyncio.run(live(config, order))
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        sys.stdin.readline()
        os.kill(pid, signal.SIGKILL)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    main()
