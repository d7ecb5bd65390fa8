"""Pools with time in the test's hands, and a model of a site that is light enough to run by the thousand."""

import json
import math
from collections import defaultdict

from cem.config.pool.file import load_runnable_pool
from cem.model.daytime import stamp
from cem.runtime.pool.aggregator import Aggregator
from cem.runtime.ports import Incoming
from tests.support.bench import FakeClock


class ModelSite:
    """PV that can be curtailed, and a battery that never fills. It answers an order at once."""

    def __init__(self, sun_w=0, battery_w=0, price=0):
        self.sun_w, self.battery_w, self.price = sun_w, battery_w, price
        self.points, self.until, self.orders = {}, 0, 0
        self.delivered_w, self.ramp_w, self.shows = 0, math.inf, {}
        self.indicator = None

    def order(self, body, now):
        self.points, self.orders = body["points"], self.orders + 1
        self.until = now + body.get("OpModCtrl", {}).get("RvrtTms", 0)

    def state(self, now):
        self.points = self.points if now < self.until else {}
        up_w, down_w, call_w = (self.points.get(p, 0) for p in ("HoldIncreaseW", "HoldDecreaseW", "CallW"))
        span_w = self.sun_w + 2 * self.battery_w
        decrease_w = min(span_w, max(self.battery_w, down_w))
        target_w = max(-decrease_w, min(span_w - decrease_w, call_w))
        self.delivered_w += max(-self.ramp_w, min(self.ramp_w, target_w - self.delivered_w))
        baseline_w = decrease_w - self.battery_w - self.sun_w
        reserve = {
            "baseline_w": baseline_w,
            "increase_w": span_w - decrease_w,
            "decrease_w": decrease_w,
            "max_increase_w": self.sun_w + self.battery_w,
            "max_decrease_w": self.sun_w + self.battery_w,
            "span_w": span_w,
            "hold_increase_w": up_w,
            "hold_decrease_w": down_w,
            "call_w": call_w,
            "delivered_w": self.delivered_w,
            "possible_w": self.sun_w,
            "rated_w": 10000,
            "plausible": True,
            "limited": False,
            "increase_per_kwh": self.price,
            "decrease_per_kwh": self.price,
        }
        return {
            "grid_w": baseline_w + self.delivered_w,
            "requests": [{"actor": "aggregator", "function": "reserve"}] * bool(self.points),
            "reserve": reserve | self.shows,
        }


def indicator(wall, offer_w, probability=1):
    """`offer_w` takes a direction, a duration and the time at which an offer begins."""
    times = [wall // 900 * 900 + 900 * step for step in range(96)]
    tables = {
        f"{word}_w": {minutes: [offer_w(word, minutes, at) for at in times] for minutes in (15, 60, 240)}
        for word in ("increase", "decrease")
    }
    head = {"issued_at": stamp(wall), "step_min": 15, "probability": probability}
    return head | {"time": list(map(stamp, times)), **tables}


def order(clock, call=0, up=0, down=0, revert=0, **more):
    return {
        "issued_at": stamp(clock.wall()),
        "points": {"CallW": call, "HoldIncreaseW": up, "HoldDecreaseW": down},
        "OpModCtrl": {"RvrtTms": revert},
        **more,
    }


class Hub:
    """In place of the broker, for pools, model sites and gateways on benches. It passes on JSON as bytes."""

    def __init__(self, folder):
        self.folder, self.clock = folder, FakeClock()
        self.pools, self.models, self.benches = {}, {}, {}
        self.mute, self.deaf = set(), set()
        self._listeners, self._indicators = defaultdict(list), {}

    def write(self, name, members, **top):
        content = {"version": 1, "pool": {"id": name}, "mqtt": {}, "data_dir": name, "members": members}
        (path := self.folder / f"{name}.yaml").write_text(json.dumps(content | top))
        return load_runnable_pool(path)

    async def start(self, name, members, **top):
        pool = self.pools[name] = Aggregator(self.write(name, members, **top), self.clock, self._connect)
        pool.upstreams.start = _nothing
        await pool.start()
        return pool

    async def crash(self, name):
        pool = self.pools.pop(name)
        await pool.catalogue.close()
        await pool.store.close()

    def publish(self, name, kind, document):
        payload = document if isinstance(document, bytes) else json.dumps(document).encode()
        if name not in self.mute:
            for heard in self._listeners[name]:
                heard(name, kind, payload)

    def send(self, name, body, actor="aggregator", function="reserve"):
        if name in self.deaf:
            return
        if name in self.models:
            self.models[name].order(body, self.clock.up)
        elif target := self.pools.get(name) or (name in self.benches and self.benches[name].gateway):
            target.submit(Incoming(actor, function, json.dumps(body).encode(), "test"))

    def answers(self, name):
        return [item["answer"] for item in self.pools[name].store.all("outbox").values()]

    async def run(self, seconds, step=1):
        for _ in range(round(seconds / step)):
            self.clock.up += step
            for name, model in self.models.items():
                offers = model.indicator and model.indicator(self.clock.wall())
                self.show(name, {"state": model.state(self.clock.up), "flexibility": offers})
            await self.tick_pools()

    async def tick_pools(self):
        for name, pool in self.pools.items():
            await pool.tick()
            await pool.catalogue.idle()
            self.show(name, pool.shown)

    def show(self, name, shown):
        if state := shown.get("state"):
            self.publish(name, "state", state)
        if (offers := shown.get("flexibility")) and offers is not self._indicators.get(name):
            self._indicators[name] = offers
            self.publish(name, "flexibility", offers)

    async def close(self):
        for pool in self.pools.values():
            await pool.stop()
        for bench in self.benches.values():
            await bench.close()

    def _connect(self, _settings, _actor, heard, _faults):
        return _Link(self, heard)


class _Link:
    def __init__(self, hub, heard):
        self._hub, self._heard, self.send = hub, heard, hub.send

    def follow(self, names):
        for name in names:
            self._hub._listeners[name].append(self._heard)
            self._hub._indicators.pop(name, None)

    async def close(self):
        pass


async def _nothing(*_):
    pass
