"""Random combinations of troubles in the full house: python -m tests.faults.mishaps [FIRST_SEED [LAST_SEED]]

The simulators alone say whether the limits hold. One seed also prints its story.
"""

import json
import random
import sys
from collections import deque
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from paho.mqtt import client as mqtt

from cem.runtime import planner
from plugfest.sim.inverter import Inverter
from tests.faults.fast_time import really_sleep, run_fast
from tests.faults.full_house import AUTUMN, CAR, EXPORT_W, IMPORT_W, SPRING, TARIFF, full_house
from tests.faults.report import Report
from tests.faults.troubles import CLOCK_JUMPS, TROUBLES, disk_is_full
from tests.support.broker import Mosquitto

SCENES, TROUBLES_PER_SCENE = 36, 5
DECK = [trouble for trouble in TROUBLES for _ in range(1 if "broker" in trouble.__name__ else 2)]
SECONDS, CALM_S = 200, 90
# A limit is broken when it is missed for more than MOST_MISSED_S of any WINDOW_S.
MOST_MISSED_S, WINDOW_S = 30, 60
# The control step's own tolerance of 2.5 %, of the 19 kW that it steers.
SLACK_W = 475
WEATHER_EVERY_S = 50
PLAN_EVERY_S = 100
LIMITS = "the limits hold or fail to the safe side"
RECOVERS = "the gateway recovers"


class Scene:
    def __init__(self, home, broker, seed, report):
        self.home, self.broker, self.seed, self.report = home, broker, seed, report
        self.house, self.devices, self.config = home.house, home.devices, home.config
        self.random, self.weather = random.Random(seed), random.Random(-seed)
        self.lost, self.story, self.second, self.store_is_hurt = set(), [], 0, False
        self.missed, self.export_w = deque(maxlen=WINDOW_S), EXPORT_W
        self.active = {}
        self.publisher = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.publisher.reconnect_delay_set(1, 1)

    def note(self, text):
        self.story.append(f"{self.second} s: {text}")

    def check(self, name, holds, details):
        self.report.check(name, holds, f"seed {self.seed}, {self.second} s: {details}")

    @contextmanager
    def out_of_reach(self, name):
        self.lost.add(name)
        yield
        self.lost.remove(name)

    async def boot(self):
        await self.home.boot()
        if self.store_is_hurt:
            self.export_w = EXPORT_W

    async def play(self, script):
        await self.home.boot()
        self.publisher.connect("127.0.0.1", self.broker.port)
        self.publisher.loop_start()
        try:
            for _ in range(max(end for _, end, *_ in script) + 1):
                await self._direct(script)
                if self.second % WEATHER_EVERY_S == 0:
                    await self._change_weather()
                await self._step()
        finally:
            for stack in reversed(self.active.values()):
                await stack.aclose()
            self.publisher.disconnect()
            self.publisher.loop_stop()
        await self._recover()

    async def _direct(self, script):
        for begin, end, trouble, part in script:
            if self.second == begin:
                self.note(f"{part}: {trouble.__name__}")
                self.report.counts[trouble.__name__.replace("_", " ")] += 1
                self.store_is_hurt |= trouble is disk_is_full
                self.active[part] = AsyncExitStack()
                await self.active[part].enter_async_context(trouble(self, part))
            elif self.second == end:
                self.note(f"{part}: over")
                await self.active.pop(part).aclose()

    async def _change_weather(self):
        """Each state breaks a limit unless the gateway acts."""
        sunny = self.weather.random() < 0.6
        self.house.sun = dict.fromkeys(self.house.sun, self.weather.uniform(0.8, 1) if sunny else 0)
        self.house.load_w = self.weather.uniform(200, 1000) if sunny else self.weather.uniform(1000, 6000)
        self.devices["car"].car.most_a = 0 if sunny else 16
        self.note(f"sun {self.house.sun['roof']:.2f}, load {self.house.load_w:.0f} W")
        if self.second == 0 and self.weather.random() < 0.5:
            limit_w = self.weather.randrange(0, EXPORT_W, 500)
            reply = await self.home.web.ask("power_limit", {"ExportLimitW": limit_w})
            self.check(RECOVERS, reply.code < 300, reply.text)
            self.export_w = limit_w
            self.note(f"an export limit of {limit_w} W is requested")

    async def _step(self):
        try:
            await self.home.step()
        except Exception as error:
            self.check("no cycle fails", False, repr(error))
        self.check("no cycle fails", "control" not in self.faults, self.faults.get("control"))
        self.second += 1
        self.missed.append(self._avoidable_excess_w() > SLACK_W)
        if self.missed[-1]:
            powers = {name: round(power_w) for name, power_w in self._powers_w().items()}
            self.note(f"missed, with {self.house.grid_w:.0f} W at the grid: {powers}")
        self.report.counts["seconds"] += 1
        self.report.counts["seconds with a limit missed"] += self.missed[-1]
        self.report.most(f"most of those in {WINDOW_S} s", sum(self.missed))
        if sum(self.missed) > MOST_MISSED_S:
            self.check(LIMITS, False, f"{self.story[-1]} with {list(self.active)}")
            self.missed.clear()

    @property
    def faults(self):
        return self.home.gateway.faults.active

    def _powers_w(self):
        return {
            name: -device.output_w if isinstance(device, Inverter) else device.power_w
            for name, device in self.devices.items()
            if name != "grid"
        }

    def _avoidable_excess_w(self):
        """How far a limit is exceeded by the devices that the gateway can reach.

        Without the meter it cannot know the rest, so then they must keep the limit among themselves.
        """
        reached = [w for name, w in self._powers_w().items() if name not in self.lost and name != "heating"]
        giving_w, taking_w = -sum(w for w in reached if w < 0), sum(w for w in reached if w > 0)
        export_w, import_w = -self.house.grid_w, self.house.grid_w
        if "grid" in self.lost:
            export_w, import_w = min(export_w, giving_w), min(import_w, taking_w)
        return max(min(export_w - self.export_w, giving_w), min(import_w - IMPORT_W, taking_w))

    def _ailments(self):
        state = self.home.gateway.shown["state"]
        offline = [name for name, device in state["devices"].items() if not device["online"]]
        # Damage stays on show until a restart.
        return offline + [f"{k}: {v}" for k, v in self.faults.items() if not k.startswith("damaged")]

    async def _recover(self):
        """All is in order again, the sun is used up to a new limit, and a restart keeps that."""
        self.house.sun, self.house.load_w = dict.fromkeys(self.house.sun, 1), 500
        self.devices["car"].car.most_a, calm_from = 0, self.second
        await self._until(lambda: not self._ailments(), "these stay:", self._ailments)
        self.report.most("most seconds until no fault was left", self.second - calm_from)
        listener, body = self.broker.listen(), self.home.bench.body({"ExportLimitW": 2000})
        await self._until(lambda: "online" in listener.texts("status")[-1:], "not online")
        listener.client.publish("cem/house/request/dso/power_limit", json.dumps(body), qos=1)
        await self._until(lambda: "applied" in listener.statuses(body), "", lambda: listener.statuses(body))
        self.export_w = 2000
        await self._until(lambda: abs(self.house.grid_w + 2000) < SLACK_W, "powers:", self._powers_w)
        await self.home.crash()
        await self.home.boot()
        kept = [request["id"] for request in (await self.home.web.get("/api/v1/state")).json["requests"]]
        self.check(RECOVERS, body["id"] in kept, f"a restart has lost the last request; {self.faults}")
        history = await self.home.web.get("/api/v1/history")
        self.check(RECOVERS, history.code == 200, history.text)

    async def _until(self, condition, text, details=str):
        for waited_s in range(CALM_S):
            if condition():
                return
            await self._step()
            # The longer it takes, the more real time the broker gets.
            await really_sleep(0.0005 * waited_s)
        self.check(RECOVERS, False, f"{text} {details()}")


