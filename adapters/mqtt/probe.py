"""What `cem doctor` asks of a broker. It publishes nothing, and leaves the gateway's session as it is."""

import asyncio
import socket
import ssl

from adapters.mqtt.connection import TIMEOUT_S, BrokerError, Connection, connect
from adapters.mqtt.settings import Mqtt
from cem.commissioning.certificates import check_peer
from cem.commissioning.findings import Finding, failed, fine
from cem.config.site_file import SiteConfig
from cem.errors import BadInput


async def probe_broker(config: SiteConfig, now: float, *, log_in: bool) -> list[Finding]:
    """Some brokers give an account one session, so only log in while the gateway is stopped."""
    settings: Mqtt = config.upstreams["mqtt"]
    name = f"{settings.host}:{settings.effective_port}"
    try:
        certificate = await asyncio.to_thread(_shake_hands, settings)
    except BadInput as error:
        return [failed("broker", name, f"was not tried: {error}", "Correct `mqtt.tls`.")]
    except (OSError, UnicodeError) as error:
        return [failed("broker", name, *_explained(error, settings))]
    found = [check_peer(f"broker {name}", certificate, now)] if certificate else []
    how = "with TLS" if settings.tls else "without TLS"
    if not log_in:
        return [fine("broker", name, f"takes a connection {how}"), *found]
    try:
        await _log_in(settings, f"cem-{config.site.id}-doctor")
    except (BrokerError, BadInput) as error:
        fix = "Check `username`, `password`, the client certificate, and whether this port expects TLS."
        return [failed("broker", name, str(error), fix), *found]
    return [fine("broker", name, f"accepts the login {how}"), *found]


def _shake_hands(settings: Mqtt) -> bytes | None:
    """The broker's certificate, if it has one. No MQTT is spoken."""
    context = settings.tls.context() if settings.tls else None
    with socket.create_connection((settings.host, settings.effective_port), TIMEOUT_S) as wire:
        if context is None:
            return None
        with context.wrap_socket(wire, server_hostname=settings.host) as secured:
            return secured.getpeercert(binary_form=True)


async def _log_in(settings: Mqtt, session: str) -> None:
    # A broker may put the account's name in place of this session's. A clean start would then drop
    # the requests that wait for the gateway, and so would acknowledging them.
    connection = await connect(
        settings, lambda five: Connection(settings, lambda _: None, version_5=five, session=session)
    )
    await connection.close()


def _explained(error: Exception, settings: Mqtt) -> tuple[str, str]:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted: {error.verify_message}",
            "Name its authority in `mqtt.tls.ca`, use the certificate's name as `host`, and check the clock.",
        )
    if isinstance(error, socket.gaierror | UnicodeError):
        return "its name cannot be resolved", "Check `mqtt.host` and the gateway's DNS."
    if settings.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"TLS fails: {error}", "Check that this port speaks TLS, and the client certificate."
    return (
        f"takes no connection: {getattr(error, 'strerror', None) or error}",
        "Check `mqtt.host` and `mqtt.port`, that the broker runs, and any firewall on the way.",
    )
