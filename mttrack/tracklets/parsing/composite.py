"""Composite features (Lin 2012, section II-A): MSER regions that bundle keypoints, and the energy between two."""

from dataclasses import dataclass

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Ints, Pixels

ORIENTATIONS = 72
MOST_POINTS = 10  # of one feature
CONFIGURATION_WEIGHT = 0.25  # λ_g
MARGIN = 4  # pixels around a blob
LEAST_PIXELS = 8
LARGEST = 0.5  # of a whole target's area
ON_FOREGROUND = 0.7  # the share of a region that must be
CONTRAST = 0.01  # SIFT's threshold, lowered because targets are small and dull
LEAST_BLOB = 0.1  # of a whole target's area
DETAIL = 400  # pixels: a target with more is shrunk to this many before it is searched
_PATCH = np.indices((7, 7)).reshape(2, -1).T - 3  # the pixels that describe a keypoint

Gradient = tuple[Ints, Ints]
"""The image's derivatives across and down."""


@dataclass(frozen=True, eq=False)
class Composites:
    """The composite features of one frame."""

    centre: Floats  # (n, 2)
    histogram: Floats  # (n, ORIENTATIONS): h(r), of length 1
    point: Ints  # (n, MOST_POINTS): rows of `descriptor`, the nearest to the centre first; then -1
    descriptor: Floats  # h(s) of every keypoint of the frame


class Finder:
    """Finds composite features, a blob at a time: the detectors cost by the pixel, and most are background."""

    def __init__(self) -> None:
        self._regions = cv2.MSER.create(delta=5, min_area=LEAST_PIXELS, max_variation=0.5)
        self._points = cv2.SIFT.create(nOctaveLayers=2, contrastThreshold=CONTRAST, sigma=1.1)

    def __call__(
        self, grey: Pixels, gradient: Gradient, blob: Ints, bounds: Ints, whole: Floats
    ) -> tuple[Ints, Composites]:
        """Each pixel's feature, from 1, and the features. `whole` is the area of a whole target at each blob."""
        region, places, count = np.zeros(grey.shape, np.int32), [np.zeros((0, 2))], 0
        for k in np.flatnonzero(bounds[:, 4] >= LEAST_BLOB * whole):
            left, top, width, height, _ = bounds[k]
            corner = np.maximum([left - MARGIN, top - MARGIN], 0)
            crop = np.s_[corner[1] : top + height + MARGIN, corner[0] : left + width + MARGIN]
            own, shrink = blob[crop] == k + 1, max(np.sqrt(whole[k] / DETAIL), 1)
            size = round(own.shape[1] / shrink), round(own.shape[0] / shrink)
            if min(size) < 2 * MARGIN:
                continue
            small, inside = _resize(grey[crop], size, cv2.INTER_LINEAR), _resize(own.view(np.uint8), size)
            if points := self._points.detect(small, inside):
                place = np.array(sorted({(point.pt[0], point.pt[1]) for point in points}))
                places.append((place + 0.5) * own.shape[::-1] / size - 0.5 + corner)
                painted = _resize(self._paint(small, inside, whole[k] / shrink**2), own.shape[::-1]) * own
                region[crop] += (painted + count) * (painted > 0)
                count += int(painted.max())
        return _bundle(region, count, np.concatenate(places), gradient)

    def _paint(self, grey: Pixels, own: Pixels, whole: float) -> Ints:
        """Number a blob's regions. Of nested ones the largest is kept, since it bundles the most points."""
        self._regions.setMaxArea(max(int(LARGEST * whole), LEAST_PIXELS + 1))
        region, count = np.zeros(grey.shape, np.int32), 0
        for pixels in sorted(self._regions.detectRegions(grey)[0], key=len, reverse=True):
            seed = pixels[0][1], pixels[0][0]
            if own[seed] and not region[seed]:
                x, y = np.asarray(pixels).T
                if np.count_nonzero(own[y, x]) >= ON_FOREGROUND * len(x):
                    region[y, x] = count = count + 1
        return region


def _resize(image: np.ndarray, size: tuple[int, ...], method: int = cv2.INTER_NEAREST) -> np.ndarray:
    return cv2.resize(image, size, interpolation=method)


def directions(gradient: Gradient, y: Ints, x: Ints, bins: int) -> tuple[Ints, Floats]:
    """The bin of the gradient's direction at each pixel, and its magnitude."""
    across, down = (each[y, x].astype(np.float32) for each in gradient)
    turn = np.arctan2(down, across) * np.float32(bins / 2 / np.pi)
    return np.round(turn).astype(np.int64) % bins, np.sqrt(across**2 + down**2)


def _orientations(gradient: Gradient, y: Ints, x: Ints, owner: Ints, count: int) -> Floats:
    """h(·) of each owner's pixels, as square roots."""
    direction, magnitude = directions(gradient, y, x, ORIENTATIONS)
    histogram = np.bincount(owner * ORIENTATIONS + direction, magnitude, count * ORIENTATIONS)
    histogram = histogram.reshape(count, ORIENTATIONS).astype(np.float32)
    return np.sqrt(histogram / np.maximum(histogram.sum(axis=1, keepdims=True), 1e-9))


def _bundle(region: Ints, count: int, place: Floats, gradient: Gradient) -> tuple[Ints, Composites]:
    """Keep the regions that hold a keypoint, and describe them."""
    last = np.subtract(region.shape, 1)
    pixel = np.clip(np.round(place[:, ::-1]).astype(int), 0, last)
    owner = region[tuple(pixel.T)]
    place, pixel, owner = place[owner > 0], pixel[owner > 0], owner[owner > 0]
    kept = np.bincount(owner, minlength=count + 1) > 0
    number = np.where(kept, np.cumsum(kept), 0)
    count = int(kept.sum())
    y, x = np.divmod(np.flatnonzero(region.ravel() > 0), region.shape[1])
    region[y, x] = feature = number[region[y, x]]
    area = np.maximum(np.bincount(feature, minlength=count + 1), 1)
    centre = np.column_stack([np.bincount(feature, axis, count + 1) / area for axis in (x, y)])
    histogram = _orientations(gradient, y, x, feature, count + 1)
    y, x = np.clip(pixel[:, None] + _PATCH, 0, last).reshape(-1, 2).T
    descriptor = _orientations(gradient, y, x, np.repeat(np.arange(len(pixel)), len(_PATCH)), len(pixel))

    owner = number[owner]
    order = np.lexsort((np.hypot(*(place - centre[owner]).T), owner))
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    point = np.full((count + 1, MOST_POINTS), -1)
    point[owner[order][rank < MOST_POINTS], rank[rank < MOST_POINTS]] = order[rank < MOST_POINTS]
    return region, Composites(centre[1:], histogram[1:], point[1:], descriptor)


def pair_energy(these: Composites, a: Ints, those: Composites, b: Ints) -> Floats:
    """E(Z_a, Z_b) = E_I + λ_g (1 - E_G) for pairs of features (equations 2 to 4)."""
    independent = np.square(these.histogram[a] - those.histogram[b]).sum(axis=1)
    own, other = these.point[a], those.point[b]
    alike = np.einsum("id,jd->ij", these.descriptor, those.descriptor)[own[:, :, None], other[:, None]]
    partner = np.where(other[:, None] >= 0, alike, -1).argmax(axis=2)
    in_order = ((partner == np.arange(MOST_POINTS)) & (own >= 0)).sum(axis=1) / (own >= 0).sum(axis=1)
    return independent + CONFIGURATION_WEIGHT * (1 - in_order)
