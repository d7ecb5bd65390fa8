"""How `cem doctor` sees through a running gateway's eyes: a socket in `data_dir` that only tells."""

import asyncio
import fcntl
import json
import logging
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from cem.config.site_file import SiteConfig
from cem.errors import JobFailed
from cem.model.points import as_json
from cem.model.reading import DeviceState, Reading
from cem.runtime.gateway import Gateway

log = logging.getLogger(__name__)

FILE_NAME = "status.sock"
FORMAT = 1
TIMEOUT_S = 5
# The kernel takes no longer path for a socket.
_LONGEST_PATH = 100
_FLAGS = ("writable", "released", "implausible", "untimed")


@asynccontextmanager
async def telling_status(gateway: Gateway) -> AsyncIterator[None]:
    """Only for a gateway that holds its folder's lock. It reads nothing from whoever connects."""

    def tell(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(json.dumps(_document(gateway)).encode())
        writer.close()

    folder = gateway.config.data_dir
    try:
        server = await asyncio.start_unix_server(tell, sock=_bound(folder))
    except OSError as error:
        log.warning("cem doctor will not be able to ask this gateway: %s", error)
        server = None
    try:
        yield
    finally:
        if server:
            server.close()
            with suppress(OSError):
                (folder / FILE_NAME).unlink()


def is_running(folder: Path) -> bool:
    try:
        with (folder / "lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise JobFailed(f"cannot tell whether a gateway runs on {folder}: {error.strerror}") from None
    return False


def fetch_status(folder: Path) -> dict[str, Any]:
    try:
        with socket.socket(socket.AF_UNIX) as wire, _address(folder) as address:
            wire.settimeout(TIMEOUT_S)
            wire.connect(address)
            with wire.makefile("rb") as answer:
                status: dict[str, Any] = json.load(answer)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise JobFailed(f"a gateway runs on {folder}, but does not answer: {cause}") from None
    if status.get("format") != FORMAT:
        raise JobFailed(f"the gateway on {folder} is of another version")
    return status


def device_state(told: dict[str, Any]) -> DeviceState:
    """Without its curves."""
    values = {point: value for point, value in told["values"].items() if not isinstance(value, dict | list)}
    flags: dict[str, Any] = {flag: frozenset(told[flag]) for flag in _FLAGS}
    return DeviceState(Reading(values, **flags), told["online"])


def device_document(state: DeviceState) -> dict[str, Any]:
    values = {point: as_json(value) for point, value in state.reading.values.items()}
    flags = {flag: sorted(getattr(state.reading, flag)) for flag in _FLAGS}
    return {"online": state.online, "values": values, **flags}


def fingerprint(config: SiteConfig) -> str:
    """It changes with the site file's content, but not with its comments."""
    return sha256(json.dumps(config.where.data).encode()).hexdigest()


def _document(gateway: Gateway) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "fingerprint": fingerprint(gateway.config),
        "devices": {name: device_document(worker.state()) for name, worker in gateway.workers.items()},
        "faults": gateway.faults.active,
        "state": gateway.shown.get("state"),
    }


def _bound(folder: Path) -> socket.socket:
    (folder / FILE_NAME).unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        with _address(folder) as address:
            listener.bind(address)
        # Nobody can connect before it listens.
        (folder / FILE_NAME).chmod(0o600)
    except OSError:
        listener.close()
        raise
    return listener


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        path = str(folder / FILE_NAME)
        yield path if len(os.fsencode(path)) <= _LONGEST_PATH else f"/proc/self/fd/{handle}/{FILE_NAME}"
    finally:
        os.close(handle)
