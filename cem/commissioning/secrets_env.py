"""secrets.env beside a site file. systemd or a shell loads it; the gateway only sees variables."""

import os
import re
import secrets
import shlex
from contextlib import suppress
from pathlib import Path

from cem.commissioning.installed import is_installed, secrets_file
from cem.config.document import MAX_BYTES
from cem.config.text import read_export
from cem.errors import BadInput, JobFailed

PASSWORD = "CEM_PASSWORD"
# It is typed on a phone, so it has no capitals and nothing that looks like something else.
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"


def content(site: Path) -> str:
    path = secrets_file(site)
    return read_export(path, MAX_BYTES) if os.path.lexists(path) else ""


def defines(text: str, name: str) -> bool:
    return re.search(rf"(?m)^[ \t]*{re.escape(name)}[ \t]*=", text) is not None


def how_to_load(site: Path) -> str:
    return f"set -a; . {shlex.quote(str(secrets_file(site).absolute()))}; set +a"


def how_to_set(site: Path, name: str) -> str:
    with suppress(BadInput):
        if defines(content(site), name) and not is_installed(site):
            return f"Load it first: {how_to_load(site)}"
    then = "run this command with sudo" if is_installed(site) else f"load it: {how_to_load(site)}"
    return f"Put {name}='value' into {secrets_file(site)}, and {then}"


def check_addable(site: Path) -> None:
    path = secrets_file(site)
    if path.name == site.name:
        raise BadInput(f"{site}: that name is for the secrets; choose another")
    if content(site) and re.search(rb"\A\xef\xbb\xbf|\0", path.read_bytes()):
        raise BadInput(f"{path}: systemd and shells read only UTF-8 without a byte-order mark; save it so")


def add_password(site: Path) -> bool:
    """False if it has one already. All else in the file stays as it is."""
    path, text = secrets_file(site), content(site)
    if defines(text, PASSWORD):
        return False
    password = "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
    gap = "\n" if text and not text.endswith("\n") else ""
    try:
        with open(path, "a", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(f"{gap}{PASSWORD}='{password}'\n")
    except OSError as error:
        raise JobFailed(f"{path}: cannot be written: {error.strerror}") from None
    return True
