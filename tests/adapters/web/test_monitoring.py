import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.web import upstream
from cem.runtime import controller
from tests.support.web import whole_house


async def scraped(web):
    families = text_string_to_metric_families((await web.get("/metrics")).text)
    samples = [((s.name, *s.labels.values()), s.value) for family in families for s in family.samples]
    assert len(dict(samples)) == len(samples)
    return dict(samples)


async def test_metrics_follow_the_site(web, bench):
    await web.start()
    await web.ask("power_limit", {"WMaxLimPct": 30, "ExportLimitW": 7000})
    await web.ask("power_limit", {"WMaxLimPct": 300})
    await bench.run(2)
    energy = ("cem_device_energy_joules_total", "roof", "pv", "fed")
    before = (await scraped(web))[energy]
    await bench.run(10)
    hostile = 'a"} 1\ncem_controlling 0 \\'
    bench.gateway.faults.set(hostile, "text")
    found = await scraped(web)
    expected = {
        ("cem_controlling",): 1,
        ("cem_grid_power_watts",): -2500,
        ("cem_grid_limit_watts", "export"): 7000,
        ("cem_generation_limit_ratio",): 0.3,
        ("cem_device_power_watts", "roof", "pv"): -3000,
        ("cem_requests_in_force", "dso", "power_limit"): 1,
        ("cem_answers_total", "applied"): 1,
        ("cem_answers_total", "rejected"): 1,
        ("cem_answers_total", "failed"): 0,
        ("cem_fault", hostile): 1,
        energy: before + 30_000,
    }
    assert {key: found.get(key) for key in expected} == pytest.approx(expected)
    assert ("cem_grid_limit_watts", "import") not in found


async def test_health_tells_a_lost_device_from_lost_control(web, bench, monkeypatch):
    async def health():
        reply = await web.get("/healthz")
        return reply.code, reply.json["status"], reply.json["offline"]

    house = await web.start()
    assert await health() == (200, "ok", [])
    await house.servers["roof"].stop()
    await bench.run(6)
    assert await health() == (200, "degraded", ["roof"])
    found = await scraped(web)
    assert found["cem_device_online", "roof", "pv"] == 0
    assert ("cem_device_power_watts", "roof", "pv") not in found

    bench.clock.up += 31
    assert (await health())[:2] == (503, "failing")
    await bench.run(1)
    assert (await health())[0] == 200
    monkeypatch.setattr(controller.Controller, "step", lambda *_: 1 / 0)
    await bench.run(1)
    assert (await health())[0] == 503 and (await scraped(web))["cem_controlling",] == 0


async def test_replies_match_the_openapi_document_and_are_guarded(web, bench, monkeypatch):
    # The socket stays on loopback, and the server is told otherwise.
    monkeypatch.setattr(upstream, "is_loopback", lambda host: False)
    await web.start(whole_house())
    await web.ask("power_limit", {"WMaxLimPct": 30})
    await bench.run(1)
    await bench.gateway.recorder.idle()
    paths = (await web.get("/api/v1/openapi.json", "dso")).json["paths"]
    own = [
        path for path in paths if any(word in path for word in ("history", "interventions", "z", "metrics"))
    ]
    assert len(own) == 7
    for path in own:
        assert (await web.get(path.format(number=1))).code == 401
        reply = await web.get(path.format(number=1), "dso")
        kind = reply.headers["Content-Type"].partition(";")[0]
        schema = paths[path]["get"]["responses"][str(reply.code)]["content"][kind]["schema"]
        jsonschema.validate(reply.json if "json" in kind else reply.text, schema)
