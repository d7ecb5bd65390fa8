import asyncio
import base64
import io
import json
import os
import string
import zipfile
from unittest.mock import patch
from urllib.parse import quote, quote_plus

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from cem.cli.main import main
from cem.commissioning import bundle as bundling
from cem.commissioning import installed
from cem.commissioning.bundle import Bundle
from cem.commissioning.scrubber import PART, REMOVED, Scrubber
from cem.runtime.status import telling_status
from plugfest.sim.inverter import Inverter
from tests.support.bench import FakeClock
from tests.support.files import free_port, write_site

# No other text of a bundle holds the mark, so finding it means a leak, however the rest is escaped.
MARK = "Zq7Xj"
affixes = st.text(string.ascii_letters + string.digits + string.punctuation + " äöü€", max_size=40)
secrets = st.builds(lambda head, tail: f"x{head}{MARK}wwwww{tail}x", affixes, affixes)


def spellings(secret):
    return [
        secret,
        repr(secret),
        json.dumps(secret),
        quote(secret),
        quote_plus(secret),
        repr(secret.encode()),
    ]


def unpacked(content):
    with zipfile.ZipFile(io.BytesIO(content)) as zipped:
        return {name: zipped.read(name).decode() for name in zipped.namelist()}


async def collected(site, log=None, pause=lambda: asyncio.sleep(0), clock=None):
    bundle = Bundle(site, clock or FakeClock())
    await bundle.collect(log, pause)
    return unpacked(bundle.packed())


def rest(port, read=None, **link):
    points = {"temperature.Temperature": {"read": {"path": "/t", "jmespath": "t"} | (read or {})}}
    return {
        "devices": {
            "d": {"role": "sensor", "rest": {"url": f"http://127.0.0.1:{port}"} | link, "points": points}
        }
    }


def places(secret, port):
    """Whether the site file is valid, and its keys."""
    return {
        "variable": (True, {"http": {"port": port, "password": "${CEM_PASSWORD}"}}),
        "file": (True, rest(port, token="${file:token.txt}")),
        "secrets.env": (True, {}),
        "header": (True, rest(port, {"headers": {"X-Mine": secret.replace("{", "(")}})),
        "query": (True, rest(port, {"path": f"/t?k={quote(secret, safe='')}"})),
        "setting": (True, rest(port, settings={"mine": secret})),
        "literal": (False, {"http": {"port": port, "password": secret}}),
        "misspelt": (False, {"mqtt": {"port": port, "mot_de_passe": secret}}),
        "listed": (False, {"actors": {"dso": {"functions": "all", "token": [secret]}}}),
        "in a URL": (False, rest(port, url=f"http://me:{quote(secret, safe='')}@127.0.0.1:{port}")),
        "not YAML": (False, {"http": {"password": secret}}),
    }


@pytest.mark.parametrize("place", places("", 0))
@settings(max_examples=8)
@given(secret=secrets)
def test_no_secret_gets_into_a_bundle(tmp_path_factory, place, secret):
    folder, port = tmp_path_factory.mktemp("site"), free_port()
    valid, keys = places(secret, port)[place]
    if place == "header":
        secret = secret.replace("{", "(")
    site = write_site(folder, **keys)
    site.write_text(f"# my password is {secret}\n{site.read_text()}{'}' if place == 'not YAML' else ''}")
    (folder / "token.txt").write_text(f"{secret}\n")
    if place == "secrets.env":
        (folder / "secrets.env").write_text(f"OLD={json.dumps(secret, ensure_ascii=False)}\n")
    (folder / "log").write_text("".join(f"before {text} after\n" for text in spellings(secret)))
    with patch.dict(os.environ, CEM_PASSWORD=secret), patch.object(bundling, "distributions", list):
        files = asyncio.run(collected(site, folder / "log"))
    assert not [name for name, text in files.items() if MARK in text]
    assert ("devices.json" in files) == valid and files["log.txt"].count("before ") == 6
    assert place == "not YAML" or YAML().load(files["site.yaml"])["site"] == {"id": "house"}


