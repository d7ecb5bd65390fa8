"""SIGKILL a gateway again and again while requests come in.

    python -m tests.faults.kills [KILLS [SEED]]
    python -m tests.faults.kills defects    # shows that the checks can fail

The seed fixes the requests and the times between lives. Where a kill lands also depends on the scheduler.
"""

import asyncio
import json
import math
import random
import shutil
import signal
import sqlite3
import sys
import time
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from cem.model.decision import LEASE_S
from cem.runtime.archive.reader import read_history
from cem.runtime.database import FILE_NAME, read_journal
from plugfest.sim.house import House
from tests.faults import promises
from tests.faults.report import Report
from tests.support.bench import EAGER, Bench, until
from tests.support.broker import Mosquitto
from tests.support.files import ROOT
from tests.support.web import Web

LOST = "no acknowledged request is lost"
STRETCHED = "no deadline is stretched"
FORCED = "no device stays forced"
FALL_BACK = "devices fall back by themselves"
OPENS = "store and history open"
# The check that must notice each of the victim's defects.
NOTICED_BY = {
    "stores nothing": LOST,
    "restarts its timeline": STRETCHED,
    "releases nothing": FORCED,
    "arms no timer": FALL_BACK,
}
LEASED = ("storage", "sg_ready")
# Only a gateway that does not start or answer at all takes this long.
PATIENCE_S = 60


class Campaign:
    def __init__(self, folder):
        self.bench, self.broker, self.lives = Bench(folder), Mosquitto(folder), asyncio.Queue()
        self.web, self.clock = Web(self.bench), self.bench.clock
        self.house = self.bench.house = House(promises.devices())
        self.functions, self.by_id = promises.functions(), {}
        self.began, self.start_s, self.round_s = self.clock.wall(), 0.3, 0.1

    async def run(self, kills, seed, defect=None):
        """With a defect, only until it is noticed."""
        self.report, self.random = Report(), random.Random(seed)
        # A defect may well leave a request unanswered for ever.
        self.patience_s = 6 if defect else PATIENCE_S
        for self.life in range(kills):
            # The first life subscribes, and the last shows what the others have left.
            await self._live(defect, early=0 < self.life < kills - 1 and self.random.random() < 0.2)
            self._stay_down()
            self.inspect_files()
            if NOTICED_BY.get(defect) in self.report.failed:
                break
        return self.report

    def _check(self, name, holds, details):
        self.report.check(name, holds, f"life {self.life}: {details}")

    async def _live(self, defect, early):
        order = {"clock": vars(self.clock), "port": self.port, "defect": defect}
        self.parent.stdin.write(json.dumps(order).encode() + b"\n")
        self.doomed, self.line = asyncio.Event(), None
        work = asyncio.create_task(self._work())
        work.add_done_callback(lambda _: self.doomed.set())
        if early:
            await asyncio.sleep(self.random.uniform(0, self.start_s))
        else:
            await self.doomed.wait()
            await asyncio.sleep(self.random.uniform(0, self.round_s))
        self._check("it runs until it is killed", not work.done(), work.done() and repr(work.exception()))
        self.parent.stdin.write(b"kill\n")
        self.doomed.clear()
        work.cancel()
        code = int(await self.parent.stdout.readline())
        self._check("it runs until it is killed", code == -signal.SIGKILL, f"exit code {code}")
        self.report.counts["kills during the start" if early else "kills among requests"] += 1
        await asyncio.wait([work])
        # What it had sent reaches the devices before their time goes on.
        await until(lambda: not any(server._sessions for server in self.house.servers.values()))
        while self.line or not self.lives.empty():
            (self.line or self.lives.get_nowait())[1].close()
            self.line = None

    async def _work(self):
        began, rounds = time.monotonic(), self.random.randint(0, 3)
        async with asyncio.timeout(self.patience_s):
            self.line = await self.lives.get()
            await self._tick(0)
            self.start_s = time.monotonic() - began
            # The broker has kept these, so each must get its answer now.
            await asyncio.gather(*(self._answered(f.sent[-1]) for f in self.functions if f.via == "mqtt"))
            await self._tick(1)
            self._judge_running()
            while True:
                if not rounds:
                    self.doomed.set()
                began, rounds = time.monotonic(), rounds - 1
                asked = self.random.sample(self.functions, self.random.randint(1, 3))
                await asyncio.gather(*map(self._ask, asked))
                await self._tick(self.random.choice([1, 1, 5, 25]))
                self._judge_running()
                self.round_s = time.monotonic() - began

    async def _tick(self, seconds):
        self._pass(seconds)
        reader, writer = self.line
        writer.write(json.dumps(vars(self.clock)).encode() + b"\n")
        faults = json.loads(await reader.readline())
        self._check(OPENS, not faults.keys() - self.house.devices.keys(), faults)
        self._pass(0)

    def _pass(self, seconds):
        self.clock.up += seconds
        for device in self.house.devices.values():
            # No protection shall have a reason to step in.
            vars(device).update({"soc_pct": 50, "temperature_c": 47})
            device.advance(seconds)

    async def _ask(self, function):
        value = None if self.random.random() < 0.15 else self.random.choice(function.values)
        revert = self.random.choice([0, 10, 30, 30, 90, 200]) if value else 0
        body, now = self.bench.body(function.points(value) if value else {}, revert=revert), self.clock.wall()
        sent = self.by_id[body["id"]] = promises.Sent(body["id"], value, revert or math.inf, now)
        function.sent.append(sent)
        self.report.counts["requests"] += 1
        if function.via == "mqtt":
            self.listener.client.publish(f"cem/house/request/dso/{function.name}", json.dumps(body), qos=1)
            await self._answered(sent)
        else:
            sent.arrived_by = now
            with suppress(aiohttp.ClientError):
                self._heard((await self.web.send(function.name, body)).json)

    async def _answered(self, sent):
        await until(lambda: self._hear_the_broker() or sent.statuses, PATIENCE_S)

    def _hear_the_broker(self):
        while self.listener.messages:
            if "/response/" in (message := self.listener.messages.pop(0)).topic:
                self._heard(json.loads(message.payload))

    def _heard(self, answer):
        if sent := self.by_id.get(answer["id"]):
            first = not sent.statuses
            sent.statuses.append(answer["status"])
            sent.arrived_by = min(sent.arrived_by, self.clock.wall())
            self.report.counts["requests acknowledged"] += first and sent.acknowledged

    def _judge_running(self):
        now = self.clock.wall()
        for function in self.functions:
            allowed, recent = function.allowed(now), function.sent[-3:]
            for name in (function.timed, function.untimed):
                shown = function.shown(self.house.devices[name])
                over = any(s.value == shown and s.allows(now) == {None} for s in function.sent[-1:])
                check = LOST if shown is None or None not in allowed else STRETCHED if over else FORCED
                self._check(check, shown in allowed, f"{name} shows {shown} at {now} after {recent}")
                self.report.counts["device states judged"] += 1

    def _stay_down(self):
        self._hear_the_broker()
        down_s = self.random.choice([0, 2, 10, 30, 130])
        for seconds in range(1, down_s + 1):
            self._pass(1)
            for function in self.functions:
                held = function.shown(self.house.devices[function.timed]) is not None
                may = function.may_hold_unattended(self.clock.wall())
                may &= seconds < LEASE_S or function.name not in LEASED
                if held and not may:
                    details = f"{function.timed} at {self.clock.wall()} after {function.sent[-3:]}"
                    self._check(FALL_BACK, False, details)
                    return
        if down_s >= 30 and self.random.random() < 0.5:
            self.clock.up -= down_s
            self.clock.reboot(down_s)
            self.report.counts["reboots"] += 1

    def inspect_files(self):
        """On a copy, so that the next gateway finds the files as the kill has left them."""
        with TemporaryDirectory() as folder:
            copy = Path(shutil.copytree(self.bench.folder / "state", folder, dirs_exist_ok=True))
            try:
                for path in copy.rglob("*.db"):
                    with closing(sqlite3.connect(path)) as connection:
                        verdict = connection.execute("PRAGMA integrity_check").fetchone()[0]
                    self._check(OPENS, verdict == "ok", f"{path.name}: {verdict}")
                    self.report.counts["files checked"] += 1
            except sqlite3.Error as error:
                self._check(OPENS, False, error)
                return
            damaged = [*copy.rglob("*.damaged-*"), *read_history(copy, self.began, self.clock.wall()).damaged]
            self._check(OPENS, not damaged, damaged)
            stored = {entry["id"] for entry in read_journal(copy / FILE_NAME, ["request"], 10**6)}
            lost = [sent for sent in self.by_id.values() if sent.acknowledged and sent.id not in stored]
            self._check(LOST, not lost, lost[:3])


