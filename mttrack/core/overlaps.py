"""Which boxes of two tables touch."""

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.kernels import scoring


def overlaps(a: Boxes, b: Boxes) -> tuple[Ints, Ints, Floats]:
    """The (row of a, row of b, IoU) of every pair that overlaps in one frame. Both tables are in frame order."""
    packed = np.ascontiguousarray
    return scoring.overlaps(packed(a.frame), packed(a.box), packed(b.frame), packed(b.box))
