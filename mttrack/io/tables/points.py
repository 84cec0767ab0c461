"""Boxes for targets that are given as points or keypoints."""

from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Floats, Ints, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres

LEAST_KEYPOINT_SCORE = 0.1  # a pose model places every keypoint somewhere, seen or not
_LEAST_SIZE, _LONE_SIZE = 2.0, 10.0  # pixels
_STEPS = 4  # to a side, so that a box overlaps most of its last
_SAMPLE_FRAMES = 200


def bounds(x: Floats, y: Floats) -> Floats:
    """The box around each row of points, of which some may be NaN."""
    missing = np.isnan(x) | np.isnan(y)
    points = np.where(missing, np.nan, [x, y])
    near, far = np.fmin.reduce(points, axis=2).T, np.fmax.reduce(points, axis=2).T
    with np.errstate(all="ignore"):
        return np.hstack([near, far - near])


@np.errstate(all="ignore")
def with_size(boxes: Boxes, size: float | None, rows: Ints) -> Boxes:
    """No side less than `size`, or than what `rows` suggest: points become squares, and thin bounds widen."""
    if size is None:
        longer = np.median(boxes.box[rows, 2:].max(axis=1)) if len(rows) else 0
        size = max(float(longer / 4 or _natural_size(boxes[rows].by_frame())), _LEAST_SIZE)
    sides = np.maximum(boxes.box[:, 2:], size)
    return replace(boxes, box=np.hstack([centres(boxes.box) - sides / 2, sides]))


def _natural_size(boxes: Boxes) -> float:
    """Between the step that a point takes in a frame and the gap to its neighbour, and some steps if there is room."""
    from scipy.spatial import KDTree

    point, starts = centres(boxes.box), run_bounds(boxes.frame)
    steps: list[float] = []
    gaps: list[float] = []
    for k in range(0, len(starts) - 1, len(starts) // _SAMPLE_FRAMES + 1):
        here = point[starts[k] : starts[k + 1]][:10_000]
        tree = KDTree(here)
        if len(here) > 1:
            gaps.extend(tree.query(here, 2)[0][:, 1])
        if k + 2 < len(starts):
            steps.extend(tree.query(point[starts[k + 1] : starts[k + 2]][:10_000])[0])
    step, gap = (float(np.median(values)) if values else 0.0 for values in (steps, gaps))
    if not gap:
        return max(_STEPS * step, _LONE_SIZE)
    return round(max((step * gap) ** 0.5, min(_STEPS * step, gap), gap / 10), 2)
