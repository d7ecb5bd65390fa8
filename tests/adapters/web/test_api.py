import jsonschema
import pytest
from openapi_spec_validator import validate

from cem.config.functions import requestable
from plugfest.sim.battery import Battery
from plugfest.sim.meter import Meter
from tests.support.bench import curve_points


async def test_a_request_reaches_the_inverter_once_however_often_it_is_sent(web, bench):
    roof = (await web.start()).devices["roof"]
    body = bench.body({"WMaxLimPct": 30})
    first, again = [await web.send("power_limit", body) for _ in range(2)]
    assert (first.code, first.json["status"], roof.limit_pct) == (200, "applied", 30)
    assert (again.code, again.json) == (200, first.json)
    assert [(e["actor"], e["via"]) for e in await bench.journal("request")] == [("dso", "http")]


async def test_refusals_change_nothing_and_are_journalled(web, bench):
    roof, good = (await web.start()).devices["roof"], bench.body({"WMaxLimPct": 30})

    async def endless():
        for _ in range(9):
            yield b" " * 8192

    replies = [
        await web.ask("power_limit", {"WMaxLimPct": -3}),
        await web.ask("no_such_function", {}),
        await web.send("power_limit", b"\xff{"),
        await web.send("power_limit", good | {"id": "old", "issued_at": "2020-01-01T00:00:00Z"}),
        await web.send("power_limit", good, "trader"),
        await web.send("power_limit", good, None),
        await web.send("power_limit", b" " * 70_000),
        await web.send("power_limit", endless()),
        await web.send("power_limit", good, headers={"Content-Encoding": "gzip"}),
    ]
    assert [reply.code for reply in replies] == [400, 400, 400, 400, 403, 401, 413, 413, 415]
    assert all(reply.json["reason"] for reply in replies) and roof.limit_pct is None
    assert [entry["status"] for entry in await bench.journal("answer")] == ["rejected"] * len(replies)
    assert (await web.send("power_limit", good, "trader")).code == 403


async def test_a_request_that_must_wait_is_accepted_and_one_that_a_device_misses_has_failed(web, monkeypatch):
    house = await web.start()
    with monkeypatch.context() as impatient:
        impatient.setattr("cem.runtime.replies.WAIT_S", 0)
        assert (await web.ask("power_limit", {"WMaxLimPct": 30}, ramp=600)).code == 202
    await house.servers["roof"].stop()
    reply = await web.meanwhile(web.ask("power_limit", {"WMaxLimPct": 20}))
    assert (reply.code, reply.json["status"]) == (502, "failed")


async def test_plan_indicator_and_the_answers_to_calls_on_it(web, bench):
    devices = {"grid": Meter(), "battery": Battery(10000, 5000, 50)}
    await web.start(devices, flexibility={}, tariff={"buy": 0.3, "sell": 0.05})
    await bench.run(2)
    assert len((await web.get("/api/v1/flexibility")).json["baseline_w"]) == 96
    assert (await web.get("/api/v1/plan")).json == bench.gateway.shown["plan"]
    call = {"DurationMin": 15, "PricePerKWh": 5}
    countered = await web.meanwhile(web.ask("flex_request", call | {"PowerW": -90_000}, "trader"))
    assert (countered.code, countered.json["decision"]) == (409, "counter")
    accepted = await web.meanwhile(web.ask("flex_request", call | {"PowerW": -1000}, "trader"))
    assert (accepted.code, accepted.json["decision"]) == (202, "accept")
    await bench.run(1)
    assert len((await web.get("/api/v1/requests", "trader")).json["commitments"]) == 1
    assert (await web.get("/api/v1/requests", "second")).json["commitments"] == []


async def test_the_state_follows_the_site_and_what_is_absent_says_so(web, bench):
    house = await web.start()
    assert (await web.get("/api/v1/state")).json["grid_w"] == -9500
    house.load_w = 1500
    await bench.run(1)
    assert (await web.get("/api/v1/state")).json["grid_w"] == -8500
    replies = [await web.get(path) for path in ("/api/v1/plan", "/nowhere", "/api/v1/request/storage")]
    assert [reply.code for reply in replies] == [404, 404, 405] and all(r.json["reason"] for r in replies)


async def test_an_actor_with_some_functions_sees_only_its_own_requests(web, bench):
    await web.start()
    await web.ask("power_limit", {"WMaxLimPct": 30})
    await web.ask("power_limit", {"ExportLimitW": 9000}, "second", revert=60)
    await bench.run(1)
    (own,) = (await web.get("/api/v1/requests", "second")).json["requests"]
    assert (own["points"], own["status"]) == ({"ExportLimitW": 9000}, "applied") and own["ends_at"]
    assert len((await web.get("/api/v1/requests", "dso")).json["requests"]) == 2
    assert {e["actor"] for e in (await web.get("/api/v1/journal", "second")).json["entries"]} == {"second"}


async def test_the_pages_of_the_journal_hold_each_entry_once(web, bench):
    await web.start()
    for percent in range(5):
        await web.ask("power_limit", {"WMaxLimPct": percent})
    whole, seen, query = await bench.journal("request", "answer", "write", "event"), [], {"last": 4}
    while query.get("before", 1):
        page = (await web.get("/api/v1/journal", params=query)).json
        seen, query = seen + page["entries"], query | {"before": page["before"]}
    assert seen == whole[::-1] and len(seen) > 12
    assert len((await web.get("/api/v1/journal?kind=request")).json["entries"]) == 5
    for bad in ("last=0", "last=201", "before=x", f"before={2**63}", "kind=all", "page=2"):
        assert (await web.get(f"/api/v1/journal?{bad}")).code == 400, bad


async def test_an_observing_gateway_has_no_journal_and_takes_no_request(web):
    await web.start(observe=True)
    assert (await web.get("/api/v1/journal")).code == 503
    assert (await web.ask("power_limit", {"WMaxLimPct": 30})).code == 400


async def test_the_openapi_document_is_valid_and_true(web, bench):
    await web.start()
    document = (await web.get("/api/v1/openapi.json")).json
    validate(document)
    paths = document["paths"]
    assert {path.rpartition("/")[2] for path in paths if "/request/" in path} == set(requestable())
    readable = [p for p in paths if "get" in paths[p] and "plan" not in p and "{" not in p]
    assert {(await web.get(p)).code for p in readable} == {200}

    def check(value, part):
        jsonschema.validate(value, part["content"]["application/json"]["schema"] | document)

    operation, body = paths["/api/v1/request/volt_var"]["post"], bench.body(curve_points())
    check(body, operation["requestBody"])
    check((await web.send("volt_var", body)).json, operation["responses"]["200"])
    for points in ({"Issue_Q_CurveSelect": -1}, {"VArAval": 1}, curve_points(reference=77)):
        with pytest.raises(jsonschema.ValidationError):
            check(bench.body(points), operation["requestBody"])
        assert (await web.ask("volt_var", points)).code == 400
