"""Sums samples up into pieces of quarter hours, which get their time of day once the clock is believable."""

from array import array
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from sys import intern

from cem.model.daytime import QUARTER_S
from cem.runtime.archive.months import Piece
from cem.runtime.archive.sample import Sample
from cem.runtime.clock import EARLIEST, Timeline

# A crash loses no more than one piece.
PIECE_S = 300
# Short, because they may still be moved across the end of a quarter hour.
UNSURE_PIECE_S = 60
# A sample stands for the time since the last one, unless the gateway has stalled for longer.
MAX_GAP_S = 30
# After a start, a time server gets this long to correct the clock.
PATIENCE_S = 600
JUMP_S = 2
# What waits for the clock or the disk. Each piece weighs as much as 100 more cells.
MAX_WAITING_CELLS = 300_000


class Quarters:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._clock = timeline, timeline.clock
        self._started = self._began = self._reached = timeline.now()
        self._offset, self._synchronised = self._clock.wall() - self._reached, self._clock.synchronised()
        self._sums: dict[str, list[float]] = defaultdict(lambda: [0, 0])
        self._undated: deque[Piece] = deque()
        """On the timeline."""
        self.ready: deque[Piece] = deque()
        """In wall time, for the disk."""

    @property
    def waits_for_clock(self) -> bool:
        return self._clock.wall() < EARLIEST

    def add(self, sample: Sample) -> None:
        now, synchronised = self._timeline.now(), self._clock.synchronised()
        offset, stalled = self._clock.wall() - now, now - self._reached > MAX_GAP_S
        if stalled or abs(offset - self._offset) > JUMP_S or synchronised != self._synchronised:
            self._cut()
            self._offset, self._synchronised = offset, synchronised
        if stalled:
            self._began = self._reached = now
        length_s = PIECE_S if synchronised else UNSURE_PIECE_S
        end = ((self._began + self._offset + 0.5) // length_s + 1) * length_s - self._offset
        if now >= end:
            self._sum_up(sample, end)
            self._cut()
            # Slight drift is taken up between pieces, and never within one.
            self._offset = offset
        self._sum_up(sample, now)
        if synchronised or now - self._started >= PATIENCE_S:
            self._date()

    def finish(self) -> None:
        self._cut()
        self._date()

    def _sum_up(self, sample: Sample, until: float) -> None:
        if (seconds := until - self._reached) > 0:
            self._reached = until
            for column, value in sample.items():
                sums = self._sums[column]
                sums[0] += value * seconds
                sums[1] += seconds

    def _cut(self) -> None:
        if self._sums:
            means = array("f", (total / seconds for total, seconds in self._sums.values()))
            seconds = array("f", (seconds for _, seconds in self._sums.values()))
            piece = Piece(self._began, self._reached, tuple(map(intern, self._sums)), means, seconds)
            if self._synchronised:
                self.ready.extend(_in_quarters(piece, self._offset))
            else:
                self._undated.append(piece)
            for queue in (self._undated, self.ready):
                while len(queue) * (len(means) + 100) > MAX_WAITING_CELLS:
                    queue.popleft()
        self._sums.clear()
        self._began = self._reached

    def _date(self) -> None:
        while self._undated and not self.waits_for_clock:
            piece = replace(self._undated.popleft(), synchronised=self._synchronised)
            self.ready.extend(_in_quarters(piece, self._offset))


def _in_quarters(piece: Piece, offset: float) -> Iterator[Piece]:
    start, end = round(piece.start + offset, 3), round(piece.end + offset, 3)
    border = (start // QUARTER_S + 1) * QUARTER_S
    for first, last in ((start, min(end, border)), (border, end)):
        if last > first:
            seconds = array("f", (each * (last - first) / (end - start) for each in piece.seconds))
            yield replace(piece, start=first, end=last, seconds=seconds)
