"""From foreground to boxes: the few silhouettes of the expected size that together explain it best.

Blobs merge when targets touch and break where a target matches the background. Silhouettes do neither.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Bools, Floats, Pixels
from mttrack.detect.chunks import State
from mttrack.detect.motion.blobs import COLUMNS, MAX_EXAMPLES, MIN_HEIGHT, fit_shape, fit_size_prior, lone_blobs
from mttrack.detect.motion.finder import Found
from mttrack.io.footage.frame import Size
from mttrack.kernels.silhouettes import Fitter
from mttrack.scene.shapes import Shape
from mttrack.scene.size import NEVER_TOO_SMALL, SizePrior

CAUTION = 0.85  # below 1, since a hole in a silhouette is commoner than foreground with no target
SIZE_COST = 0.02  # of one standard deviation of height, as a share of a perfect fit
ASPECT_COST = 0.07
MIN_FILL = 0.25  # the mean evidence in a place that is worth a try
MIN_SUPPORT = 0.09


class SilhouetteFinder:
    """Learns the size and shape of targets that stand on the ground, and finds them. It carries on only `state`."""

    def __init__(
        self, state: State, size: Size, shape: Shape, given: SizePrior | None, admits: Callable[[Floats], Bools]
    ) -> None:
        self._state, self._size, self._usual, self._given, self._admits = state, size, shape, given, admits
        self.shape, self.prior = shape, given
        self.is_shaken = False  # every edge is foreground then, and thousands of specks would be fitted to them

    def learn(self, samples: Iterable[Pixels]) -> None:
        found = np.vstack([np.zeros((0, COLUMNS)), *(lone_blobs(evidence, self._usual) for evidence in samples)])
        found = found[self._admits(corner_form(np.insert(found[:, :3], 2, 0, axis=1)))]
        self._state["examples"] = blobs = np.vstack([self._state.get("examples", found[:0]), found])[-MAX_EXAMPLES:]
        self.prior = self._given or fit_size_prior(blobs, self._size, self._usual)
        self.shape = fit_shape(blobs, self._size, self._usual)

    def area(self, row: float) -> float:
        if self.prior is None:
            return np.inf
        height = max(self.prior.slope * row + self.prior.intercept, MIN_HEIGHT)
        return float(height**2 * self.shape.aspect * self.shape.silhouette.mean())

    def find(self, evidences: Sequence[Pixels]) -> list[Found]:
        if self.prior is None:
            return [Found.nothing()] * len(evidences)
        prior = replace(self.prior, least=NEVER_TOO_SMALL * self._size[1]) if self.is_shaken else self.prior
        fitter, found, middle = silhouette_fitter(self._size, self.shape, prior), [], self._size[0] / 2
        for evidence in evidences:
            fitted = self._state["seeds"] = fitter.fit(evidence, self._state.get("seeds", np.zeros((0, 5))))
            fitted = fitted[np.abs(fitted[:, 0] - middle) < middle]  # a sliver at the side is too vague to place
            fitted = fitted[self._admits(corner_form(fitted))]
            found.append(Found(corner_form(fitted), np.minimum(fitted[:, 4], 1)))
        return found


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
