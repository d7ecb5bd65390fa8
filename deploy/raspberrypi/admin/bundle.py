"""A bundle is the installer with every wheel. An install with internet makes one first, for itself alone."""

import hashlib
import json
import re
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from .machine import Failed, run, say

FORMAT = 1
MANIFEST = "bundle.json"
INSTALLER = ("install", "cem", "cem-admin", "cem.service")
# Those of Bookworm and Trixie.
PYTHONS = ("3.11", "3.13")
BOOKWORM_GLIBC = 36
# It comes along, so that a Pi without python3-venv needs no apt.
PIP = "pip==25.3"


def fill(installer: Path, folder: Path, architecture: str, pythons: Sequence[str]) -> None:
    """Make a bundle in `folder` from the checkout that holds `installer`."""
    checkout, wheels = installer.parent.parent, folder / "wheels"
    if not (constraints := checkout / "constraints.txt").is_file():
        raise Failed("this needs a checkout of cem; to update, run the install of the new version")
    if not find_spec("ensurepip"):
        raise Failed("Python lacks its venv package; run: sudo apt install python3-venv")
    wheels.mkdir(parents=True)
    copy_installer(installer, folder)
    shutil.copy(checkout / "LICENSE", folder)
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, BOOKWORM_GLIBC + 1))]
    with tempfile.TemporaryDirectory(prefix="cem-") as tools:
        run(sys.executable, "-m", "venv", tools)
        pip = (f"{tools}/bin/python", "-m", "pip", "--disable-pip-version-check", "--quiet", "--no-cache-dir")
        run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, checkout)
        (own,) = wheels.iterdir()
        for python in pythons:
            say(f"Fetching the wheels for Python {python} on {architecture}")
            run(
                *(*pip, "download", "--only-binary=:all:", "--python-version", python, "--dest", wheels),
                *(f"--platform={platform}_{architecture}" for platform in platforms),
                *("--constraint", constraints, f"{own}[gpio]", PIP),
            )
    require_pins((wheel.name for wheel in wheels.iterdir() if wheel != own), constraints.read_text())
    seal(folder, own.name.split("-")[1], architecture, pythons)


def pack(installer: Path, out: Path, architecture: str) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="cem-") as scratch:
        folder = Path(scratch, "bundle")
        fill(installer, folder, architecture, PYTHONS)
        name = f"cem-{json.loads((folder / MANIFEST).read_text())['version']}-{architecture}"
        with tarfile.open(out / f"{name}.tar.gz", "w:gz", compresslevel=1) as archive:
            archive.add(folder, name, filter=_without_owner)
    return out / f"{name}.tar.gz"


def copy_installer(source: Path, target: Path) -> None:
    """Modes are set anew, since a USB stick keeps none."""
    (target / "admin").mkdir()
    for path in _installer_files(source):
        copy = Path(shutil.copyfile(path, target / path.relative_to(source)))
        copy.chmod(0o644 if copy.suffix else 0o755)


def require_pins(wheels: Iterable[str], constraints: str) -> None:
    pins = {_normal(line) for line in (*constraints.split(), PIP)}
    if loose := sorted(name for name in wheels if _normal("==".join(name.split("-")[:2])) not in pins):
        raise Failed(f"constraints.txt does not pin {', '.join(loose)}")


def seal(folder: Path, version: str, architecture: str, pythons: Sequence[str]) -> None:
    manifest = {"format": FORMAT, "version": version, "architecture": architecture, "pythons": list(pythons)}
    (folder / MANIFEST).write_text(json.dumps(manifest | {"sha256": _digests(folder)}, indent=1))


def verify(folder: Path, architecture: str, python: str) -> str:
    """Return the name of the release, which is the same for the same code and pins."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text())
        if manifest["format"] != FORMAT:
            raise Failed(f"the bundle has format {manifest['format']}; use the installer inside it")
        if architecture != manifest["architecture"] or python not in manifest["pythons"]:
            raise Failed(
                f"the bundle is for Python {' and '.join(manifest['pythons'])} on {manifest['architecture']},"
                f" and this is Python {python} on {architecture}"
            )
        version, expected = manifest["version"], set(manifest["sha256"].items())
    except (ValueError, KeyError, TypeError, AttributeError):
        raise Failed(f"{folder / MANIFEST} is damaged; copy the bundle again") from None
    found = _digests(folder)
    if changed := sorted({name for name, _ in expected ^ set(found.items())}):
        raise Failed(
            f"damaged, missing or left over: {', '.join(changed)}; unpack the bundle into a new folder"
        )
    # Other wheels count by name and version, since a bundle may hold them for several Pythons.
    content = {
        "-".join(name.split("-")[:2]) if name.endswith(".whl") and "sgr_cem-" not in name else name + digest
        for name, digest in found.items()
    }
    return f"{version}-{hashlib.sha256(json.dumps([python, *sorted(content)]).encode()).hexdigest()[:8]}"


def _installer_files(folder: Path) -> list[Path]:
    return [*(folder / name for name in INSTALLER), *sorted(folder.glob("admin/[!.]*.py"))]


def _digests(folder: Path) -> dict[str, str]:
    return {
        str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (*_installer_files(folder), *sorted(folder.glob("wheels/[!.]*")))
        if path.is_file()
    }


def _normal(pin: str) -> str:
    return re.sub(r"[-_.]+", "_", pin.lower())


def _without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
    return member
