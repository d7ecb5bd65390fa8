"""Building blocks of the OpenAPI document."""

from typing import Any

from pydantic import BaseModel

Json = dict[str, Any]


def ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def content(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}


def only(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def responses(meanings: dict[str, str], schema: str) -> Json:
    return {code: {"description": text, **content(ref(schema))} for code, text in meanings.items()}


def readers(on_loopback: bool) -> list[Json]:
    return [{"token": []}, {"owner": []}, *([{}] if on_loopback else [])]


def query(model: type[BaseModel]) -> list[Json]:
    return [
        {"name": name, "in": "query", "schema": {key: v for key, v in schema.items() if v is not None}}
        for name, schema in model.model_json_schema()["properties"].items()
    ]
