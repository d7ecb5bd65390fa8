"""The `mqtt:` section of the site file."""

import ssl
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from cem.config.hosts import is_loopback
from cem.config.references import LocalFile, Secret, reveal
from cem.errors import BadInput
from cem.model.schema import Host, Port, Schema


class Tls(Schema):
    ca: LocalFile | None = None
    """The authority that signed the broker's certificate. Defaults to the system's."""
    cert: LocalFile | None = None
    key: LocalFile | None = None
    key_password: Secret | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("a key needs its `cert`")
        return self

    def context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError as error:
            raise BadInput(f"{self.ca} is not a certificate in PEM format ({error})") from None
        try:
            if self.cert:
                # Without a password at hand, OpenSSL would ask the terminal for one.
                context.load_cert_chain(
                    self.cert, self.key, reveal(self.key_password) if self.key_password else ""
                )
        except OSError as error:
            raise BadInput(
                f"{self.cert} and its key cannot be used; check that they match, and key_password ({error})"
            ) from None
        return context


def _switch(given: Any) -> Any:
    return {} if given is True else None if given is False else given


class Mqtt(Schema):
    host: Host = "127.0.0.1"
    port: Port | None = None
    """Defaults to 8883 with TLS and to 1883 without."""
    embedded: bool = False
    """Run a broker inside the gateway, on loopback."""
    tls: Annotated[Tls | None, BeforeValidator(_switch, json_schema_input_type=Tls | bool)] = None
    insecure: bool = False
    """Allows a broker beyond loopback without TLS."""
    username: str | None = None
    password: Secret | None = None
    protocol: Literal["auto", "5", "3.1.1", 5] = "auto"

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if self.embedded and (self.tls or self.username or not is_loopback(self.host)):
            raise ValueError(
                "the embedded broker has no access control, so it serves loopback only and without TLS"
            )
        if not (self.tls or self.insecure or is_loopback(self.host)):
            raise ValueError(
                "beyond loopback, add `tls:`, or `insecure: true` to let anyone on the way read and send"
            )
        if self.password and not self.username:
            raise ValueError("a password needs its `username`")
        return self

    @property
    def effective_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)


def _short_form(given: Any) -> Any:
    if isinstance(given, str) and given != "embedded":
        raise ValueError("write `embedded`, or keys such as `host:` and `port:`")
    return {"embedded": True} if given == "embedded" else given


Settings = Annotated[Mqtt, BeforeValidator(_short_form, json_schema_input_type=Mqtt | Literal["embedded"])]


def check(settings: Mqtt) -> None:
    if settings.password:
        reveal(settings.password)
    if settings.tls:
        settings.tls.context()
