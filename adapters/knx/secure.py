"""The credentials of KNX IP Secure. All of this blocks, so it runs in a thread."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.sax import SAXException

from xknx.exceptions import InvalidSecureConfiguration
from xknx.secure.keyring import InterfaceType, Keyring, sync_load_keyring

from adapters.knx.link import Secure
from cem.config.references import reveal
from cem.config.text import read_export
from cem.errors import BadInput

MAX_KEYRING_BYTES = 2 * 1024 * 1024


@dataclass(frozen=True)
class TunnelUser:
    user_id: int
    password: str = field(repr=False)
    device_password: str | None = field(repr=False)


@dataclass(frozen=True)
class Backbone:
    key: bytes = field(repr=False)
    latency_ms: int | None
    group: str | None = None


def tunnel_user(secure: Secure, individual_address: str | None) -> TunnelUser:
    if secure.user_id and secure.user_password:
        device_password = _password(secure.device_password) if secure.device_password else None
        return TunnelUser(secure.user_id, _password(secure.user_password), device_password)
    users = {
        str(tunnel.individual_address): TunnelUser(
            tunnel.user_id, tunnel.decrypted_password, tunnel.decrypted_authentication
        )
        for tunnel in _keyring(secure).interfaces
        if tunnel.type is InterfaceType.TUNNELING and tunnel.user_id and tunnel.decrypted_password
    }
    if not users:
        raise BadInput(f"{secure.keyring}: holds no secure tunnel")
    if individual_address is None and len(users) == 1:
        return users.popitem()[1]
    if individual_address is None or individual_address not in users:
        raise BadInput(
            f"{secure.keyring}: set `individual_address` to one of its tunnels: {', '.join(users)}"
        )
    return users[individual_address]


def backbone(secure: Secure) -> Backbone:
    if secure.backbone_key:
        digits = re.sub(r"[\s:-]", "", reveal(secure.backbone_key))
        if not re.fullmatch(r"[0-9a-fA-F]{32}", digits):
            raise BadInput(f"{secure.backbone_key} should hold 32 hexadecimal digits")
        return Backbone(bytes.fromhex(digits), secure.latency_ms)
    found = _keyring(secure).backbone
    if found is None or not found.decrypted_key:
        raise BadInput(f"{secure.keyring}: holds no backbone key")
    return Backbone(found.decrypted_key, secure.latency_ms or found.latency, found.multicast_address)


def _password(reference: str) -> str:
    password = reveal(reference)
    # The library's own error would quote the character.
    if not password or max(map(ord, password)) > 0xFF:
        raise BadInput(f"{reference} is empty, or has characters that a KNX password cannot have")
    return password


def _keyring(secure: Secure) -> Keyring:
    path = secure.keyring
    assert isinstance(path, Path) and secure.keyring_password
    if "<!DOCTYPE" in read_export(path, MAX_KEYRING_BYTES):
        raise BadInput(f"{path}: has a DOCTYPE, which no keyring from ETS has")
    try:
        return sync_load_keyring(path, reveal(secure.keyring_password))
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    except (ParseError, SAXException, ValueError, LookupError):
        raise BadInput(f"{path}: is not a keyring from ETS") from None
    except InvalidSecureConfiguration:
        raise BadInput(f"{path}: the password is wrong, or the file has been changed") from None
