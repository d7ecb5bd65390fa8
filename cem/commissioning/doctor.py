"""The examination of a site, from its file to its devices. Nothing here writes to a device."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cem.commissioning import secrets_env, sign
from cem.commissioning.certificates import check_certificates
from cem.commissioning.devices import check_fallback, check_link
from cem.commissioning.draft import TODO, todo_lines
from cem.commissioning.findings import Finding, failed, fine, note, warning
from cem.commissioning.installed import SERVICE, is_installed
from cem.commissioning.machine import check_clock, check_disk, check_ports
from cem.commissioning.watch import Look, directly, through_gateway
from cem.config.document import MAX_BYTES
from cem.config.plugins import tool
from cem.config.site_file import SiteConfig
from cem.config.text import read_text
from cem.errors import JobFailed
from cem.runtime.clock import Clock
from cem.runtime.faults import device_subject
from cem.runtime.status import fingerprint, is_running

LOOKS, LOOK_EVERY_S = 3, 1
ORDER = (
    "site",
    "gateway",
    "clock",
    "disk",
    "port",
    "broker",
    "certificate",
    "link",
    "values",
    "sign",
    "fallback",
)


async def a_second() -> None:
    await asyncio.sleep(LOOK_EVERY_S)


@dataclass
class Examination:
    config: SiteConfig
    clock: Clock
    pause: Callable[[], Awaitable[object]] = a_second
    ask_for_load: Callable[[], object] | None = None
    """Makes it a load test. It is called when the load is to be switched on."""
    findings: list[Finding] = field(default_factory=list)
    looks: list[Look] = field(default_factory=list)

    async def run(self) -> list[Finding]:
        config, now = self.config, self.clock.wall()
        self.findings += [*_check_file(config), *check_clock(config, self.clock), check_disk(config)]
        self.findings += check_certificates(config, now)
        running = True
        try:
            running = is_running(config.data_dir)
            await self._check_devices(running)
        except JobFailed as error:
            fix = "Run this with sudo, or as the gateway's user. If it has only just started, try again."
            self.findings.append(failed("gateway", config.site.id, f"{error}; no device was checked", fix))
        if not running:
            self.findings += check_ports(config)
        if "mqtt" in config.upstreams and not config.upstreams["mqtt"].embedded:
            self.findings += await tool("broker")(config, now, log_in=not running)
        self.findings.sort(key=lambda finding: ORDER.index(finding.check))
        return self.findings

    async def _check_devices(self, running: bool) -> None:
        config, looks, meter = self.config, self.looks, sign.grid_meter(self.config)
        async with through_gateway(config) if running else directly(config, self.clock) as look:
            for _ in range(LOOKS):
                await self.pause()
                looks.append(await look())
            self.findings += _check_gateway(config, looks[-1])
            for name, device in config.devices.items():
                self.findings += check_link(device, looks)
                if name in looks[-1].devices:
                    self.findings += check_fallback(device, looks[-1].devices[name])
            if meter is None:
                return
            self.findings += sign.check_phases(config, meter, looks[-1])
            if self.ask_for_load:
                self.ask_for_load()
                self.findings.append(await sign.load_test(config, meter, looks, look, self.pause))
            else:
                self.findings.append(sign.check_sign(config, meter, looks))


def _check_file(config: SiteConfig) -> Sequence[Finding]:
    path, found = config.where.path, []
    for obstacle in config.obstacles_to_running():
        unset = re.search(r"environment variable (\w+) is not set", obstacle)
        fix = (
            secrets_env.how_to_set(path, unset[1])
            if unset
            else "The gateway does not start until this is settled."
        )
        found.append(failed("site", path.name, _by_line(obstacle, path), fix))
    found += [
        warning("site", path.name, _by_line(text, path), "See docs/eid.md.") for text in config.warnings()
    ]
    if lines := todo_lines(read_text(path, MAX_BYTES)):
        text = f"has {TODO} on line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
        found.append(warning("site", path.name, text, "Settle each, and remove its mark."))
    if sign.grid_meter(config) is None:
        text = "has no grid meter, so PV is capped at the export limit and batteries are not steered"
        found.append(warning("site", path.name, text, "Add the meter at the connection as `grid_meter`."))
    return found or [fine("site", path.name, "is complete")]


def _by_line(message: str, path: Path) -> str:
    return message.replace(f"{path}:", "line ", 1)


def _check_gateway(config: SiteConfig, look: Look) -> Iterator[Finding]:
    name = config.site.id
    if look.status is None:
        yield note("gateway", name, "is stopped, so the devices were read directly")
        return
    yield fine("gateway", name, "runs, so the devices were seen through it")
    if look.status["fingerprint"] != fingerprint(config):
        how = (
            f"Run: sudo systemctl reload {SERVICE}" if is_installed(config.where.path) else "Send it SIGHUP."
        )
        yield warning(
            "gateway", name, "has not loaded the site file as it is now, and shows the old state", how
        )
    for subject, text in look.faults.items():
        if subject in map(device_subject, look.devices):
            continue
        if subject.endswith(" writes"):
            fix = "Allow control in the device, and look for another controller that writes to it."
            yield failed("link", subject.removesuffix(" writes"), f"does not follow: {text}", fix)
        elif subject.startswith("mqtt"):
            yield failed("broker", subject, text, "Check `mqtt:`, and the broker's accounts and access list.")
        else:
            yield failed("gateway", subject, text, "The gateway's log has more.")
