"""Composite features (Lin 2012, section II-A): MSER regions that bundle keypoints, and the energy between two."""

from dataclasses import dataclass

import cv2
import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, Pixels

ORIENTATIONS = 72
MOST_POINTS = 10  # of one feature
CONFIGURATION_WEIGHT = 0.25  # λ_g
MARGIN = 4  # pixels around a blob
LEAST_PIXELS = 8
LARGEST = 0.5  # of a whole target's area
ON_FOREGROUND = 0.7  # the share of a region that must be
CONTRAST = 0.01  # SIFT's threshold, lowered because targets are small and dull


@dataclass(frozen=True, eq=False)
class Composites:
    """The composite features of one frame."""

    centre: Floats  # (n, 2)
    histogram: Floats  # (n, ORIENTATIONS): h(r), of length 1
    point: Ints  # (n, MOST_POINTS): rows of `descriptor`, the nearest to the centre first; then -1
    descriptor: Floats  # of every keypoint of the frame, of length 1


class Finder:
    """Finds composite features, a blob at a time: the detectors cost by the pixel, and most are background."""

    def __init__(self) -> None:
        self._regions = cv2.MSER.create(delta=3, min_area=LEAST_PIXELS, max_variation=1.0, min_diversity=0.0)
        self._points = cv2.SIFT.create(contrastThreshold=CONTRAST, sigma=1.2)

    def __call__(
        self, grey: Pixels, gradient: tuple[Floats, Floats], blob: Ints, bounds: Ints, whole: Floats
    ) -> tuple[Ints, Composites]:
        """Each pixel's feature, from 1, and the features. `whole` is the area of a whole target at each blob."""
        region = np.zeros(grey.shape, np.int32)
        places, descriptors, count = [np.zeros((0, 2))], [np.zeros((0, 128), np.float32)], 0
        for k in np.flatnonzero(bounds[:, 4] >= 2 * LEAST_PIXELS):
            left, top, width, height, _ = bounds[k]
            corner = np.maximum([left - MARGIN, top - MARGIN], 0)
            crop = np.s_[corner[1] : top + height + MARGIN, corner[0] : left + width + MARGIN]
            own = blob[crop] == k + 1
            if min(own.shape) < 2 * MARGIN:
                continue
            points, described = self._points.detectAndCompute(grey[crop], own.view(np.uint8))
            if points:
                places.append(np.array([point.pt for point in points]) + corner)
                descriptors.append(np.asarray(described, np.float32))
                count = self._paint(grey[crop], own, whole[k], region[crop], count)
        return _bundle(region, count, np.concatenate(places), np.concatenate(descriptors), gradient)

    def _paint(self, grey: Pixels, own: Bools, whole: float, region: Ints, count: int) -> int:
        """Number a blob's regions. Of nested ones the largest is kept, since it bundles the most points."""
        self._regions.setMaxArea(max(int(LARGEST * whole), LEAST_PIXELS + 1))
        for pixels in sorted(self._regions.detectRegions(grey)[0], key=len, reverse=True):
            x, y = np.asarray(pixels).T
            if not region[y[0], x[0]] and (inside := own[y, x]).sum() >= ON_FOREGROUND * len(x):
                count += 1
                region[y[inside], x[inside]] = count
        return count


def _bundle(
    region: Ints, count: int, place: Floats, descriptor: Floats, gradient: tuple[Floats, Floats]
) -> tuple[Ints, Composites]:
    """Keep the regions that hold a keypoint, and describe them."""
    owner = region[tuple(np.minimum(np.round(place[:, ::-1]).astype(int), np.subtract(region.shape, 1)).T)]
    kept = np.bincount(owner, minlength=count + 1) > 0
    kept[0] = False
    number, count = np.cumsum(kept) * kept, int(kept.sum())
    y, x = np.divmod(np.flatnonzero(region.ravel() > 0), region.shape[1])
    region[y, x] = feature = number[region[y, x]]
    area = np.maximum(np.bincount(feature, minlength=count + 1), 1)
    centre = np.column_stack([np.bincount(feature, axis, count + 1) / area for axis in (x, y)])
    magnitude, turn = (each[y, x] for each in gradient)
    bins = feature * ORIENTATIONS + (turn * ORIENTATIONS).astype(int) % ORIENTATIONS
    histogram = np.bincount(bins, magnitude, (count + 1) * ORIENTATIONS).reshape(-1, ORIENTATIONS)

    owner = number[owner]
    order = np.lexsort((np.hypot(*(place - centre[owner]).T), owner))
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    point = np.full((count + 1, MOST_POINTS), -1)
    point[owner[order][rank < MOST_POINTS], rank[rank < MOST_POINTS]] = order[rank < MOST_POINTS]
    return region, Composites(centre[1:], _unit(np.sqrt(histogram[1:])), point[1:], _unit(descriptor))


def pair_energy(these: Composites, a: Ints, those: Composites, b: Ints) -> Floats:
    """E(Z_a, Z_b) = E_I + λ_g (1 - E_G) for pairs of features (equations 2 to 4)."""
    independent = np.square(these.histogram[a] - those.histogram[b]).sum(axis=1)
    own, other = these.point[a], those.point[b]
    alike = np.einsum("pid,pjd->pij", these.descriptor[own], those.descriptor[other])
    partner = np.where(other[:, None] >= 0, alike, -1).argmax(axis=2)
    in_order = ((partner == np.arange(MOST_POINTS)) & (own >= 0)).sum(axis=1) / (own >= 0).sum(axis=1)
    return independent + CONFIGURATION_WEIGHT * (1 - in_order)


def _unit(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
