"""A ZIP file with what someone far away needs to find a fault, and no secrets."""

import io
import json
import platform
import subprocess
import zipfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from cem.commissioning import secrets_env
from cem.commissioning.doctor import Examination, a_second
from cem.commissioning.findings import failed
from cem.commissioning.installed import SERVICE, is_installed
from cem.commissioning.redaction import Redaction
from cem.commissioning.scrubber import Scrubber
from cem.config.document import MAX_BYTES, Section, load_yaml
from cem.config.site_file import SiteConfig, load_site
from cem.config.text import read_export
from cem.errors import BadInput, JobFailed
from cem.runtime.clock import Clock
from cem.runtime.database import FILE_NAME, JOURNAL_KINDS, read_journal
from cem.runtime.status import device_document

FORMAT = 1
# Of each kind, so that routine writes do not crowd out the requests.
JOURNAL_ENTRIES = 250
LOG_LINES, LOG_BYTES = 2000, 512 * 1024


class Bundle:
    """Whatever cannot be had is named under `gaps`, since a broken site needs a bundle most."""

    def __init__(self, site: Path, clock: Clock) -> None:
        self._site, self._clock, self._redaction = site, clock, Redaction()
        self.files: dict[str, Any] = {}
        self.gaps: list[str] = []

    async def collect(self, log: Path | None, pause: Callable[[], Awaitable[object]] = a_second) -> None:
        if log:
            self.files["log.txt"] = _tail(log)
        text, config = read_export(self._site, MAX_BYTES), None
        try:
            config = load_site(self._site)
        except BadInput as error:
            fix = "Correct the site file."
            errors = [failed("site", self._site.name, line, fix) for line in str(error).splitlines()]
            self.files["doctor.json"] = [asdict(finding) for finding in errors]
            self.gaps.append(
                "the site file is not valid, so most of its values, and the devices, are left out"
            )
        section = self._add_yaml("site.yaml", self._site, text, valid=config is not None)
        if config:
            self._add_profiles(config)
            await self._examine(config, pause)
        self._add_journal(config.data_dir if config else _data_dir(self._site, section))
        if not log:
            self._add_service_log()
        self._note_secrets_file()

    def packed(self) -> bytes:
        """Nothing gets into the archive but through the scrubber."""
        scrubber, archive = Scrubber(self._redaction.secrets), io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in {"about.json": self._about(), **self.files}.items():
                # Fixed, since ZIP knows no date before 1980 and a clock may show one.
                zipped.writestr(
                    zipfile.ZipInfo(name), _serialised(name, scrubber.data(content)), zipfile.ZIP_DEFLATED
                )
        return archive.getvalue()

    def _add_yaml(self, name: str, path: Path, text: str, *, valid: bool) -> Section | None:
        try:
            section = load_yaml(path)
        except BadInput:
            self._redaction.note_references(text, path.parent)
            self._redaction.note_broken_yaml(text)
            self.gaps.append(f"{name} is not YAML, so it is left out")
            return None
        self._redaction.note_references(json.dumps(section.data, ensure_ascii=False), path.parent)
        self.files[name] = self._redaction.redacted(section.data, valid=valid)
        return section

    def _add_profiles(self, config: SiteConfig) -> None:
        named = (device.where["profile"].data for device in config.devices.values())
        paths = dict.fromkeys(self._site.parent / str(name) for name in named if name)
        for number, path in enumerate((path for path in paths if path.is_file()), 1):
            self._add_yaml(f"profile-{number}.yaml", path, "", valid=True)
        providers = [config.price_feed.provider] if config.price_feed and config.price_feed.provider else []
        for device in (*config.devices.values(), *providers):
            # An EID may call its secrets anything.
            self._redaction.secrets.update(
                str(device.where["settings"][n].data) for n in device.literal_secrets
            )

    async def _examine(self, config: SiteConfig, pause: Callable[[], Awaitable[object]]) -> None:
        examination = Examination(config, self._clock, pause)
        self.files["doctor.json"] = [asdict(finding) for finding in await examination.run()]
        for look in examination.looks[-1:]:
            self.files["devices.json"] = {
                name: device_document(state) for name, state in look.devices.items()
            }
            if look.status:
                self.files["state.json"] = look.status["state"]

    def _add_journal(self, folder: Path) -> None:
        try:
            kinds = [read_journal(folder / FILE_NAME, [kind], JOURNAL_ENTRIES) for kind in JOURNAL_KINDS]
        except (BadInput, JobFailed, OSError, ValueError) as error:
            self.gaps.append(f"no journal: {error}")
        else:
            entries = [entry for of_a_kind in kinds for entry in of_a_kind]
            self.files["journal.json"] = sorted(entries, key=lambda entry: entry["seq"])

    def _add_service_log(self) -> None:
        if not is_installed(self._site):
            self.gaps.append("no log: this is not the installed site; name a file with --log")
            return
        command = ["journalctl", f"--unit={SERVICE}", f"--lines={LOG_LINES}", "--output=short-iso", "--quiet"]
        with suppress(OSError, subprocess.SubprocessError):
            if told := subprocess.run(command, capture_output=True, timeout=30, check=True).stdout:
                self.files["log.txt"] = _last_lines(told)
                return
        self.gaps.append("no log: journalctl shows none to this user")

    def _note_secrets_file(self) -> None:
        text = ""
        with suppress(BadInput):
            text = secrets_env.content(self._site)
        self._redaction.note_variables(text)
        if names := sorted(name for name in self._redaction.unknown if not secrets_env.defines(text, name)):
            self.gaps.append(f"the values of {', '.join(names)} are not at hand, so they could not be sought")

    def _about(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "made_at": datetime.fromtimestamp(self._clock.wall(), UTC).isoformat(timespec="seconds"),
            "cem": version("sgr-cem"),
            "python": platform.python_version(),
            "system": platform.platform(),
            "uptime_s": round(self._clock.uptime()),
            "gaps": self.gaps,
            "packages": sorted({f"{package.name} {package.version}" for package in distributions()}),
        }


def _data_dir(site: Path, section: Section | None) -> Path:
    named = section.data.get("data_dir") if section and isinstance(section.data, dict) else None
    return site.parent / (named if isinstance(named, str) else "state")


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, io.SEEK_END) - LOG_BYTES - 1))
            content = file.read(LOG_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror or 'it is not a file'}") from None
    return _last_lines(content)


def _last_lines(content: bytes) -> str:
    """Whole lines only, since a secret that is cut might not be recognised. Nor might one in UTF-16."""
    whole = content if len(content) <= LOG_BYTES else content[-LOG_BYTES:].partition(b"\n")[2]
    lines = whole.replace(b"\0", b"").decode(errors="replace").splitlines()
    return "".join(f"{line}\n" for line in lines[-LOG_LINES:])


def _serialised(name: str, content: Any) -> bytes:
    if name.endswith(".yaml"):
        text = io.StringIO()
        YAML().dump(content, text)
        content = text.getvalue()
    return (json.dumps(content, indent=1) if name.endswith(".json") else str(content)).encode(
        errors="replace"
    )
