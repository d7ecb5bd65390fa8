"""The `mqtt:` key of a device, and how a profile binds a point to topics."""

import ssl
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from adapters.mqtt.settings import Tls
from adapters.payload import template
from adapters.payload.binding import PayloadBinding
from adapters.payload.coding import Source, Target, Text
from adapters.payload.secrets import DeviceSecret, TextOrSecret, references_in
from cem.config.device_profile import Binding
from cem.model.schema import SPELT, Host, Port, Schema


def _exact(topic: str) -> str:
    if not 0 < len(topic) <= 1024 or any(c in "+#" or c < " " for c in topic):
        raise ValueError("should be one topic, without + or #")
    return topic


def _switch(given: Any) -> Any:
    return {} if given is True else None if given is False else given


Topic = Annotated[str, AfterValidator(_exact)]
Age = Annotated[float, Field(gt=0, le=1_000_000_000), SPELT]


class Publication(Schema):
    topic: Topic
    payload: Text = ""

    def filled(self, values: template.Values) -> tuple[str, str]:
        return _exact(template.in_topic(self.topic, values)), template.in_body(self.payload, values)


class Listen(Source):
    topic: Topic
    ask: Publication | None = None
    """Sent at each poll, for a device that speaks only when it is asked."""
    max_age_s: Age | None = None
    """Replaces the device's."""


class Publish(Target, Publication):
    payload: Text = "[[value]]"


class MqttBinding(PayloadBinding[Listen, Publish]):
    pass


class DeviceTls(Tls):
    verify_certificate: bool = True

    def context(self) -> ssl.SSLContext:
        context = super().context()
        if not self.verify_certificate:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


class MqttLink(Schema):
    host: Host = "127.0.0.1"
    port: Port | None = None
    """Defaults to 8883 with TLS and to 1883 without."""
    tls: Annotated[DeviceTls | None, BeforeValidator(_switch, json_schema_input_type=DeviceTls | bool)] = None
    username: TextOrSecret | None = None
    password: DeviceSecret | None = None
    protocol: Literal["auto", "5", "3.1.1", 5] = "auto"
    settings: dict[str, Text] = Field(default_factory=dict)
    """Values for the `{{placeholders}}` in topics and payloads."""
    max_age_s: Age | None = None
    """An older value is unknown. Defaults to 15 for the grid meter, 7200 for a sensor, and otherwise 180."""
    timeout_s: Annotated[float, Field(ge=0.05, le=30), SPELT] = 3
    """For the first values, and for a write to show."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs its `username`")
        return self

    def references(self) -> list[str]:
        return references_in(self.username, self.password)

    def check_bindings(self, bindings: Mapping[str, Binding]) -> None:
        """Fill in everything once, so that what is missing or unfit shows before the device is needed."""
        for wire in (binding.wire for binding in bindings.values()):
            assert isinstance(wire, MqttBinding)
            if wire.write:
                wire.write.filled(self.settings | {"value": "0"})
            for source in wire.sources:
                _exact(template.in_topic(source.topic, self.settings))
                source.check_settings(self.settings)
                if source.ask:
                    source.ask.filled(self.settings)
