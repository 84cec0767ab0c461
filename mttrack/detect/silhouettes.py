"""From foreground to boxes: the few silhouettes of the expected size that together explain it best.

Blobs merge when targets touch and break where a target matches the background. Silhouettes do neither.
"""

from mttrack.core.arrays import Floats
from mttrack.kernels.silhouettes import Fitter
from mttrack.scene.shapes import Shape
from mttrack.scene.size import SizePrior

MIN_HEIGHT = 10  # working pixels
CAUTION = 0.85  # below 1, since a hole in a silhouette is commoner than foreground with no target
SIZE_COST = 0.02  # of one standard deviation of height, as a share of a perfect fit
ASPECT_COST = 0.07
MIN_FILL = 0.25  # the mean evidence in a place that is worth a try
MIN_SUPPORT = 0.09


def silhouette_fitter(size: tuple[int, int], shape: Shape, prior: SizePrior) -> Fitter:
    """A fitter for frames of this width and height.

    Its `fit(evidence, seeds)` gives rows of (middle, foot, width, height, support), starting from those of the frame
    before. Support is the share of a whole silhouette that this box alone explains.
    """
    costs = SIZE_COST / shape.height_spread**2, ASPECT_COST / shape.aspect_spread**2
    line, floors = (prior.slope, prior.intercept), (max(MIN_HEIGHT, prior.least), MIN_FILL, MIN_SUPPORT)
    return Fitter(size[::-1], shape.silhouette, CAUTION, line, shape.aspect, costs, floors)


def corner_form(fitted: Floats) -> Floats:
    """Rows that begin (middle, foot, width, height) as (left, top, width, height)."""
    box = fitted[:, :4].copy()
    box[:, :2] -= box[:, 2:] * (0.5, 1)
    return box
