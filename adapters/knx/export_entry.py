"""One group address of an ETS export."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from adapters.knx.binding import group_address
from cem.errors import BadInput

# As many as a KNX installation can have.
MAX_ADDRESSES = 65_536
ETS_DPT = re.compile(r"\bDPS?T-(\d{1,3})(?:-(\d{1,5}))?\b", re.IGNORECASE)
_DOTTED_DPT = re.compile(r"\s*(?:DPT ?)?(\d{1,3})\.(\d{3,5})\b", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    address: str
    name: str
    groups: tuple[str, ...]
    """The names of its main and middle group."""
    dpt: str | None
    """Such as `9.001` or `9`."""

    @property
    def levels(self) -> tuple[int, ...]:
        return tuple(map(int, self.address.split("/")))

    @property
    def title(self) -> str:
        return " / ".join((*self.groups, self.name))


def entry(where: str, address: str, name: str, groups: Iterable[str], dpt: str) -> Entry:
    try:
        return Entry(group_address(address), _tidy(name), tuple(filter(None, map(_tidy, groups))), _dpt(dpt))
    except ValueError as error:
        raise BadInput(f"{where}: {error}") from None


def _dpt(text: str) -> str | None:
    """ETS may list several. The first one with a subtype says the most."""
    found = ETS_DPT.findall(text) or [match.groups() for match in [_DOTTED_DPT.match(text)] if match]
    if not found:
        return None
    main, sub = min(found, key=lambda numbers: not numbers[1])
    return f"{int(main)}.{int(sub):03d}" if sub else str(int(main))


@lru_cache(maxsize=64)
def _tidy(name: str) -> str:
    # Normalising takes quadratic time on a run of accents.
    return " ".join(unicodedata.normalize("NFC", name[:400]).replace("\u200b", "").split())[:200]
