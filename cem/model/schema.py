"""The base of everything that users write by hand, and the scalar types that they may spell freely."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from cem.model.docstrings import describe_fields


class Schema(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        json_schema_extra=describe_fields,
        defer_build=True,
    )


def read_number(value: Any) -> Any:
    """Accept decimal commas and Swiss thousands marks, unless the comma could be either."""
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if not isinstance(value, str):
        return value
    text = value.strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    if re.fullmatch(r"[-+]?\d{1,3}(['\u2019 \u00a0\u202f]\d{3})+([.,]\d+)?", text):
        text = re.sub(r"['\u2019 \u00a0\u202f]", "", text)
    return text.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+", text) else text


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("a scale cannot be 0")
    return scale


# It must follow the bounds in an annotation, or they do not reach the JSON Schema.
SPELT = BeforeValidator(read_number)
ONE_OR_MORE = BeforeValidator(_listed, json_schema_input_type=str | list[str])

Number = Annotated[float, SPELT]
Scale = Annotated[Number, AfterValidator(_not_zero)]
Size = Annotated[float, Field(ge=0), SPELT]
Percent = Annotated[float, Field(ge=0, le=100), SPELT]
Count = Annotated[int, Field(ge=0, le=1_000_000_000), SPELT]
Port = Annotated[int, Field(ge=1, le=65535), SPELT]
# Names become MQTT topic levels, so they cannot hold `/`, `+` or `#`.
Name = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*$", max_length=64)]
Host = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)]
