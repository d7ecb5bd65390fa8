"""The site file with which the gateway runs against a simulation."""

import io
from pathlib import Path

from ruamel.yaml import YAML

from cem.cli.offline import check_target, save
from cem.errors import BadInput
from plugfest.sim.listener import free_port
from plugfest.simulate.simulation import Simulation

MARK = "# Written by `cem simulate`, which replaces this file unless you remove this line.\n"


def check_replaceable(path: Path) -> None:
    """A slip must not cost the file of a real site."""
    check_target(path)
    try:
        ours = not path.exists() or (path.is_file() and _begins_with_mark(path))
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    if not ours:
        raise BadInput(f"{path}: exists, and `cem simulate` did not write it; choose another name")


def write_site(path: Path, simulation: Simulation, broker_port: int = 0) -> None:
    name, keys = f"simulated-{simulation.name}", simulation.scenario.keys
    entries = simulation.house.site_entries()
    site = {
        "version": 1,
        "site": {"id": name, "timezone": "Europe/Zurich"},
        # The default folder may hold the store of a real site.
        "data_dir": f"{name}-state",
        "mqtt": {"embedded": True, "port": broker_port or free_port()},
        "devices": {device: entry | keys.get(device, {}) for device, entry in entries.items()},
    }
    text = io.StringIO()
    YAML().dump(site, text)
    save(path, MARK + text.getvalue())


def _begins_with_mark(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(MARK)) == MARK
