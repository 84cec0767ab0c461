"""Which boxes touch."""

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.kernels import scoring


def overlaps(a: Boxes, b: Boxes) -> tuple[Ints, Ints, Floats]:
    """The (row of a, row of b, IoU) of every pair that overlaps in one frame. Both tables are in frame order."""
    packed = np.ascontiguousarray
    return scoring.overlaps(packed(a.frame), packed(a.box), packed(b.frame), packed(b.box))


def crowding(boxes: Boxes, score: Floats | Bools, least: Floats | float) -> tuple[Floats, Floats]:
    """Each box's greatest IoU with another of its frame whose `score` passes the box's own `least`, and the greatest
    share of the smaller of such a pair that lies in the larger. Within a frame the centres run from left to right.
    """
    packed = np.ascontiguousarray
    iou, inside = scoring.crowding(
        packed(boxes.frame), packed(boxes.box), packed(score, np.float64), np.full(len(boxes), least, np.float64)
    )
    return iou, inside
