"""The owner's login, and what it opens."""

import pytest

from adapters.web import login
from tests.support.web import whole_house

PASSWORD = "correct horse"
OVERRIDE = "/api/v1/owner/devices/battery/override"
HOLD = {"action": "hold", "minutes": 5}
RELAYED = {"X-Forwarded-For": "192.0.2.7"}


@pytest.fixture
async def home(web, bench):
    (bench.folder / "password").write_text(PASSWORD)
    await web.start(whole_house(), http={"password": "${file:password}"})
    return web


async def log_in(web, password=PASSWORD):
    return await web.call("POST", login.LOGIN, json={"password": password})


async def cookie(web):
    return {"Cookie": (await log_in(web)).headers["Set-Cookie"].partition(";")[0]}


async def test_only_the_owner_sets_wishes(home):
    assert (await home.call("PUT", OVERRIDE, json=HOLD)).code == 401
    assert (await home.call("PUT", OVERRIDE, "dso", json=HOLD)).code == 403
    owner = await cookie(home)
    reply = await home.call("PUT", OVERRIDE, headers=owner, json=HOLD)
    assert reply.json["devices"]["battery"]["override"].keys() == {*HOLD, "ends_at"}
    assert (await home.call("PUT", OVERRIDE, headers=owner, json={"action": "hold"})).code == 400
    assert (await home.call("DELETE", OVERRIDE, headers=owner)).json["devices"] == {}


async def test_the_owner_is_no_grid_operator(home):
    body = home.bench.body({"ExportLimitW": 0})
    assert (await home.send("power_limit", body, None, headers=await cookie(home))).code == 401


async def test_the_cookie_is_hidden_from_scripts_and_other_sites(home):
    given = (await log_in(home)).headers["Set-Cookie"]
    assert "HttpOnly" in given and "SameSite=Strict" in given
    foreign = await cookie(home) | {"Origin": "http://localhost:1"}
    assert (await home.call("PUT", OVERRIDE, headers=foreign, json=HOLD)).code == 403


async def test_from_afar_nothing_is_read_without_a_login(home):
    routes = home.bench.gateway.upstreams.open["http"]._runner.app.router.routes()
    paths = {route.resource.canonical for route in routes if route.method == "GET"}
    private = sorted(path for path in paths - {"/", "/dashboard/overview"} if not path.startswith("/static"))
    assert len(private) > 8
    for path in private:
        assert (await home.get(path.format_map(_Ones()), headers=RELAYED)).code in (401, 429), path
    assert (await home.get("/dashboard/overview", headers=RELAYED)).json == {
        "logged_in": False,
        "can_log_in": True,
    }
    assert (await home.get("/", headers=RELAYED)).code == 200
    owner = RELAYED | await cookie(home)
    assert "state" in (await home.get("/dashboard/overview", headers=owner)).json
    assert (await home.get("/api/v1/state", headers=owner)).code == 200


class _Ones(dict):
    def __missing__(self, _):
        return 1


async def test_a_login_ends_on_request_with_age_and_with_a_new_password(home, bench):
    async def works(headers):
        return (await home.get("/dashboard/overview", headers=headers)).json["logged_in"]

    left, old = await cookie(home), await cookie(home)
    await home.call("DELETE", login.LOGIN, headers=left)
    assert (await works(left), await works(old)) == (False, True)
    bench.clock.up += login.SESSION_S
    fresh = await cookie(home)
    assert (await works(old), await works(fresh)) == (False, True)
    (bench.folder / "password").write_text("another password")
    await bench.reload()
    await bench.run(1)
    assert not await works(fresh)
    assert [(await log_in(home, word)).code for word in (PASSWORD, "another password")] == [401, 200]


async def test_guessing_is_slowed_down(home, bench):
    codes = [(await log_in(home, f"guess {n}")).code for n in range(12)]
    assert codes == [401] * 10 + [429] * 2
    assert (await log_in(home)).code == 429
    bench.clock.up += 31
    assert (await log_in(home)).code == 200


@pytest.mark.parametrize("body", ["", "[]", '{"password": 5}', "{" * 5000, '{"a":' * 5000, b"\xff"])
async def test_a_malformed_login_is_a_bad_request(home, body):
    assert (await home.call("POST", login.LOGIN, data=body)).code == 400


async def test_without_a_password_nobody_logs_in(web):
    await web.start()
    reply = await log_in(web, "")
    assert reply.code == 403 and "password:" in reply.json["reason"]
    assert (await web.call("POST", "/dashboard/demo", json={})).code == 404
    assert (await web.get("/static/..%2Froutes.py")).code == 404
