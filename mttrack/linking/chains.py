"""Tracks in their two forms: a track number for each row, and each row's successor."""

import numpy as np

from mttrack.core.arrays import Bools, Ints, run_bounds
from mttrack.core.boxes import NONE
from mttrack.kernels import chains


def successors(track: Ints) -> Ints:
    """The next row of each row's track, or NONE. Rows are in frame order."""
    return chains.follow(np.ascontiguousarray(track, np.int64), int(track.max(initial=NONE)) + 1)


def predecessors(successor: Ints) -> Ints:
    predecessor = np.full(len(successor), NONE, np.int64)
    linked = np.flatnonzero(successor != NONE)
    predecessor[successor[linked]] = linked
    return predecessor


def number_tracks(successor: Ints) -> Ints:
    """Each row's track, from 0 in order of first row. A row with no link is a track of its own."""
    return chains.number(successor)


def keep_tracks(track: Ints, keep: Bools) -> Ints:
    """Renumber the tracks that `keep` marks from 0, and take the rows of the others off any track."""
    return np.append(np.where(keep, np.cumsum(keep) - 1, NONE), NONE)[track]


def by_track(track: Ints) -> tuple[Ints, Ints]:
    """The rows that are on a track, ordered by track and then by frame, and the bounds of each track among them."""
    rows = np.flatnonzero(track != NONE)
    rows = rows[np.argsort(track[rows], kind="stable")]
    return rows, run_bounds(track[rows])
