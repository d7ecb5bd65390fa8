"""The installer for real, in scratch Debians. Slow, and for root: `pytest tests/deploy/rehearsal.py`.

On amd64, systemd runs the gateway against simulated devices. On arm64, qemu-user does.
"""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from deploy.raspberrypi.admin import bundle
from tests.support.files import ROOT
from tests.support.scratch_root import ScratchRoot, wait_for

pytestmark = pytest.mark.timeout(3600)

CACHE = Path(os.environ.get("CEM_REHEARSAL", "/var/tmp/cem-rehearsal"))
SUITES = ("bookworm", "trixie")
SITE = "/etc/cem/site.yaml"
# What systemd and `sudo cem` must both make of it.
SECRET_LINE = "TOKEN = \"0123456789abcdef\" '+0123456789abcdef'\\=  "
SECRET = "0123456789abcdef+0123456789abcdef="
TANK = {
    "role": "sensor",
    "modbus": {"serial": "/dev/ttyUSB0"},
    "points": {"temperature.Temperature": {"register": 1, "table": "input"}},
}
# A pseudo-terminal with the owner and mode that udev gives a serial port.
SERIAL_LINE = """
import asyncio, os, pathlib, shutil
from plugfest.sim.rtu import Bus, SerialServer, Unit
async def serve():
    unit, port = Unit(), pathlib.Path("/dev/ttyUSB0")
    unit.inputs[1] = 47
    await SerialServer(Bus({1: unit}), port).start()
    shutil.chown(port, "root", "dialout")
    os.chmod(port, 0o660)
    await asyncio.Event().wait()
asyncio.run(serve())
"""
INSIDE_THE_SANDBOX = """
import ctypes, ifaddr, os
from cem.runtime.clock import SystemClock
assert ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) >= 0
assert SystemClock().boot_id and ifaddr.get_adapters()
assert not os.access("/srv/open", os.W_OK) and not os.access("/etc/cem/secrets.env", os.R_OK)
open("/var/lib/cem/probed", "w")
"""
# Each is added to the end of a module of the gateway, to make a bad release.
REJECTS_THE_SITE = """
def load_runnable_site(path):
    raise BadInput("site.yaml:3: this key is gone")
"""
MIGRATES_AND_ENDS = """
import os, sqlite3
async def _tick(self):
    await self.gateway.store.flush()
    sqlite3.connect("/var/lib/cem/cem.db").execute("PRAGMA user_version = 99")
    os._exit(1)
Service._tick = _tick
"""
NEVER_STEPS = """
async def _tick(self):
    pass
Gateway.tick = _tick
"""
STEP_FAILS = "Controller.step = lambda *_: 1 / 0"


@pytest.fixture(scope="session")
def bundles(tmp_path_factory):
    """Unpacked, by architecture. `CEM_BUNDLES` may name a folder with some that are made already."""
    folder = tmp_path_factory.mktemp("bundles")
    packed = Path(os.environ.get("CEM_BUNDLES", folder)).absolute()

    def made(architecture):
        if not list(packed.glob(pattern := f"*-{architecture}.tar.gz")):
            make = ROOT / "deploy/raspberrypi/make-bundle"
            subprocess.run([make, packed, "--architecture", architecture], check=True)
        subprocess.run(["tar", "-xf", *packed.glob(pattern)], cwd=folder, check=True)
        return next(folder.glob(f"*-{architecture}"))

    return made


@contextmanager
def fresh(suite, architecture, **how):
    CACHE.mkdir(exist_ok=True)
    base = ScratchRoot(CACHE / f"{suite}-{architecture}", architecture)
    base.bootstrap(suite)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        Path(scratch).chmod(0o755)
        with base.copied_to(Path(scratch, "root")).entered(**how) as root:
            # Raspberry Pi OS has this group.
            root.run("groupadd --system gpio; ! command -v cc && ! python3 -c 'import ensurepip' 2>/dev/null")
            yield root


