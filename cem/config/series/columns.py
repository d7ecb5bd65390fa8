"""Which columns of a file hold which values."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from cem.config.series.recipe import Recipe, canonical, unit_of
from cem.config.series.table import Table, plain, quoted

CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp437", "mac_roman", "utf-8")
SPARE = re.compile(r"[a-z][a-z0-9_-]*_k?wh?|wind_ms")


@dataclass(frozen=True)
class Source:
    name: str
    """With the unit of the file, as in `load_kw`."""
    terms: Sequence[tuple[int, int]]
    """The signs and columns to add up."""
    spare: bool = False
    """Nobody asked for it, so its faults stop nothing."""


def header_test(recipe: Recipe, required: Sequence[str]) -> Callable[[str], bool]:
    """Tells the cells of the header row from those of titles."""
    names = {"time", *required}
    asked = [part for text in recipe.headers.values() for _, part in [(1, text), *_parts(text)]]
    spellings = {spelling for header in asked for spelling in _spellings(header)} - {""}

    def is_wanted(cell: str) -> bool:
        name = canonical(_as_name(cell))
        return name in names or recipe.knows(name) or plain(cell) in spellings

    return is_wanted


def choose_sources(table: Table, recipe: Recipe, required: Sequence[str]) -> list[Source]:
    sources = {
        canonical(name): Source(name, find_terms(table, text))
        for name, text in recipe.headers.items()
        if name != "time"
    }
    given = {*sources, *map(canonical, recipe.constants)}
    named = (canonical(_as_name(header)) for header in table.header)
    wanted = {*filter(recipe.knows, named), *required, *recipe.scales}
    for column, header in enumerate(table.header):
        name = _as_name(header) if canonical(_as_name(header)) in wanted else header
        key = canonical(name)
        if key in given or not (key in wanted or SPARE.fullmatch(name)):
            continue
        if key in sources and key in wanted:
            first = sources[key].terms[0][1]
            raise table.problem(
                table.header_line,
                f"{table.title(first)} and {table.title(column)} both give {key}; "
                f"choose one, as in --column '{name}=#{column + 1}'",
            )
        sources.setdefault(key, Source(name, [(1, column)], spare=key not in wanted))
    for name in (*required, *recipe.scales):
        if name not in sources and name not in given:
            raise table.problem(
                table.header_line,
                f"there is no column {name}; name it with --column {name}=HEADER, "
                f"or give --constant {name}=NUMBER. {_offer(table)}",
            )
    return list(sources.values())


def find_terms(table: Table, text: str) -> list[tuple[int, int]]:
    """A header, or a sum of headers."""
    terms = []
    for sign, header in [(1, text)] if _matches(table, text) else _parts(text):
        found = _matches(table, header)
        if not found:
            raise table.problem(table.header_line, f"there is no header {quoted(header)}. {_offer(table)}")
        if len(found) > 1:
            places = " or ".join(f"#{column + 1}" for column in found)
            raise table.problem(table.header_line, f"{quoted(header)} is there again; write {places} for it")
        terms.append((sign, found[0]))
    return terms


def other_unit(source: Source, label: str) -> str | None:
    """The unit that a header or a unit row names, if it is not the one in which the column is read."""
    if source.name in ("buy", "sell"):
        named = re.search(r"(?<![a-z])(ct|cents?|rp|mwh)(?![a-z])", label, re.IGNORECASE)
        return named[1] if named else None
    named = re.search(r"(?<![^\W_])([kM]?Wh?)[\])]?$", label.strip(), re.IGNORECASE)
    return named[1] if named and unit_of(source.name) not in (None, named[1].lower()) else None


def _parts(text: str) -> list[tuple[int, str]]:
    # Headers have hyphens and the likes of `A+`, so signs between spaces go first.
    pieces = re.split(r" ([+-]) " if re.search(" [+-] ", text) else r"(\+)", text)
    signs = [1] + [-1 if sign == "-" else 1 for sign in pieces[1::2]]
    return list(zip(signs, pieces[::2], strict=True))


def _matches(table: Table, header: str) -> list[int]:
    if exact := [column for column, cell in enumerate(table.header) if cell == header]:
        return exact
    if (place := re.fullmatch(r"#(\d{1,4})", header.strip())) and 1 <= int(place[1]) <= len(table.header):
        return [int(place[1]) - 1]
    return [column for column, cell in enumerate(table.header) if plain(cell) in _spellings(header)]


@cache
def _spellings(header: str) -> frozenset[str]:
    """A file does not name its code page, so look for what each would have made of the header."""
    spellings = {plain(header)}
    for page in CODE_PAGES:
        with suppress(UnicodeEncodeError):
            spellings.add(plain(header.encode(page).decode("cp1252", errors="replace")))
    return frozenset(spellings)


def _as_name(header: str) -> str:
    """`Load [kW]` is `load_kw`."""
    return "_".join(re.findall(r"[a-z0-9]+", plain(header).replace("m/s", "ms")))


def _offer(table: Table) -> str:
    more = ", ..." if len(table.header) > 20 else ""
    return f"The file has {', '.join(map(table.title, range(min(len(table.header), 20))))}{more}"