@asynccontextmanager
async def campaign(folder):
    running = Campaign(folder)
    server = await asyncio.start_server(lambda *line: running.lives.put_nowait(line), "127.0.0.1", 0)
    running.port = server.sockets[0].getsockname()[1]
    await running.house.start()
    for device in running.house.devices.values():
        device.recording = False
    # A busy machine must not look like a silent device.
    keys = {
        name: {"modbus": entry["modbus"] | {"timeout_s": 10}}
        | (EAGER if entry["role"] == "heat_pump" else {})
        for name, entry in running.house.site_entries().items()
    }
    running.bench.write_site(
        keys, mqtt={"host": "127.0.0.1", "port": running.broker.port}, **running.web.site_keys()
    )
    running.parent = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "tests.faults.victim", running.bench.path),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        cwd=ROOT,
    )
    try:
        running.listener = running.broker.start().listen()
        await running.parent.stdout.readline()
        yield running
    finally:
        running.parent.stdin.close()
        await running.parent.wait()
        running.broker.stop()
        server.close()
        await running.web.session.close()
        await running.house.stop()


async def run(kills, seed, defect=None):
    with TemporaryDirectory() as folder:
        async with campaign(Path(folder)) as running:
            return await running.run(kills, seed, defect)


async def plant_defects():
    report = Report()
    for defect, check in NOTICED_BY.items():
        found = await run(30, 1, defect)
        report.check("defects are noticed", check in found.failed, f"{defect}: {found.findings[:3]}")
        report.counts[f"checks failed by a gateway that {defect}"] = len(found.findings)
    return report


def main(kills=200, seed=1):
    asyncio.run(plant_defects() if kills == "defects" else run(int(kills), int(seed))).print_and_exit()


if __name__ == "__main__":
    main(*sys.argv[1:])
