"""The `http:` section of the site file."""

import ipaddress
import ssl
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from cem.config.hosts import is_loopback
from cem.config.references import LocalFile, Secret, reveal
from cem.errors import BadInput
from cem.model.quantities import Power
from cem.model.schema import Host, Percent, Port, Schema

LEAST_PASSWORD = 10

Text = Annotated[str, Field(max_length=200)]


class ServerTls(Schema):
    cert: LocalFile
    """The server's certificate, followed by its chain."""
    key: LocalFile | None = None
    """Defaults to the key in `cert`."""
    key_password: Secret | None = None

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        # Without a password at hand, OpenSSL would ask the terminal for one.
        password = reveal(self.key_password) if self.key_password else ""
        try:
            context.load_cert_chain(self.cert, self.key, password)
        except OSError as error:
            raise BadInput(
                f"{self.cert} and its key cannot be used; check that they match, and key_password ({error})"
            ) from None
        return context


class Agreement(Schema):
    """What SmartGridready's profiles leave to the owner and the grid operator."""

    curtailment_pct: Percent = 30
    """By how much `REDUCED` lowers what the connection may carry."""
    min_load_w: Power = 0
    """What the site may still draw while its load is `LOCKED`."""
    street: Text = ""
    zip_code: Text = ""
    city: Text = ""
    meter_number: Text = ""
    measuring_point: Text = ""


def _own_address(host: str) -> str:
    try:
        return "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host))
    except ValueError:
        raise ValueError("should be an IP address of this machine, or 0.0.0.0 for all") from None


class Http(Schema):
    host: Annotated[Host, AfterValidator(_own_address)] = "127.0.0.1"
    port: Port = 8080
    tls: ServerTls | None = None
    insecure: bool = False
    """Allows listening beyond loopback without TLS."""
    password: Secret | None = None
    """The owner's, for the dashboard."""
    sgr: Agreement = Field(default_factory=Agreement)

    def revealed_password(self) -> str | None:
        password = reveal(self.password) if self.password else None
        if password is not None and len(password) < LEAST_PASSWORD:
            raise BadInput(f"the password should have at least {LEAST_PASSWORD} characters")
        return password

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if not (self.tls or self.insecure or is_loopback(self.host)):
            raise ValueError(
                "beyond loopback, add `tls:`, or `insecure: true` to let anyone on the way read the tokens"
            )
        return self


def check(settings: Http) -> None:
    settings.revealed_password()
    if settings.tls:
        settings.tls.context()
