"""The computer that the gateway runs on: its clock, its disk and its ports."""

import errno
import os
import shutil
import socket
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from cem.commissioning.findings import Finding, failed, fine, note, warning
from cem.config.site_file import SiteConfig
from cem.runtime.clock import EARLIEST, Clock
from cem.runtime.database import FILE_NAME

LEAST_FREE_MB = 200


def check_clock(config: SiteConfig, clock: Clock) -> Iterator[Finding]:
    shows = f"shows {datetime.fromtimestamp(clock.wall(), ZoneInfo(config.timezone)):%Y-%m-%d %H:%M}"
    fix = "Run `sudo timedatectl set-ntp true`, and let the gateway reach a time server on UDP port 123."
    if clock.wall() < EARLIEST:
        yield failed("clock", config.timezone, f"{shows}, which is in the past", fix)
    elif not clock.synchronised():
        text = f"{shows}, but no time server vouches for it; requests and prices depend on it"
        yield warning("clock", config.timezone, text, fix)
    else:
        yield fine("clock", config.timezone, f"{shows}, and is synchronised")
    if config.tariff and config.timezone == "UTC":
        text = "the tariff's hours are taken as UTC"
        yield warning("clock", config.timezone, text, "Set `site.timezone`, such as Europe/Zurich.")


def check_disk(config: SiteConfig) -> Finding:
    folder = config.data_dir
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    used = [nearest, *(path for name in (FILE_NAME, "lock") if os.path.lexists(path := folder / name))]
    if not os.path.isdir(nearest) or not all(os.access(path, os.W_OK) for path in used):  # noqa: PTH112
        fix = "Give the folder and its files to the gateway's user, or change `data_dir`."
        return failed("disk", str(folder), "cannot be written, so a restart would lose requests", fix)
    free_mb = shutil.disk_usage(nearest).free // 10**6
    if free_mb < LEAST_FREE_MB:
        return warning("disk", str(folder), f"has only {free_mb} MB free", "Make room.")
    return fine("disk", str(folder), f"has {free_mb} MB free")


def check_ports(config: SiteConfig) -> Iterator[Finding]:
    """For a gateway that is stopped. Each port is bound for an instant, and never listened on."""
    for name, settings in config.upstreams.items():
        if not getattr(settings, "embedded", True):
            continue
        host, port = str(settings.host), getattr(settings, "effective_port", settings.port)
        try:
            with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind((host, port))
        except PermissionError:
            yield note(
                "port", name, f"{port} takes a privilege that the installed service has, but not this user"
            )
        except OSError as error:
            taken = "Change its `port`, or stop what listens there, such as `cem run --observe`."
            fix = (
                taken if error.errno == errno.EADDRINUSE else "Set its `host` to an address of this machine."
            )
            yield failed("port", name, f"cannot listen on {host}:{port}: {error.strerror}", fix)
        else:
            yield fine("port", name, f"can listen on {host}:{port}")
