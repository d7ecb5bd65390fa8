"""Topics and payloads of MQTT discovery. No name of the user's gets into a template."""

import re
from importlib.metadata import version

from adapters.home_assistant.entities import Entity, Json
from adapters.mqtt.topics import site_topic

# A gateway that hangs keeps its connection for a while, so values also expire after this many intervals.
EXPIRY = 6


class Discovery:
    def __init__(self, site_id: str, prefix: str, interval_s: float) -> None:
        self._site_id, self._prefix, self._interval_s = site_id, prefix, interval_s
        self._node, self._version = f"cem_{_slug(site_id)}", version("sgr-cem")
        self.values = site_topic(site_id, "home_assistant/values")
        self.status = site_topic(site_id, "home_assistant/status")
        self.birth = f"{prefix}/status"
        self.own_configs = f"{prefix}/+/{self._node}/+/config"

    def topic(self, entity: Entity) -> str:
        return f"{self._prefix}/{entity.kind.get('platform', 'sensor')}/{self._node}/{key(entity)}/config"

    def config(self, entity: Entity, role: str) -> Json:
        device = {"identifiers": [self._node], "name": self._site_id, "sw_version": self._version}
        if entity.device:
            own = f"{self._node}__{_slug(entity.device)}"
            device = {"identifiers": [own], "name": entity.device, "via_device": self._node}
        # A key that is absent gives None, which Home Assistant shows as unknown.
        template = f"{{{{ value_json.get('{key(entity)}') }}}}"
        flag = {"payload_on": "True", "payload_off": "False"} if "platform" in entity.kind else {}
        return {
            "name": entity.name,
            "unique_id": f"{self._node}__{key(entity)}",
            "device": device | {"model": role},
            "origin": {"name": "cem", "sw_version": self._version},
            "state_topic": self.values,
            "value_template": template,
            "availability_topic": self.status,
            "expire_after": round(EXPIRY * self._interval_s),
            **{name: value for name, value in entity.kind.items() if name != "platform"},
            **flag,
        }


def key(entity: Entity) -> str:
    return device_prefix(entity.device) + entity.key if entity.device else entity.key


def device_prefix(device: str) -> str:
    return f"{_slug(device)}__"


def _slug(name: str) -> str:
    """In the few characters that discovery allows, and different for different names."""
    return re.sub(r"[^A-Za-z0-9-]", lambda found: "_" + found[0].encode().hex("_"), name)