@contextmanager
def simulated_house(root, devices=(), **keys):
    """Writes the site file too."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "site.yaml")
        command = root.on_its_network(sys.executable, "-m", "cem", "simulate", "house", "--site", path)
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as house:
            try:
                site = YAML().load(wait_for(lambda: path.exists() and path.read_text()))
                del site["data_dir"]
                site["devices"].update(devices)
                actors = {"dso": {"functions": "all", "token": "${TOKEN}"}}
                more = {"http": {"port": 8080}, "iec61850": {"port": 102}, "actors": actors}
                root.write(SITE, json.dumps(dict(site) | more | keys, indent=1))
                root.write("/etc/cem/secrets.env", f"{SECRET_LINE}\n")
                yield
            finally:
                house.kill()


def get(root, route):
    code = f"import urllib.request as r; print(r.urlopen('http://127.0.0.1:8080/api/v1/{route}').read().decode())"
    done = subprocess.run(root.on_its_network(sys.executable, "-c", code), capture_output=True)
    return json.loads(done.stdout) if done.returncode == 0 else {}


def limit(root, percent):
    assert "applied" in root.run(f"cem request {SITE} power_limit WMaxLimPct={percent} --wait 60")


def limits(root):
    return [request["points"]["WMaxLimPct"] for request in get(root, "requests")["requests"]]


def shown(root, name):
    return root.run(f"systemctl show --value --property={name} cem", status=None)


def in_order(root):
    return wait_for(lambda: (shown(root, "ActiveState"), shown(root, "StatusText")) == ("active", "in order"))


def release(root):
    return root.run("readlink /opt/cem/current")


def changed_release(root, module, code):
    """Return the install command of a bundle with `code` at the end of `module`."""
    shutil.rmtree(root / "next", ignore_errors=True)
    shutil.copytree(root / "bundle", root / "next")
    (wheel,) = (root / "next/wheels").glob("sgr_cem-*")
    with zipfile.ZipFile(root / "bundle/wheels" / wheel.name) as old, zipfile.ZipFile(wheel, "w") as new:
        assert module in old.namelist()
        for name in old.namelist():
            new.writestr(name, old.read(name) + (f"\n{code}\n".encode() if name == module else b""))
    bundle.seal(root / "next", wheel.name.split("-")[1], "x86_64", bundle.PYTHONS)
    return "/next/install"


@pytest.fixture(scope="module", params=[f"systemd-{suite}" for suite in SUITES])
def installed(request, bundles):
    with fresh(request.param.split("-")[1], "amd64", boot=True) as root:
        shutil.copytree(bundles("x86_64"), root / "bundle")
        assert "no site file yet" in root.run("/bundle/install")
        line = f"/opt/cem/current/venv/bin/python -c '{SERIAL_LINE}'"
        root.run(f"setsid --fork {line} >/dev/null 2>&1")
        with simulated_house(root, {"tank": TANK}):
            yield root


@pytest.fixture
def pi(installed):
    """It runs, under a limit of 60 %."""
    try:
        installed.run("systemctl start cem")
        in_order(installed)
        limit(installed, 60)
        yield installed
    finally:
        print(installed.run("journalctl --unit=cem --lines=40", status=None))


def test_the_sandboxed_service_reaches_all_it_needs(pi):
    status = pi.run(f"cat /proc/{shown(pi, 'MainPID')}/status")
    groups = re.search(r"Groups:(.*)", status)[1].split()
    assert f"Uid:\t{pi.run('id -u cem')}" in status and "Seccomp:\t2" in status
    assert pi.run("getent group gpio").split(":")[2] in groups
    assert f"TOKEN={SECRET}\0" in pi.run(f"cat /proc/{shown(pi, 'MainPID')}/environ")
    assert re.search(r": 47(\.0)?[,}]", json.dumps(get(pi, "state")["devices"]["tank"]))
    pi.run("""python3 -c 'import socket; socket.create_connection(("127.0.0.1", 102))'""")
    pi.run("setpriv --reuid=nobody --regid=nogroup --clear-groups cat /etc/cem/site.yaml", status=1)
    assert "power_limit" in pi.run(f"cem journal {SITE} --kind request")
    assert pi.run("systemctl is-enabled cem; find /var/lib/cem ! -user cem") == "enabled"
    pi.run("systemd-analyze security --offline=yes --threshold=30 /etc/systemd/system/cem.service")


def test_the_sandbox_lets_it_ask_about_clock_and_interfaces_and_write_only_its_data(pi):
    pi.write("/usr/local/share/probe.py", INSIDE_THE_SANDBOX)
    probe = "[Service]\nExecStartPre=/opt/cem/current/venv/bin/python /usr/local/share/probe.py\n"
    pi.write("/etc/systemd/system/cem.service.d/override.conf", probe)
    try:
        pi.run("install -d -m 777 /srv/open; systemctl daemon-reload; systemctl restart cem")
    finally:
        pi.run("systemctl revert cem")
    assert (pi / "var/lib/cem/probed").exists()


def test_installing_again_disturbs_nothing(pi):
    process, files = shown(pi, "MainPID"), pi.run("sha256sum /etc/cem/*.*")
    assert "installed already" in pi.run("/bundle/install")
    assert (shown(pi, "MainPID"), pi.run("sha256sum /etc/cem/*.*")) == (process, files)


def test_a_reload_is_checked_first_and_errors_have_their_priority(pi):
    process = shown(pi, "MainPID")
    pi.run("systemctl reload cem")
    wait_for(lambda: "reloaded" in pi.run("journalctl --unit=cem", status=None))
    pi.run(f"cp {SITE} /root; sed -i s/timezone/timezon/ {SITE}")
    try:
        pi.run("systemctl reload cem", status=1)
        assert shown(pi, "MainPID") == process
        pi.run("systemctl restart cem", status=1)
        wait_for(lambda: "timezon" in pi.run("journalctl --identifier=cem --priority=err", status=None))
    finally:
        pi.run(f"cp /root/site.yaml {SITE}")
    in_order(pi)


def test_the_watchdog_replaces_a_gateway_that_stands_still(pi):
    process = shown(pi, "MainPID")
    (release_relay,) = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/install.md").read_text(), re.DOTALL)
    pi.write("/etc/systemd/system/cem.service.d/override.conf", release_relay.replace("=-", "="))
    pi.run(f"systemctl daemon-reload; kill -STOP {process}")
    wait_for(lambda: shown(pi, "MainPID") not in (process, "0") and in_order(pi))
    log = pi.run("journalctl --unit=cem | sed -n '/Watchdog timeout/,$p'")
    pi.run("systemctl revert cem")
    assert "most recent call first" in log and "SGReadyOpModeCmd" in log and "Control process" not in log
    assert limits(pi) == [60]


def test_a_backup_brings_back_requests_and_secrets(pi):
    pi.run("cem-admin backup /root/kept.zip; echo LATER=1 >> /etc/cem/secrets.env")
    limit(pi, 30)
    pi.run("cem-admin restore /root/kept.zip")
    assert limits(pi) == [60] and pi.run("cat /etc/cem/secrets.env") == SECRET_LINE.strip()


def test_a_release_that_rejects_the_site_is_never_started(pi):
    before = release(pi), shown(pi, "MainPID")
    said = pi.run(changed_release(pi, "cem/config/site_file.py", REJECTS_THE_SITE), status=1)
    assert "this key is gone" in said and (release(pi), shown(pi, "MainPID")) == before


@pytest.mark.parametrize(
    ("module", "code", "reason"),
    [
        pytest.param("service", MIGRATES_AND_ENDS, "the gateway ended", id="ends"),
        pytest.param("gateway", NEVER_STEPS, "the gateway ended", id="never-steps"),
        pytest.param("controller", STEP_FAILS, "new faults: control", id="step-fails"),
    ],
)
def test_an_unhealthy_release_is_rolled_back_with_its_data(pi, module, code, reason):
    before = release(pi)
    assert reason in pi.run(changed_release(pi, f"cem/runtime/{module}.py", code), status=1)
    in_order(pi)
    assert release(pi) == before == pi.run("echo /opt/cem/releases/*") and limits(pi) == [60]


def test_a_healthy_release_stays(pi):
    before = release(pi)
    pi.run(changed_release(pi, "cem/runtime/service.py", "# newer"))
    assert before != release(pi) == pi.run("echo /opt/cem/releases/*") and limits(pi) == [60]


def test_a_purged_site_comes_back_from_its_backup(pi):
    pi.run("cem-admin backup /root/moved.zip; cem-admin uninstall")
    assert shown(pi, "LoadState") == "not-found" and (pi / "var/lib/cem/cem.db").exists()
    pi.run("/bundle/cem-admin uninstall --purge")
    assert pi.run("find /etc /opt /usr/local /var/lib /var/backups -name 'cem*'; ! id cem 2>/dev/null") == ""
    pi.run("/bundle/install; cem-admin restore /root/moved.zip; systemctl start cem")
    in_order(pi)
    assert limits(pi) == [60]


def test_from_a_checkout_with_internet(bundles):
    with fresh("bookworm", "amd64", online=True) as root:
        ignored = shutil.ignore_patterns(".*", "__pycache__", "dist")
        shutil.copytree(ROOT, root / "checkout", ignore=ignored)
        for path in ("/etc/resolv.conf", "/etc/hosts"):
            root.write(path, Path(path).read_bytes())
        root.write("/trusted.pem", Path(ssl.get_default_verify_paths().cafile).read_bytes())
        assert "is installed" in root.run("PIP_CERT=/trusted.pem /checkout/deploy/raspberrypi/install")
        root.run("cem check /checkout/examples/site.yaml; ! command -v cc")
        shutil.copytree(bundles("x86_64"), root / "bundle")
        assert "installed already" in root.run("/bundle/install")


@pytest.mark.parametrize("suite", SUITES)
def test_on_arm64(bundles, suite):
    with fresh(suite, "arm64") as root:
        shutil.copytree(bundles("aarch64"), root / "bundle")
        root.run("/bundle/install")
        python = "/opt/cem/current/venv/bin/python"
        assert root.run(f"{python} -c 'import gpiod, platform; print(platform.machine())'") == "aarch64"
        shutil.copytree(ROOT / "examples", root / "examples")
        root.run("cem plan /examples/planning.yaml /examples/fortnight.csv --to 2026-04-02")
        control_a_house(root)


def control_a_house(root):
    # Emulation is slow. So the gateway does not plan meanwhile, and the request comes from this machine.
    request = (sys.executable, "-m", "cem", "request", root / SITE[1:], "power_limit", "WMaxLimPct=60")
    with (
        simulated_house(root, flexibility={"ahead": False}),
        subprocess.Popen(root.shell(f"echo $$ > /pid; exec cem run {SITE}")) as gateway,
    ):
        try:
            wait_for(lambda: get(root, "state").get("faults") == {}, 600)
            assert root.run("stat --format=%U /var/lib/cem/cem.db") == "cem"
            subprocess.run(
                root.on_its_network(*request, "--wait=60"), env=os.environ | {"TOKEN": SECRET}, check=True
            )
            assert limits(root) == [60]
        finally:
            root.run("kill $(cat /pid)")
        assert gateway.wait() == 0
