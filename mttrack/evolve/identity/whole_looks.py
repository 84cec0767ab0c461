"""The looks of whole stretches of track: sums of whitened descriptors, with the sum of their quality as last column."""

import numpy as np

from mttrack.core.arrays import Floats, Ints, normalised
from mttrack.core.calibration import Looks
from mttrack.core.records import Detections
from mttrack.core.spool import blocks
from mttrack.linking.chains import by_track
from mttrack.linking.evidence import whiten

WEIGHT = 12.0  # the cost of joining two well-seen targets, if looks tell them apart perfectly
HALF_VIEWS = 3.0  # that give a side half its say


def summed_looks(detections: Detections, looks: Looks, group: Ints, groups: int) -> Floats:
    """For each group of rows."""
    described, done = detections.appearance, 0
    assert described is not None
    sums = np.zeros((groups + 1, looks.projection.shape[1] + 1))  # the last is for the rows in no group
    for block in blocks(described.vector):
        part, done = slice(done, done + len(block)), done + len(block)
        weighed = np.column_stack([whiten(block, looks), np.ones(len(block))]) * described.quality[part, None]
        np.add.at(sums, group[described.row[part]], weighed)
    return sums[:-1]


def both_sides(own: Floats, track: Ints) -> tuple[Floats, Floats]:
    """For stretches in order of time, the sums over each one's track up to it and from it on, itself included."""
    order, bounds = by_track(track)
    total = np.cumsum(np.vstack([np.zeros(own.shape[1]), own[order]]), axis=0)
    place = np.argsort(order)
    return total[place + 1] - total[bounds[track]], total[bounds[track + 1]] - total[place]


def whole_look_gain(past: Floats, future: Floats, looks: Looks) -> Floats:
    """Of linking two sides: nothing if they are as alike as one target usually is, since the link score has that."""
    views = np.stack([past[:, -1], future[:, -1]]).clip(0)
    say = np.sqrt(np.prod(views / (views + HALF_VIEWS), axis=0))
    alike = np.maximum(cosine(past[:, :-1], future[:, :-1]), looks.other)
    return WEIGHT * (looks.same - looks.other) * say * (alike - looks.same)


def cosine(one: Floats, other: Floats) -> Floats:
    return np.einsum("...d,...d->...", normalised(one), normalised(other))
