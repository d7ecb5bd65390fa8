"""JSON Schemas for editors, put together from the models that validate the files."""

from typing import Any

from pydantic import TypeAdapter

from cem.config.device import DeviceKeys
from cem.config.device_profile import DeviceProfileFile, Wiring
from cem.config.functions import FunctionProfile, shipped_functions
from cem.config.grid_code import GridCodeFile
from cem.config.plugins import driver_adapter, installed, upstream_adapter
from cem.config.pool.file import BROKERS, PoolFile
from cem.config.site_file import SiteFile
from cem.model.assets import ROLES

Json = dict[str, Any]


def json_schema(kind: str) -> Json:
    definitions: Json = {}
    root = {
        "site": SiteFile,
        "pool": PoolFile,
        "device": DeviceProfileFile,
        "function": FunctionProfile,
        "grid-code": GridCodeFile,
    }
    schema = _schema(root[kind], definitions)
    if kind == "device":
        schema["properties"]["points"] = _points(definitions)
    elif kind == "pool":
        keys = schema["properties"]
        keys |= dict.fromkeys(BROKERS, _schema(upstream_adapter("mqtt").settings, definitions))
        for key in ("members", "weathers"):
            (entry,) = keys[key]["patternProperties"].values()
            named = {"type": "object", "additionalProperties": {"anyOf": [entry, {"type": "null"}]}}
            keys[key] = {"anyOf": [named, {"type": "array", "items": {"type": "string"}}]}
    elif kind == "site":
        schema["properties"]["devices"] = {"type": "object", "additionalProperties": _device(definitions)}
        for name in installed("upstreams"):
            schema["properties"][name] = _schema(upstream_adapter(name).settings, definitions)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "$defs": definitions}


def _schema(model: Any, definitions: Json) -> Json:
    schema = TypeAdapter(model).json_schema()
    definitions |= schema.pop("$defs", {})
    return schema


def _device(definitions: Json) -> Json:
    common = _schema(DeviceKeys, definitions)["properties"] | _schema(Wiring, definitions)["properties"]
    links: dict[str, list[Json]] = {}
    for adapter in map(driver_adapter, installed("drivers")):
        links.setdefault(adapter.link_key, []).append(_schema(adapter.link, definitions))
    common |= {key: {"anyOf": choices} for key, choices in links.items()}
    common |= {key: {"type": "string"} for key in installed("formats")}
    common |= {"role": {"enum": list(ROLES)}, "points": _points(definitions)}
    by_role = [
        {
            "if": {"properties": {"role": {"const": role}}},
            "then": {"properties": _schema(model, definitions)["properties"]},
        }
        for role, model in ROLES.items()
    ]
    return {
        "type": "object",
        "required": ["role"],
        "properties": common,
        "allOf": by_role,
        "unevaluatedProperties": False,
    }


def _points(definitions: Json) -> Json:
    models = dict.fromkeys(model for name in installed("drivers") for model in driver_adapter(name).bindings)
    definitions["Binding"] = {"anyOf": [*(_schema(model, definitions) for model in models), {"type": "null"}]}
    binding = {"$ref": "#/$defs/Binding"}
    names = [
        f"{name}.{point}"
        for name, function in shipped_functions().items()
        for point in function.side("device")
    ]
    return {"type": "object", "properties": dict.fromkeys(names, binding), "additionalProperties": binding}
