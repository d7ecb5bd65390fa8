"""The certificates that a site file names, and how long they last."""

import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from pydantic import BaseModel

from cem.commissioning.findings import Finding, failed, fine, warning
from cem.config.site_file import SiteConfig

WARN_DAYS = 30
_MAX_BYTES = 1024 * 1024


def check_certificates(config: SiteConfig, now: float) -> Iterator[Finding]:
    models = [*config.upstreams.values(), *(device.link for device in config.devices.values())]
    files = dict.fromkeys(found for model in models for found in _files(model))
    for key, path in files:
        if key != "key":
            yield _check_file(path, now, any_will_do=key == "ca")
    for path in dict.fromkeys(path for key, path in files if key != "ca"):
        if _is_exposed_key(path):
            fix = f"Run: chmod o-r {path}"
            yield warning("certificate", str(path), "holds a private key that every user may read", fix)


def check_peer(subject: str, der: bytes, now: float) -> Finding:
    return _judge(subject, [x509.load_der_x509_certificate(der)], now, "Ask its operator for a new one.")


def _check_file(path: Path, now: float, *, any_will_do: bool) -> Finding:
    try:
        chain = x509.load_pem_x509_certificates(_content(path))
    except OSError as error:
        fix = "Let the gateway's user read it."
        return failed("certificate", str(path), f"cannot be read: {error.strerror}", fix)
    except ValueError:
        fix = "Convert it: openssl x509 -inform der -in FILE -out FILE.pem"
        return failed("certificate", str(path), "holds no certificate in PEM format", fix)
    if any_will_do:
        # A bundle of authorities may well hold old ones, and their successors.
        begun = [c for c in chain if c.not_valid_before_utc.timestamp() <= now] or chain
        chain = [max(begun, key=lambda certificate: certificate.not_valid_after_utc)]
    return _judge(str(path), chain, now, "Replace it, and restart the gateway.")


def _judge(subject: str, chain: Sequence[x509.Certificate], now: float, renew: str) -> Finding:
    begins, ends = max(c.not_valid_before_utc for c in chain), min(c.not_valid_after_utc for c in chain)
    days = (ends.timestamp() - now) / 86400
    if now < begins.timestamp():
        return failed("certificate", subject, f"is not valid before {begins:%Y-%m-%d}", "Check the clock.")
    if days < 0:
        return failed("certificate", subject, f"expired on {ends:%Y-%m-%d}", renew)
    if days < WARN_DAYS:
        return warning("certificate", subject, f"expires soon, on {ends:%Y-%m-%d}", renew)
    return fine("certificate", subject, f"is valid until {ends:%Y-%m-%d}")


def _files(model: object) -> Iterator[tuple[str, Path]]:
    """All adapters name these keys alike."""
    for key, value in model if isinstance(model, BaseModel) else ():
        if key in ("ca", "cert", "key") and isinstance(value, Path):
            yield key, value
        yield from _files(value)


def _is_exposed_key(path: Path) -> bool:
    with suppress(OSError):
        open_way = all(folder.stat().st_mode & stat.S_IXOTH for folder in path.resolve().parents)
        return open_way and bool(path.stat().st_mode & stat.S_IROTH) and b"PRIVATE KEY" in _content(path)
    return False


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MAX_BYTES)
