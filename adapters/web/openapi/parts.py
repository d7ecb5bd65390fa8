"""Building blocks of the OpenAPI document."""

from typing import Any

from pydantic import BaseModel

Json = dict[str, Any]

TEXT = {"type": "string"}


def ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def content(schema: Json, kind: str = "application/json") -> Json:
    return {"content": {kind: {"schema": schema}}}


def array(items: Json) -> Json:
    return {"type": "array", "items": items}


def whole(**properties: Json) -> Json:
    return {"type": "object", "required": list(properties), "properties": properties}


def only(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def responses(meanings: dict[str, str], schema: str) -> Json:
    return {code: {"description": text, **content(ref(schema))} for code, text in meanings.items()}


PROBLEM = responses({"default": "A problem, with its reason"}, "Problem")


def reading(on_loopback: bool, name: str, summary: str, answer: Json, *parameters: Json) -> Json:
    operation = {
        "operationId": f"get_{name}",
        "summary": summary,
        "security": [{"token": []}, {"owner": []}, *([{}] if on_loopback else [])],
        "parameters": list(parameters),
        "responses": {"200": {"description": summary, **answer}, **PROBLEM},
    }
    return {"get": operation}


def query(model: type[BaseModel]) -> list[Json]:
    return [
        {"name": name, "in": "query", "schema": {key: v for key, v in schema.items() if v is not None}}
        for name, schema in model.model_json_schema()["properties"].items()
    ]