def _dealt(deck, place):
    """The deck is shuffled anew only when it is used up, so every card has its turn."""
    round_number, place = divmod(place, len(deck))
    return random.Random(f"deck {round_number}").sample(deck, len(deck))[place]


def draw_script(seed):
    """A clock jump and other troubles, which overlap unless they strike the same part."""
    chance, script, free_at = random.Random(f"script {seed}"), [], {}
    first = (seed - 1) * TROUBLES_PER_SCENE
    troubles = [_dealt(DECK, first + place) for place in range(TROUBLES_PER_SCENE)]
    for trouble in (_dealt(CLOCK_JUMPS, seed - 1), *troubles):
        part = chance.choice(TROUBLES.get(trouble, ["clock"]))
        begin = max(chance.randrange(5, SECONDS // 2), free_at.get(part, 0))
        end = begin + chance.randrange(10, SECONDS // 2 + 20)
        script.append((begin, end, trouble, part))
        free_at[part] = end + 1
    return script


async def play(seed, report, script=None):
    """The clocks change in its second minute. Every third seed has the planner."""
    plans = seed % 3 == 0
    with TemporaryDirectory() as folder, patch.object(planner, "LEAST_GAP_S", PLAN_EVERY_S):
        broker = Mosquitto(Path(folder)).start()
        try:
            async with full_house(Path(folder), (SPRING, AUTUMN)[seed % 2] - 90) as home:
                home.keys["car"] |= CAR if plans else {"mode": "fast"}
                home.write_site(
                    mqtt={"host": "127.0.0.1", "port": broker.port}, **({"tariff": TARIFF} if plans else {})
                )
                scene = Scene(home, broker, seed, report)
                await scene.play(script or draw_script(seed))
        finally:
            broker.stop()
    report.counts["scenes"] += 1
    return scene.story


def main(first=None, last=None):
    report = Report()
    for seed in range(first or 1, (last or first or SCENES) + 1):
        story = run_fast(play(seed, report))
    if first and not last:
        print(*story, sep="\n")
    report.print_and_exit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
