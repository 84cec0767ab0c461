"""The one assignment solver: the Hungarian method on a sparse graph."""

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.kernels import assignment
from mttrack.kernels.assignment import DynamicMatching

__all__ = ["DynamicMatching", "best_matching"]


def best_matching(row: Ints, column: Ints, gain: Floats) -> Ints:
    """The edges, in row order, of the matching with the greatest total gain.

    Edge k joins `row[k]` to `column[k]`. Any row or column may stay unmatched, so an edge whose gain is not
    positive is never taken. Problems that share no row and no column can be solved in one call at no extra cost.
    """
    if not len(row) == len(column) == len(gain):
        raise ValueError("row, column and gain must be of one length")
    if len(row) == 0:
        return np.zeros(0, np.int64)
    if min(row.min(), column.min()) < 0 or not gain.max() < np.inf:
        raise ValueError("indices must not be negative, and gains must be neither NaN nor +inf")
    return assignment.solve(
        np.ascontiguousarray(row, np.int64),
        np.ascontiguousarray(column, np.int64),
        np.ascontiguousarray(gain, np.float64),
        int(row.max()) + 1,
        int(column.max()) + 1,
    )
