"""The names that users write into scripts and files, as the product has them now."""

import argparse
import re
from importlib import import_module
from unittest.mock import MagicMock

from adapters.home_assistant.discovery import Discovery
from adapters.iec61850.mapping import device
from adapters.mqtt import topics
from adapters.web.openapi.document import openapi
from adapters.web.settings import Http
from adapters.web.upstream import HttpUpstream
from cem.cli.main import COMMANDS
from cem.config.functions import shipped_functions
from cem.config.json_schema import json_schema
from cem.config.plugins import installed
from cem.config.shipped import shipped
from plugfest.conformance.cases import CaseKeys
from plugfest.conformance.sites import SITES
from plugfest.conformance.steps import KINDS


def names():
    return sorted({*_commands(), *_routes(), *_topics(), *_keys(), *_profiles()})


def _commands():
    modules = {name: import_module(f"cem.cli.{name}") for name in COMMANDS}
    modules |= {f"draft {bus}": entry.load() for bus, entry in installed("drafts").items()}
    for name, module in modules.items():
        module.add_arguments(parser := argparse.ArgumentParser())
        yield from _arguments(f"cem {name}", parser)


def _arguments(command, parser):
    yield command
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for job, inner in action.choices.items():
                yield from _arguments(f"{command} {job}", inner)
        elif action.dest != "help":
            for stem in [f"{command} {flag}" for flag in action.option_strings] or [command]:
                yield from (stem, *(f"{stem} {choice}" for choice in action.choices or ()))


def _routes():
    table = HttpUpstream(Http(), MagicMock())._application().router.routes()
    served = [f"http {route.method} {route.resource.canonical}" for route in table if route.method != "HEAD"]
    # What is below /dashboard serves only the page itself.
    yield from (route for route in served if " /dashboard" not in route)
    patterns = [re.sub(r"{\w+}", "[^/]+", route) for route in served]
    # The document adds queries, and what stands for a placeholder. It cannot vouch for a route that is gone.
    for path, operations in openapi(True, "cookie")["paths"].items():
        for method in operations.keys() - {"parameters"}:
            route, given = f"http {method.upper()} {path}", operations[method].get("parameters", ())
            if any(re.fullmatch(pattern, route) for pattern in patterns):
                yield route
                yield from (f"{route}?{p['name']}" for p in given if p["in"] == "query")


def _topics():
    yield from (
        f"mqtt {topics.request_topic('SITE', group, 'ACTOR', 'FUNCTION')}" for group in (None, "GROUP")
    )
    home = Discovery("SITE", "PREFIX", interval_s=1)
    others = topics.response_topic("SITE", "ACTOR"), topics.iec61850_filter("SITE"), home.values, home.status
    yield from (f"mqtt {topic}" for topic in others)
    yield from (f"iec61850 {device().name}/{name}" for name in device().objects.values())


def _keys():
    schemas = {kind: json_schema(kind) for kind in ("site", "pool", "device", "function", "grid-code")}
    # A site file's inline points are those of a device profile.
    schemas["site"]["$defs"]["Binding"] = True
    schemas["case"] = CaseKeys.model_json_schema()
    schemas |= {f"case-step {key}": kind.model_json_schema() for key, kind in KINDS.items()}
    for kind, schema in schemas.items():
        yield from (f"key {kind} {path[1:]}" for path in _paths(schema, schema.get("$defs"), ""))
    yield from (f"key case sites={name}" for name in SITES)


def _paths(schema, definitions, path):
    """Each key, and each value of a choice. `*` stands for a name that the user gives."""
    if isinstance(schema, bool):
        return
    yield from (f"{path}={value}" for value in schema.get("enum", ()))
    role = schema.get("if", {}).get("properties", {}).get("role", {}).get("const")
    inner = [(f"{path}[{role}]", schema["then"])] if role else []
    for key, part in schema.get("properties", {}).items():
        # The points of functions are listed once, by `_profiles`.
        if not (path.endswith(".points") and "." in key):
            yield f"{path}.{key}"
            inner.append((f"{path}.{key}", part))
    named = [schema.get("additionalProperties", True), *schema.get("patternProperties", {}).values()]
    alike = [
        *schema.get("anyOf", ()),
        *schema.get("oneOf", ()),
        *schema.get("allOf", ()),
        schema.get("items", True),
    ]
    if "$ref" in schema:
        alike.append(definitions[schema["$ref"].rpartition("/")[2]])
    for below, part in [*inner, *((f"{path}.*", part) for part in named), *((path, part) for part in alike)]:
        yield from _paths(part, definitions, below)


def _profiles():
    yield from (f"profile {name}" for name in shipped("devices"))
    yield from (f"grid-code {name}" for name in shipped("grid-codes"))
    for name, function in shipped_functions().items():
        yield from (f"point {name}.{point}" for point in function.points)


if __name__ == "__main__":
    print("\n".join(names()))
