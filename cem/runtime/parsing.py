"""From the bytes of a request to checked values."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any

from pydantic import AwareDatetime, Field, ValidationError, field_validator

from cem.config.json_text import excess, has_half_character
from cem.config.validate import describe, shown
from cem.model.request import Rejected, RequestId
from cem.model.schema import Schema

MAX_BYTES = 64 * 1024
MAX_DEPTH, MAX_VALUES = 10, 6000
MAX_ID_LENGTH = 128
MAX_AGE_S = 300

Seconds = Annotated[float, Field(ge=0, le=2**31 - 1, strict=True)]


class Timing(Schema):
    window_s: Seconds = Field(default=0, alias="WinTms")
    ramp_s: Seconds = Field(default=0, alias="RmpTms")
    revert_s: Seconds = Field(default=0, alias="RvrtTms")


class Message(Schema):
    id: Any = None
    issued_at: AwareDatetime
    points: dict[str, Any]
    timing: Timing = Field(default_factory=Timing, alias="OpModCtrl")

    @field_validator("issued_at", mode="before")
    @classmethod
    def _iso(cls, value: object) -> datetime:
        try:
            return datetime.fromisoformat(str(value))
        except ValueError:
            raise ValueError(f"should be a time like 2026-12-20T10:00:00Z, not {shown(value)}") from None


def decode(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise Rejected(f"the request is larger than {MAX_BYTES // 1024} KiB")
    try:
        text = payload.decode(json.detect_encoding(payload))
        if why := excess(text, MAX_DEPTH, MAX_VALUES):
            raise Rejected(f"the request {why}")
        # NaN is let in here so that the answer can carry the id. No point accepts it.
        body = json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise Rejected(f"the request is not JSON: {str(error)[:120]}") from None
    if not isinstance(body, dict):
        raise Rejected("the request must be a JSON object")
    if "\\u" in text and has_half_character(body):
        raise Rejected("the request holds an escape that is only half a character")
    return body


def request_id(body: Mapping[str, Any]) -> RequestId:
    given = body.get("id")
    if given is None or (type(given) in (str, int) and len(str(given)) <= MAX_ID_LENGTH):
        return given
    raise Rejected(f"id must be text or a whole number of at most {MAX_ID_LENGTH} characters")


def parse_message(body: Mapping[str, Any]) -> Message:
    try:
        return Message.model_validate(body)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] == "missing")
        raise Rejected(f"{'.'.join(map(str, error['loc']))[:80]}: {describe(Message, error)}") from None


def check_age(message: Message, wall: float, synchronised: bool) -> None:
    age_s = wall - message.issued_at.timestamp()
    if age_s > MAX_AGE_S:
        raise Rejected(f"issued {age_s:.0f} s ago by the gateway's clock; the limit is {MAX_AGE_S} s")
    # A gateway without a clock battery wakes up in the past, and must still obey.
    if synchronised and age_s < -MAX_AGE_S:
        raise Rejected(f"issued {-age_s:.0f} s in the future by the gateway's clock")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise Rejected(f"the key {shown(key)} appears twice")
        found[key] = value
    return found


def id_if_any(payload: bytes) -> RequestId:
    try:
        return request_id(decode(payload))
    except Rejected:
        return None
