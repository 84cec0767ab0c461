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
    return assignment.solve(np.asarray(row, np.int64), np.asarray(column, np.int64), np.asarray(gain, np.float64))
