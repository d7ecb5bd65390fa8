"""Validate site and pool files, profiles and EIDs, offline."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cem.cli.output import add_json_flag, print_json, printable
from cem.config.device import TemplatedLink
from cem.config.device_profile import parse_device_profile
from cem.config.document import Section, load_yaml
from cem.config.functions import parse_function
from cem.config.grid_code import parse_grid_code
from cem.config.plugins import format_adapter, installed
from cem.config.pool.file import is_pool, parse_pool
from cem.config.references import literal_secret_warning, reveal
from cem.config.site_file import SiteConfig, parse_site
from cem.config.validate import suggest, validate
from cem.errors import BadInput

PROFILES: dict[str, Callable[[Section], object]] = {
    "device": parse_device_profile,
    "function": parse_function,
    "grid-code": parse_grid_code,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    add_json_flag(parser)


def execute(options: argparse.Namespace) -> int:
    results = [_check(path) for path in options.files]
    if options.json:
        print_json({"files": results})
    for result in results:
        for line in (*result["errors"], *(f"warning: {warning}" for warning in result["warnings"])):
            print(printable(line), file=sys.stderr)
        if result["ok"] and not options.json:
            print(printable(f"{result['file']}: ok, {result['summary']}"))
    return 0 if all(result["ok"] for result in results) else 2


def _check(path: Path) -> dict[str, Any]:
    result: dict[str, Any] = {"file": str(path), "ok": True, "summary": "", "errors": [], "warnings": []}
    try:
        if path.suffix.lower() == ".xml":
            summary, warnings = format_adapter("eid").check(path)
            return result | {"summary": summary, "warnings": warnings}
        section = load_yaml(path)
        keys = section.mapping()
        if "kind" not in keys and ("points" in keys or "extends" in keys):
            raise section.error(f"a profile needs `kind:` with one of {', '.join(PROFILES)}")
        if is_pool(section):
            pool = parse_pool(section)
            warnings = pool.obstacles_to_running() if pool.brokers else []
            return result | {"summary": f"a pool of {len(pool.file.members)}", "warnings": warnings}
        if "kind" not in keys:
            config = parse_site(section)
            summary = f"site {config.site.id} with devices: {', '.join(config.devices) or 'none'}"
            return result | {"summary": summary, "warnings": _site_warnings(config)}
        return result | {"summary": _check_by_kind(section, str(keys["kind"]))}
    except BadInput as error:
        return result | {"ok": False, "errors": str(error).splitlines()}


def _check_by_kind(section: Section, kind: str) -> str:
    if kind in PROFILES:
        PROFILES[kind](section)
        return f"a {kind} profile"
    if kind not in (mappings := installed("mappings")):
        raise section.error(f"unknown kind; {suggest(kind, [*PROFILES, *mappings])}", "kind")
    validate(mappings[kind].load(), section)
    return "the keys of a mapping"


def _site_warnings(config: SiteConfig) -> list[str]:
    found = config.obstacles_to_running() + config.warnings() + _absent_secrets(config)
    if config.price_feed and (provider := config.price_feed.provider):
        found += [provider.where.message(literal_secret_warning(name)) for name in provider.literal_secrets]
    return found


def _absent_secrets(config: SiteConfig) -> list[str]:
    found: list[str] = []
    for device in config.devices.values():
        if not isinstance(device.link, TemplatedLink):
            continue
        for reference in device.link.references():
            try:
                reveal(reference)
            except BadInput as error:
                found.append(device.where.message(str(error)))
    return found
