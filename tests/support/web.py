"""A client of the bench's gateway over loopback HTTP."""

import asyncio
import json
from dataclasses import dataclass

import aiohttp
import pytest

from adapters.web import upstream
from plugfest.sim.battery import Battery
from plugfest.sim.heat_pump import HeatPump
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.bench import EAGER
from tests.support.files import ROOT, free_port

TOKENS = {name: f"{name}-0123456789abcdef0123456789abcdef" for name in ("dso", "trader", "second")}
FUNCTIONS = {"dso": "all", "trader": ["sg_ready", "storage", "flex_request"], "second": ["power_limit"]}
RATINGS = {
    "roof": {"peak_w": 10000},
    "battery": {"capacity_wh": 10000, "max_charge_w": 5000, "max_discharge_w": 5000},
    "heating": {"power_w": 2500, **EAGER},
}


def official(path):
    if not (found := ROOT.parent / "shared" / "data" / "sgr" / path).exists():
        pytest.skip("the SmartGridready files in ../shared/data are absent")
    return found


def whole_house():
    return {
        "grid": Meter(),
        "roof": Inverter(10000),
        "battery": Battery(10000, 5000, 50),
        "heating": HeatPump(),
    }


@dataclass
class Reply:
    code: int
    text: str
    headers: dict

    @property
    def json(self):
        return json.loads(self.text)


class Web:
    def __init__(self, bench):
        self.bench, self.port = bench, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.session = aiohttp.ClientSession()

    def site_keys(self, **http):
        """The `http` and `actors` of a site file."""
        for name, token in TOKENS.items():
            (self.bench.folder / name).write_text(token)
        actors = {name: {"functions": FUNCTIONS[name], "token": f"${{file:{name}}}"} for name in TOKENS}
        return {"http": {"port": self.port, **http}, "actors": actors}

    async def start(self, devices=None, http=None, keys=RATINGS, **more):
        devices = devices or {"grid": Meter(), "roof": Inverter(10000)}
        house = await self.bench.start(devices, keys, **self.site_keys(**http or {}), **more)
        await self.bench.run(1)
        return house

    async def call(self, method, path, actor=None, headers=(), **more):
        bearer = {"Authorization": f"Bearer {TOKENS.get(actor, actor)}"} if actor else {}
        async with self.session.request(
            method, self.url + path, headers=bearer | dict(headers), **more
        ) as got:
            return Reply(got.status, await got.text(), got.headers)

    async def get(self, path, actor=None, **more):
        return await self.call("GET", path, actor, **more)

    async def ask(self, function, points, actor="dso", **timing):
        return await self.send(function, self.bench.body(points, **timing), actor)

    async def send(self, function, body, actor="dso", **more):
        data = json.dumps(body) if isinstance(body, dict) else body
        return await self.call("POST", f"/api/v1/request/{function}", actor, data=data, **more)

    async def write(self, point, value, actor="dso"):
        """`point` is `Profile.Point`."""
        text = value if isinstance(value, str) else json.dumps(value)
        return await self.call("POST", f"/sgr/{point.replace('.', '/')}", actor, data={"value": text})

    async def read(self, point, actor="dso"):
        """The value, or the status that came instead."""
        reply = await self.get(f"/sgr/{point.replace('.', '/')}", actor)
        return reply.json["value"] if reply.code == 200 else reply.code

    async def meanwhile(self, call, pause_s=0.02):
        """Let time pass until a call that waits for it has its reply."""
        task = asyncio.ensure_future(call)
        while not (await asyncio.wait([task], timeout=pause_s))[0]:
            await self.bench.run(1)
        return task.result()


@pytest.fixture
async def web(bench, monkeypatch):
    monkeypatch.setattr(upstream, "monotonic", bench.clock.uptime)
    client = Web(bench)
    yield client
    await client.session.close()
