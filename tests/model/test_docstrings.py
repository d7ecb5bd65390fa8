from pydantic import Field, create_model

from cem.model.schema import Schema


class Tank(Schema):
    volume_l: float = Field(alias="volume")
    """Of water,
    without the coil."""
    plain: int = 0
    max_c: float = 60
    """As built."""


class Boiler(Tank):
    max_c: float = 90
    """As set."""


def descriptions(model):
    return {name: about.get("description") for name, about in model.model_json_schema()["properties"].items()}


def test_docstrings_describe_own_and_inherited_fields():
    assert descriptions(Boiler) == {
        "volume": "Of water,\nwithout the coil.",
        "plain": None,
        "max_c": "As set.",
    }


def test_a_model_without_source_keeps_those_of_its_base():
    assert descriptions(create_model("Made", __base__=Tank, extra_c=(float, 1)))["max_c"] == "As built."
