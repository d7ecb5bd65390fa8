"""What is checked of JSON from outside, beside its syntax."""

import json
import re
from typing import Any

# Passes over strings without a copy and without backtracking.
_NEXT_BRACKET = re.compile(r'(?:[^][{}"]++|"(?:[^"\\]++|\\.)*+"?)*+([][{}]?)', re.DOTALL)


def excess(text: str, max_depth: int, max_values: int) -> str | None:
    """Why the text must not be parsed: a few bytes of it can become a hundred in memory."""
    depth = opened = 0
    # Commas inside strings count too, which is exact enough for a limit.
    room = max_values - text.count(",")
    for found in _NEXT_BRACKET.finditer(text):
        opens = found[1] in ("[", "{")
        depth, opened = depth + (1 if opens else -1), opened + opens
        if depth > max_depth:
            return f"nests deeper than {max_depth} levels"
        if opened > room:
            return f"has more than {max_values} values"
        if opened > max_values // 3:
            return f"has more than {max_values // 3} lists and objects"
        if depth <= 0:
            break
    return None


def has_half_character(document: Any) -> bool:
    """An escape such as `\\ud800` gives text that can be neither stored nor sent."""
    try:
        json.dumps(document, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        return True
    return False
