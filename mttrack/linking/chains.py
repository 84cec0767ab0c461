"""Tracks in their two forms: a track number for each row, and each row's successor."""

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, run_bounds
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


def true_tracks(successor: Ints, true: Bools) -> Ints:
    """Each row's track, or NONE where no row of that is `true`."""
    track = number_tracks(successor)
    return keep_tracks(track, np.bincount(track, true) > 0)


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


def close_calls(successor: Ints, margin: Floats, limit: float, spell: int) -> Bools:
    """By tail, the links whose margin is under `limit`, and the lowest among `spell` links on either side."""
    track, margin = number_tracks(successor), np.where(successor == NONE, np.inf, margin)
    order, _ = by_track(track)
    track, along = track[order], margin[order]
    least = along < limit
    for step in range(1, spell + 1):
        same = track[step:] == track[:-step]
        least[step:] &= ~(same & (along[:-step] <= along[step:]))
        least[:-step] &= ~(same & (along[step:] < along[:-step]))
    # Two links that could trade partners have that trade's margin in common, and must be cut together.
    return np.isin(margin, along[least])
