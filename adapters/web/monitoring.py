"""`/healthz` for supervisors, and `/metrics` for Prometheus."""

from typing import Any

from aiohttp import web

from adapters.web.api import Documents
from adapters.web.metrics import CONTENT_TYPE, exposition
from cem.runtime.ports import GridPort

# Longer than a reload may pause the control step.
STALE_S = 30


class Monitoring:
    def __init__(self, port: GridPort, shown: Documents) -> None:
        self._port, self._shown = port, shown

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self._healthz), web.get("/metrics", self._metrics)]

    async def _healthz(self, _: web.Request) -> web.Response:
        health = self._health()
        return web.json_response(health, status=503 if health["status"] == "failing" else 200)

    async def _metrics(self, _: web.Request) -> web.Response:
        text = exposition(self._port, self._shown, controlling=self._controlling())
        return web.Response(text=text, headers={"Content-Type": CONTENT_TYPE})

    def _controlling(self) -> bool:
        cycle = self._port.cycle()
        return cycle is not None and self._port.timeline.now() - cycle.now < STALE_S

    def _health(self) -> dict[str, Any]:
        """A restart would not bring a device back or empty a disk, so those only degrade it."""
        faults = dict(self._port.faults.active)
        offline = [name for name, state in self._port.snapshot().items() if not state.online]
        status = "failing" if not self._controlling() else "degraded" if faults or offline else "ok"
        return {"status": status, "faults": faults, "offline": offline}