@settings(max_examples=50)
@given(st.text(min_size=4, max_size=60).filter(lambda text: text == text.strip()), st.text(max_size=9))
def test_any_known_secret_goes_in_any_spelling(secret, user):
    scrubber = Scrubber([secret])
    basic = base64.b64encode(f"{user}:{secret}".encode()).decode()
    for text in (*spellings(secret), secret[:PART], secret[-PART:], *[basic] * (len(secret) >= 8)):
        assert REMOVED in scrubber.text(f"<{text}>")
    assert secret not in "\ud800".join(scrubber.text(f"{secret} and {secret}").split(REMOVED)).replace(
        " and ", ""
    )


@pytest.mark.parametrize(
    "text",
    [
        f"https://me:{MARK}@example.org/x",
        f"GET https://example.org/x?a=1&k={MARK} failed",
        f"Authorization: Bearer {MARK}12345",
        f"API_KEY='a {MARK}'",
        f'{{"access_token": "a\\" {MARK}"}}',
        f"-----BEGIN EC PRIVATE KEY-----\n{MARK}\n-----END EC PRIVATE KEY-----",
    ],
)
def test_what_looks_like_a_secret_goes_though_it_is_not_known(text):
    assert Scrubber([]).text(f"a {text} z").startswith("a ") and MARK not in Scrubber([]).text(text)


def test_other_text_stays():
    text = "site.yaml:7: http.password: secrets stay out of this file; 4711 W at http://192.0.2.7/api"
    assert Scrubber(["7", "correct-horse"]).text(text) == text.replace(":7:", f":{REMOVED}:").replace(
        ".7/", f".{REMOVED}/"
    )


async def test_beside_a_gateway_it_has_state_journal_profile_and_the_services_log(bench, monkeypatch):
    bench.folder = installed.CONFIG
    bench.folder.mkdir()
    (bench.folder / "mine.yaml").write_text("version: 1\nkind: device\nextends: sunspec-inverter\n")
    (bench.folder / "secrets.env").write_text(f"# One NAME='value' a line\nCEM_PASSWORD='{MARK}-and-more'\n")
    journalctl = bench.folder / "journalctl"
    journalctl.write_text(f'#!/bin/sh\necho "$1 logged {MARK}-and-more"\n')
    journalctl.chmod(0o755)
    monkeypatch.setenv("PATH", str(bench.folder))
    location = {"location": {"latitude": 47.123, "longitude": 8.5}}
    await bench.start({"roof": Inverter(10_000)}, {"roof": {"profile": "mine.yaml"}}, location)
    await bench.send("power_limit", bench.body({"WMaxLimPct": 50}, id=f"{MARK}-and-more"))
    await bench.gateway.store.flush()
    async with telling_status(bench.gateway):
        files = await collected(bench.path, pause=lambda: bench.run(1), clock=bench.clock)
    assert MARK not in "".join(files.values()) and "47.123" not in files["site.yaml"]
    assert files["log.txt"] == f"--unit=cem logged {REMOVED}\n" and "extends" in files["profile-1.yaml"]
    assert (
        json.loads(files["state.json"])["devices"]["roof"]["setpoints"]["power_limit.WMaxLimPct"]["value"]
        == 50
    )
    assert {entry["kind"] for entry in json.loads(files["journal.json"])} >= {"request", "write", "event"}
    assert json.loads(files["about.json"])["gaps"] == []


def test_the_command_packs_a_broken_site_and_replaces_nothing(tmp_path, capsys):
    site, output = tmp_path / "site.yaml", tmp_path / "out.zip"
    site.write_text(
        f"version: 1\nsite: {{id: a}}\nhttp: {{password: ab,{MARK}}}\nmqtt: {{password: '${{UNSET}}'}}\n"
    )
    command = ["diagnostics", str(site), "--out", str(output)]
    assert main(command) == 0 and "UNSET are not at hand" in capsys.readouterr().err
    files = unpacked(output.read_bytes())
    assert "unknown key" in files["doctor.json"] and MARK not in "".join(files.values())
    assert main(command) == 2 and main([*command[:3], str(site), "--force"]) == 2
    assert main([*command, "--force", "--log", str(tmp_path / "absent")]) == 2
    assert unpacked(output.read_bytes()) == files


async def test_only_the_end_of_a_long_log_is_read(tmp_path):
    (tmp_path / "log").write_text("".join(f"line {n}\n" for n in range(100_000)), "utf-16")
    lines = (await collected(write_site(tmp_path), tmp_path / "log"))["log.txt"].splitlines()
    assert (lines[0], lines[-1]) == ("line 98000", "line 99999")
