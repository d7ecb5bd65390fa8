"""One model in a device's map."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from adapters.modbus.unit import MAX_READ, Span, Unit
from adapters.sunspec.definitions import Counts, Field, count_names, layout
from adapters.sunspec.frame import Frame
from cem.errors import Unreachable

TRIES = 4


class Moved(Unreachable):
    """The map is no longer as it was discovered."""


class Model:
    def __init__(self, unit: Unit, model_id: int, address: int, length: int) -> None:
        self.unit, self.id, self.address, self.length = unit, model_id, address, length
        self._counts: Counts = ()
        self._spans: dict[tuple[str, ...] | None, tuple[list[Span], list[Span]]] = {}
        self.fields: Mapping[str, Field] = layout(model_id, length, ())

    async def read(self, names: Iterable[str] | None = None) -> Frame:
        """These points or all, with their scale factors and the header, in one request where they fit."""
        wanted = None if names is None else (*names, *count_names(self.id))
        for _ in range(TRIES):
            fields = self.fields
            words = await self._read_together(*self._spans_of(wanted))
            if words is None:
                continue
            if (words.get(self.address), words.get(self.address + 1)) != (self.id, self.length):
                raise Moved(f"model {self.id} is no longer at register {self.address}")
            frame = Frame(self.id, self.address, fields, words)
            counts = tuple((name, int(frame.raw(name) or 0)) for name in count_names(self.id))
            if counts == self._counts:
                return frame
            self._counts, self._spans = counts, {}
            self.fields = layout(self.id, self.length, counts)
        raise Unreachable(f"model {self.id} keeps changing its scale factors while it is read")

    async def read_on(self, frame: Frame, names: Iterable[str]) -> Frame:
        """Add settings far from the header to a frame that has just been read with their scale factors."""
        words = await self.unit.read_spans("holding", [self._span(frame.fields[n]) for n in names], MAX_READ)
        return replace(frame, words={**frame.words, **words})

    def _spans_of(self, names: tuple[str, ...] | None) -> tuple[list[Span], list[Span]]:
        """Of the header with the values, and of their scale factors. Each poll asks for the same."""
        if names not in self._spans:
            fields = self.fields
            chosen = [fields[name] for name in (fields if names is None else names) if name in fields]
            factors = {
                self._span(fields[f.factor])
                for f in chosen
                if isinstance(f.factor, str) and f.factor in fields
            }
            self._spans[names] = [(self.address, self.address + 2), *map(self._span, chosen)], sorted(factors)
        return self._spans[names]

    async def _read_together(self, values: list[Span], factors: list[Span]) -> dict[int, int] | None:
        """Over several requests, a value belongs to its factor only if that stood before and after it."""
        spans = [*values, *factors]

        def split() -> bool:
            return bool(factors) and not self.unit.fits_one_request("holding", spans)

        if not split():
            words = await self.unit.read_spans("holding", spans, MAX_READ)
            if not split():
                return words
        before = await self.unit.read_spans("holding", factors, MAX_READ)
        words = await self.unit.read_spans("holding", spans, MAX_READ)
        after = await self.unit.read_spans("holding", factors, MAX_READ)
        return words if all(before.get(at) == words.get(at) == after.get(at) for at, _ in factors) else None

    def _span(self, field: Field) -> Span:
        start = self.address + field.offset
        return start, start + min(field.size, MAX_READ)
