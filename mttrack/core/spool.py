"""Tables of vectors that may be too large for memory, as a day's descriptors are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any
from weakref import finalize

import numpy as np
from numpy.typing import NDArray

from mttrack.core.arrays import Floats, Ints

MEMORY_BYTES = 128 << 20  # a larger table goes to a temporary file
BLOCK_ROWS = 1 << 14


@dataclass(frozen=True, eq=False)
class Spool:
    """Some rows of a table in a temporary file. Indexing reads them into an array."""

    file: _Scratch
    dtype: np.dtype[Any]
    width: int
    index: Ints  # each row's place in the file

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.index), self.width

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Any) -> Floats:
        wanted = self.index[rows]
        order = np.argsort(wanted, kind="stable")
        out, size = np.empty((len(wanted), self.width), self.dtype), self.width * self.dtype.itemsize
        for part in np.split(order, np.flatnonzero(np.diff(wanted[order] // BLOCK_ROWS)) + 1) if len(order) else ():
            first, last = wanted[part[[0, -1]]].tolist()
            self.file.handle.seek(first * size)
            block = np.frombuffer(self.file.handle.read((last + 1 - first) * size), self.dtype)
            out[part] = block.reshape(-1, self.width)[wanted[part] - first]
        return out


class _Scratch:
    """A file that goes when the last table in it does."""

    def __init__(self) -> None:
        from tempfile import TemporaryFile

        self.handle: IO[bytes] = TemporaryFile(prefix="mttrack-")  # noqa: SIM115
        finalize(self, self.handle.close)


Vectors = Floats | Spool


def pick(vectors: Vectors, rows: Ints) -> Vectors:
    """These rows, which stay in their file if they too are many."""
    if isinstance(vectors, Spool) and len(rows) * vectors.width * vectors.dtype.itemsize > MEMORY_BYTES:
        return replace(vectors, index=vectors.index[rows])
    return vectors[rows]


def blocks(vectors: Vectors) -> Iterator[Floats]:
    """The rows in turn, a few at a time; one empty block if there are none."""
    return (vectors[start : start + BLOCK_ROWS] for start in range(0, max(len(vectors), 1), BLOCK_ROWS))


class Pile:
    """An array that grows in place. Parts that were kept to be joined at the end would take twice the memory, and
    the allocator would not give theirs back.
    """

    def __init__(self) -> None:
        self.data, self._rows, self._like = bytearray(), 0, np.zeros((0, 0), np.float16)

    def add(self, part: NDArray[Any]) -> None:
        """Every part is of the type and the width of the first that has rows."""
        self._like = self._like if self._rows else np.empty((0, *part.shape[1:]), part.dtype)
        self.data += part.astype(self._like.dtype, copy=False).tobytes()
        self._rows += len(part)

    def whole(self) -> NDArray[Any]:
        return np.ndarray((self._rows, *self._like.shape[1:]), self._like.dtype, self.data)


def collect(parts: Iterable[Floats]) -> Vectors:
    """Blocks of rows as one table, which has no columns if there are no blocks."""
    held, scratch, rows = Pile(), None, 0
    for part in parts:
        held.add(part)
        rows += len(part)
        if scratch or len(held.data) > MEMORY_BYTES:
            scratch = scratch or _Scratch()
            scratch.handle.write(held.data)
            held = Pile()
    return Spool(scratch, part.dtype, part.shape[1], np.arange(rows)) if scratch else held.whole()
