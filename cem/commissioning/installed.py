"""Where the installer puts things."""

import os
from pathlib import Path

CONFIG, DATA = Path("/etc/cem"), Path("/var/lib/cem")
SERVICE = "cem"


def is_installed(site: Path) -> bool:
    return site.absolute().parent == CONFIG


def default_site() -> Path:
    return (CONFIG if os.path.isdir(CONFIG) else Path()) / "site.yaml"  # noqa: PTH112 - never raises


def secrets_file(site: Path) -> Path:
    return site.with_name("secrets.env")
