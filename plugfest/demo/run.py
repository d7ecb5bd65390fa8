"""Start the house, the real gateway and the flexibility manager, and play the script."""

import asyncio
import math
import tempfile
import time
from pathlib import Path

from ruamel.yaml import YAML

from adapters.mqtt.manager import managing
from adapters.web.upstream import HttpUpstream
from cem.runtime.service import Service
from plugfest.demo import past, site
from plugfest.demo.panel import DemoPanel
from plugfest.demo.script import ASKS, CUES
from plugfest.demo.view import Document, View
from plugfest.sim.house import STEP_S
from plugfest.sim.listener import free_port
from plugfest.simulate.simulation import Simulation

# In a longer demo, the script still plays within this time.
SCRIPT_S = 60


async def demo(port: int, duration_s: float) -> None:
    simulation, port = Simulation("demo", site.scenario()), port or free_port()
    await simulation.start()
    physics = asyncio.create_task(_live(simulation))
    try:
        with tempfile.TemporaryDirectory(prefix="cem-demo-") as folder:
            path = Path(folder, "site.yaml")
            service = await _started(simulation, path, port)
            running = asyncio.create_task(service.keep_running())
            title = (
                f"A simulated house; Ctrl-C stops it. Positive kW are drawn.\n"
                f"Dashboard: http://localhost:{port}  (the owner's password is {site.PASSWORD})\n"
                f"Or try: cem request {path} storage PowerW=-2000"
            )
            playing = asyncio.create_task(_play(service, title, duration_s))
            await asyncio.wait([running, playing], return_when=asyncio.FIRST_COMPLETED)
            interrupted = playing.cancel()
            await asyncio.wait([playing])
            service.stop()
            await running
            if not interrupted:
                playing.result()
    finally:
        physics.cancel()
        await simulation.stop()


async def _started(simulation: Simulation, path: Path, port: int) -> Service:
    zone = site.sunny_zone(time.time())
    path.with_name(site.PASSWORD_FILE).write_text(site.PASSWORD)
    YAML().dump(site.site_file(simulation.scenario, zone, free_port(), port), path)
    service = Service(path)
    service.handle_signals()
    await past.remember(service.gateway.config.data_dir, time.time(), zone)
    await service.gateway.start()
    web = service.gateway.upstreams.open["http"]
    assert isinstance(web, HttpUpstream)
    web.dashboard.panel = DemoPanel(simulation, service.gateway)
    return service


async def _play(service: Service, title: str, duration_s: float) -> None:
    loop, online, script_s = asyncio.get_running_loop(), asyncio.Event(), min(duration_s, SCRIPT_S)
    with View(title) as view:

        def heard(name: str, document: Document) -> None:
            online.set()
            view.heard(name, document)

        settings = service.gateway.config.upstreams["mqtt"]
        topics = ["state", "flexibility", "response/+"]
        async with managing(settings, site.SITE_ID, topics, heard) as manager:
            await online.wait()
            began = loop.time()
            for number, cue in enumerate(CUES, 1):
                await asyncio.sleep(began + cue.at * script_s - loop.time())
                ask = ASKS[cue.ask]
                view.asked(ask.actor, ask.function, ask.story)
                body = ask.body(time.time(), math.ceil(cue.lasts * script_s)) | {"id": f"demo-{number}"}
                await manager.send(ask.actor, ask.function, body)
            await asyncio.sleep(began + duration_s - loop.time())


async def _live(simulation: Simulation) -> None:
    seconds = 0.0
    while True:
        await asyncio.sleep(STEP_S)
        seconds += STEP_S
        simulation.house.uneven_w[1] = 60 + 60 * math.sin(seconds / 7)
        simulation.advance(STEP_S)
