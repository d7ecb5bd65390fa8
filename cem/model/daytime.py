"""Times of day as people write them, and moments as documents do."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

DAY_MIN = 1440
DAY_S = 86_400
QUARTER_S = 900


def _minutes(given: Any) -> int:
    found = re.fullmatch(r"(\d{1,2})[:h](\d\d)(?::00)?", given.strip()) if isinstance(given, str) else None
    if not found or int(found[2]) > 59 or 60 * int(found[1]) + int(found[2]) > DAY_MIN:
        raise ValueError('should be a time from "00:00" to "24:00"')
    return 60 * int(found[1]) + int(found[2])


# Minutes since local midnight.
Daytime = Annotated[int, BeforeValidator(_minutes, json_schema_input_type=str)]


def stamp(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat().replace("+00:00", "Z")
