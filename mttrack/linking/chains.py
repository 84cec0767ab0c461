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


def ends(successor: Ints, track: Ints) -> tuple[Ints, Ints]:
    """The first and the last row of each track, numbered as `number_tracks` does."""
    tails = np.flatnonzero(successor == NONE)
    last = np.empty_like(tails)
    last[track[tails]] = tails
    return np.flatnonzero(predecessors(successor) == NONE), last


def keep_tracks(track: Ints, keep: Bools) -> Ints:
    """Renumber the tracks that `keep` marks from 0, and take the rows of the others off any track."""
    return np.append(np.where(keep, np.cumsum(keep) - 1, NONE), NONE)[track]


def by_track(track: Ints) -> tuple[Ints, Ints]:
    """The rows that are on a track, ordered by track and then by frame, and the bounds of each track among them."""
    rows = np.flatnonzero(track != NONE)
    rows = rows[np.argsort(track[rows], kind="stable")]
    return rows, run_bounds(track[rows])


def majority(label: Ints, track: Ints) -> Ints:
    """The commonest label on each track. Every row is on one, and the tracks are numbered from 0."""
    winner = np.full(track.max(initial=NONE) + 1, label[0] if len(label) else NONE, label.dtype)
    if (label != label[:1]).any():
        labels, ballot = np.unique(label, return_inverse=True)
        choice, votes = np.unique(track * len(labels) + ballot, return_counts=True)
        choice = choice[np.argsort(votes, kind="stable")]
        winner[choice // len(labels)] = labels[choice % len(labels)]  # the most votes are written last
    return winner
