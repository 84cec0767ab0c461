"""Every place at which a path meets an outline, wavering included."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.counting.outline import Outline, cross
from mttrack.counting.paths import BLOCK, Paths


@dataclass(frozen=True, eq=False)
class Hits:
    """In order along the paths."""

    path: Ints
    place: Floats  # a row, and the fraction of the step after it
    side: Ints  # to which it passes
    edge: Ints


def find_hits(paths: Paths, outline: Outline) -> Hits:
    low, high = paths.blocks
    near = np.flatnonzero(_overlap(low, high, outline.corners))
    low, high, final = low[:, near], high[:, near], len(paths.frame) - 1
    found = []
    for edge, (start, end) in enumerate(pairwise(outline.corners)):
        normal = outline.normals[edge]
        reach = np.abs(normal[0]) * (high[0] - low[0]) + np.abs(normal[1]) * (high[1] - low[1])
        middle = normal[0] * (low[0] + high[0] - 2 * start[0]) + normal[1] * (low[1] + high[1] - 2 * start[1])
        blocks = near[_overlap(low, high, outline.corners[edge : edge + 2]) & (np.abs(middle) <= reach + 1e-6)]
        rows = np.minimum(blocks[:, None] * BLOCK + np.arange(BLOCK + 1), final)
        points = paths.shown(rows)
        across = (points[..., 0] - start[0]) * normal[0] + (points[..., 1] - start[1]) * normal[1]
        block, k = np.nonzero(np.diff(across > 0, axis=1))
        here, there, before, after = points[block, k], points[block, k + 1], across[block, k], across[block, k + 1]
        within = (cross(there - here, start - here) > 0) != (cross(there - here, end - here) > 0)
        columns = rows[block, k], before / (before - after), np.where(after > 0, 1, -1), np.full(len(k), edge)
        found.append([column[within] for column in columns])
    row, share, side, edges = map(np.concatenate, zip(*found, strict=True))
    path = paths.path_of(row)
    order = np.lexsort((share, row))
    order = order[(row < paths.last[path])[order]]
    return Hits(path[order], (row + share)[order], side[order], edges[order])


def _overlap(low: Floats, high: Floats, corners: Floats) -> Bools:
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return (low[0] <= right) & (high[0] >= left) & (low[1] <= bottom) & (high[1] >= top)
