"""Where things are on the gateway, and how programs are run there."""

import os
import signal
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

USER = "cem"
# As the service runs: its user, that user's groups, and the right to ports below 1024.
AS_SERVICE = (
    *("setpriv", f"--reuid={USER}", f"--regid={USER}", "--init-groups"),
    *("--inh-caps=+net_bind_service", "--ambient-caps=+net_bind_service"),
)


class Failed(Exception):
    """Ends the command with a message and exit status 1."""


class Machine:
    def __init__(self, root: Path = Path("/")) -> None:
        self.config = root / "etc/cem"
        self.site = self.config / "site.yaml"
        self.secrets = self.config / "secrets.env"
        self.data = root / "var/lib/cem"
        self.backups = root / "var/backups/cem"
        self.home = root / "opt/cem"
        self.releases = self.home / "releases"
        self.current = self.home / "current"
        self.unit = root / "etc/systemd/system/cem.service"
        self.commands = [root / "usr/local/bin" / name for name in ("cem", "cem-admin")]
        # It is absent in a chroot, as when an image is prepared.
        self.booted = (root / "run/systemd/system").is_dir()

    def run(self, *command: str | Path, env: Mapping[str, str] | None = None) -> str:
        return run(*command, env=env)

    def hand_back_data(self) -> None:
        if self.data.is_dir():
            self.run("chown", "-hR", "--from=root", f"{USER}:{USER}", f"{self.data}/")


def run(*command: str | Path, env: Mapping[str, str] | None = None) -> str:
    try:
        # A session of its own keeps Ctrl-C and a lost SSH connection from ending it half-way.
        done = subprocess.run(
            command,
            env=env,
            cwd="/",
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise Failed(f"{command[0]} cannot be run: {error.strerror}") from None
    if done.returncode:
        last_lines = "\n".join((done.stderr or done.stdout).strip().splitlines()[-20:])
        raise Failed(last_lines or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


def say(text: str) -> None:
    # A terminal that has gone must not stop a rollback.
    with suppress(OSError):
        print(text, flush=True)


def link(path: Path, target: Path) -> None:
    """Point `path` at `target` in one step."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.symlink_to(target)
    draft.replace(path)


def write(path: Path, content: bytes) -> None:
    """After a power cut, the file is the old one or the new one."""
    draft = path.with_name(f".{path.name}.new")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


@contextmanager
def undisturbed() -> Iterator[None]:
    """A second Ctrl-C must not leave the site without its gateway."""
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
