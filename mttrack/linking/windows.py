"""Long recordings in overlapping stretches, so that memory stays bounded and time linear."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import NONE

WINDOW_ROWS = 150_000
BATCH_VALUES = 150_000


@dataclass(frozen=True)
class Window:
    """A stretch of rows to work on, with context on both sides."""

    rows: slice  # of the whole table, context and all
    start: int  # the stretch itself, counted from the first of `rows`
    stop: int

    def local(self, successor: Ints) -> Ints:
        """The successors of the window's rows, counted from its first; NONE where they lie beyond it."""
        own = successor[self.rows]
        return np.where((own != NONE) & (own < self.rows.stop), own - self.rows.start, NONE)

    def store(self, successor: Ints, local: Ints) -> None:
        """Write back the successors that have changed."""
        changed = np.flatnonzero(local != self.local(successor))
        successor[self.rows.start + changed] = np.where(local[changed] == NONE, NONE, local[changed] + self.rows.start)


def windows(frame: Ints, context: int) -> Iterator[Window]:
    """Stretches of whole frames that cover every row once, each with `context` frames on both sides."""
    start = 0
    while start < len(frame):
        # Even shares, so that the last is no stub; and never so short that the context is most of the work.
        share = (len(frame) - start) // max(1, round((len(frame) - start) / WINDOW_ROWS))
        last = max(frame[start + share - 1], frame[start] + 4 * context)
        first, stop, end = np.searchsorted(frame, [frame[start] - context, last + 1, last + 1 + context]).tolist()
        yield Window(slice(first, end), start - first, stop - first)
        start = stop


def batches(rows: int, width: int = 1) -> Iterator[slice]:
    """For work that needs no context: the fewer rows at a time, the more values there are to each."""
    step = max(BATCH_VALUES // width, 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def batchwise(rows: int, measure: Callable[[slice], Floats], width: int = 1) -> Floats:
    """A value for each row. Measured all at once, a day's rows would need many times the memory of the result."""
    values = np.empty(rows)
    for part in batches(rows, width):
        values[part] = measure(part)
    return values
