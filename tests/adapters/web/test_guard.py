import asyncio
import logging
from itertools import pairwise

import pytest

from adapters.web import guard, upstream
from tests.support.web import TOKENS

STATE, LIMIT = "/api/v1/state", {"WMaxLimPct": 30}


async def test_beyond_loopback_even_reading_takes_a_token(web, monkeypatch):
    # The socket stays on loopback, and the server is told otherwise.
    monkeypatch.setattr(upstream, "is_loopback", lambda host: False)
    await web.start()
    for path in (STATE, "/api/v1/openapi.json", "/api/v1/journal", "/sgr/eid.xml", "/sgr/FlexMgmt/GetData"):
        refused = await web.get(path)
        assert (refused.code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert (await web.get(path, "trader", headers={"Host": "house.example"})).code == 200


async def test_pages_in_a_browser_and_clients_of_a_proxy_cannot_read_on_loopback(web):
    await web.start()
    cases = [
        (200, {"Host": f"localhost:{web.port}"}),
        (200, {"Host": "[::1]"}),
        (200, {"Origin": web.url, "Sec-Fetch-Site": "same-origin"}),
        (200, {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}),
        (403, {"Host": f"rebound.example:{web.port}"}),
        (403, {"Host": "127.0.0.1.rebound.example"}),
        (403, {"Host": "[::1"}),
        (403, {"Origin": "http://other.example"}),
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Origin": "null"}),
        (403, {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}),
        (401, {"X-Forwarded-For": "192.0.2.1"}),
        (401, {"Authorization": f"Basic {TOKENS['dso']}"}),
        (401, {"Authorization": "Bearer é"}),
    ]
    assert [((await web.get(STATE, headers=headers)).code, headers) for _, headers in cases] == cases


async def test_a_reload_changes_the_tokens(web, bench):
    await web.start()
    (bench.folder / "dso").write_text("n" * 40 + "\n")
    assert (await web.ask("power_limit", LIMIT, "n" * 40)).code == 401
    await bench.reload()
    assert [(await web.ask("power_limit", LIMIT, token)).code for token in ("dso", "n" * 40)] == [401, 200]


async def test_failed_logins_are_limited_and_lock_nobody_out(web, bench):
    await web.start()
    replies = [await web.ask("power_limit", LIMIT, "wrong") for _ in range(guard.FAILURES_BURST + 2)]
    assert [reply.code for reply in replies] == [401] * guard.FAILURES_BURST + [429] * 2
    assert {reply.headers["Connection"] for reply in replies} == {"close"}
    assert len(await bench.journal("request")) == guard.FAILURES_BURST
    assert (await web.ask("power_limit", LIMIT)).code == 200
    await bench.run(61, step=61)
    assert (await web.get(STATE, "wrong")).code == 401


async def test_an_eager_reader_blocks_neither_its_commands_nor_other_actors(web, bench):
    await web.start()
    codes = [(await web.get(STATE, "dso")).code for _ in range(guard.BURST + 1)]
    assert codes == [200] * guard.BURST + [429]
    assert (await web.ask("power_limit", LIMIT)).code == (await web.get(STATE, "trader")).code == 200
    await bench.run(1)
    assert (await web.get(STATE, "dso")).code == 200


@pytest.mark.parametrize(
    "line", ["Authorization: Bearer {}\x00", "Authorization Bearer {}", "Authorization: {}"]
)
async def test_no_token_is_logged_or_journalled(web, bench, caplog, line):
    caplog.set_level(logging.DEBUG)
    await web.start()
    token = TOKENS["dso"]
    reader, writer = await asyncio.open_connection("127.0.0.1", web.port)
    writer.write(f"POST /{token} HTTP/1.1\r\nHost: localhost\r\n{line.format(token)}\r\n\r\n".encode())
    assert (await reader.read()).split()[1] in (b"400", b"401")
    writer.close()
    await web.ask("power_limit", LIMIT)
    assert token not in caplog.text + str(await bench.journal("request", "answer", "event"))


async def test_other_work_has_a_turn_between_any_two_calls(web, monkeypatch):
    admit, order = guard.Guard._admit, []
    monkeypatch.setattr(guard.Guard, "_admit", lambda *call: (order.append("call"), admit(*call)))
    await web.start()
    writers = [(await asyncio.open_connection("127.0.0.1", web.port))[1] for _ in range(5)]
    # Connections are accepted in order, so all are by the time of this answer.
    await web.get(STATE)
    order.clear()
    for writer in writers:
        writer.write(f"GET {STATE} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 20)
    while order.count("call") < 100:
        order.append("other")
        await asyncio.sleep(0)
    for writer in writers:
        writer.close()
    assert ("call", "call") not in pairwise(order)
