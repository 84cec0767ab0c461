"""From foreground to boxes: the few silhouettes of the expected size that together explain it best.

Blobs merge when targets touch and break where a target matches the background. Silhouettes do neither.
"""

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Ints, Pixels
from mttrack.core.geometry import iou
from mttrack.kernels import silhouettes
from mttrack.scene.shapes import Shape
from mttrack.scene.size import SizePrior

MIN_HEIGHT = 10  # working pixels
CAUTION = 0.8  # below 1, since a hole in a silhouette is commoner than foreground with no target
SIZE_COST = 0.02  # of one standard deviation of height or aspect, as a share of a perfect fit
ASPECT_COST = 0.02
MIN_FILL = 0.25
MIN_SUPPORT = 0.12
ROUNDS = 3
MAX_PROPOSALS = 4096


class SilhouetteFitter:
    """Fits each frame, starting from the boxes of the one before. Boxes here are (middle, foot, width, height)."""

    def __init__(self, size: tuple[int, int], shape: Shape, prior: SizePrior) -> None:
        self._shape, self._line = shape, (prior.slope, prior.intercept)
        costs = SIZE_COST / shape.height_spread**2, ASPECT_COST / shape.aspect_spread**2
        self._kernel = silhouettes.Fitter(size[::-1], shape.silhouette, CAUTION, self._line, shape.aspect, *costs)
        self._found = np.empty((MAX_PROPOSALS, 5))

    def __call__(self, evidence: Pixels, seeds: Floats) -> tuple[Floats, Floats]:
        """The boxes, and each one's support: the share of a whole silhouette that it alone explains."""
        box, support = seeds.copy(), np.ones(len(seeds))
        box, support = self._refined(evidence, box, support, np.arange(len(box)))
        for _ in range(ROUNDS):
            known, new = len(box), self._proposals(evidence, box)
            box, support = np.vstack([box, new]), np.concatenate([support, np.zeros(len(new))])
            box, support = self._refined(evidence, box, support, np.arange(known, len(box)))
            settled = len(box) == known
            corners = corner_form(box)
            touching = np.count_nonzero(iou(corners[:, None], corners), axis=1) > 1
            unsettled = np.flatnonzero(touching | (np.arange(len(box)) >= known))
            box, support = self._refined(
                evidence, box, support, unsettled[np.argsort(support[unsettled], kind="stable")]
            )
            if settled:
                break
        return box, support

    def _refined(self, evidence: Pixels, box: Floats, support: Floats, order: Ints) -> tuple[Floats, Floats]:
        self._kernel.refine(evidence, box, support, order, MIN_SUPPORT)
        keep = (support >= MIN_SUPPORT) & (box[:, 3] >= MIN_HEIGHT)
        return box[keep], support[keep]

    def _proposals(self, evidence: Pixels, box: Floats) -> Floats:
        """Places where foreground is left unexplained, the fullest first."""
        rest = evidence.copy()
        self._kernel.erase(rest, box)
        count = silhouettes.propose(
            cv2.integral(rest), self._line, self._shape.aspect, MIN_HEIGHT, MIN_FILL, self._found
        )
        found = self._found[:count]
        if count:
            found = found[cv2.dnn.NMSBoxes(corner_form(found).tolist(), (found[:, 4] * found[:, 3]).tolist(), 0, 0.2)]
        return found[:, :4]


def corner_form(box: Floats) -> Floats:
    """(middle, foot, width, height) as (left, top, width, height)."""
    return np.hstack([box[:, :2] - box[:, 2:4] * (0.5, 1), box[:, 2:4]])
