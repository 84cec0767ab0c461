"""Frames of a camera that shakes or was knocked, laid on a reference picture."""

from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.io.footage.frame import Planes, resized

CORNERS = 80
CORNER_SIDE = 400  # pixels, to about which the picture is shrunk to look for them
RADIUS = 3  # of the patch around a corner
QUORUM = 12  # corners that must agree: more than one target, or one school of them, has
STILL = 0.3  # pixels
STILL_SHARE = 0.25  # of the corners: targets may hide most, but a moving camera leaves few in place
LIKENESS = 0.9  # the correlation of a patch that is still itself
AGREEMENT = 0.8  # pixels
STOP_RULE = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 0.02)


class Registration:
    """Finds the similarity from the reference to a frame. A frame that has not moved costs next to nothing."""

    def __init__(self, reference: Planes) -> None:
        self._reference, luma = reference, reference[0]
        shrink = max(max(luma.shape) // CORNER_SIDE, 1)
        small = resized(luma, (max(luma.shape[1] // shrink, 1), max(luma.shape[0] // shrink, 1)))
        found = cv2.goodFeaturesToTrack(small, CORNERS, 0.002, 0.7 * np.sqrt(small.size / CORNERS))
        corners = np.zeros((0, 2), int) if found is None else found.reshape(-1, 2).astype(int) * shrink + shrink // 2
        corners = corners[((corners > RADIUS) & (corners < np.subtract(luma.shape[::-1], RADIUS + 1))).all(axis=1)]
        around, width = np.arange(-RADIUS, RADIUS + 1), luma.shape[1]
        self._corners = corners.astype(np.float32)
        self._places = (corners @ (1, width))[:, None] + (around[:, None] * width + around).ravel()
        patches = luma.take(self._places).astype(float)
        patches -= patches.mean(axis=1, keepdims=True)
        norm = np.sqrt(np.square(patches).sum(axis=1) + 1)[:, None, None]
        slopes = np.stack(
            [(luma.take(self._places + step) * 1.0 - luma.take(self._places - step)) / 2 for step in (1, width)], axis=1
        )
        slopes, patches = (slopes - slopes.mean(axis=2, keepdims=True)) / norm, patches[:, None] / norm
        # One step of Lucas and Kanade's method gives a patch's shift. Beside it stand its likeness and its sum.
        solver = np.linalg.solve(np.einsum("nap,nbp->nab", slopes, slopes) + 1e-4 * np.eye(2), slopes)
        self._filters = np.concatenate([solver, patches, np.ones_like(patches)], axis=1)
        self._no_shift = (solver * patches).sum(axis=2)

    def in_place(self, luma: Pixels, within: float = STILL) -> float:
        """The share of the corners that the frame shows where the reference does; 1 if there are too few to tell."""
        if len(self._corners) < QUORUM:
            return 1.0
        patches = luma.take(self._places).astype(float)
        answers = np.einsum("nap,np->na", self._filters, patches)
        # Each is over the patch's own contrast, so that the light does not matter.
        answers /= np.sqrt(np.einsum("np,np->n", patches, patches) - answers[:, 3] ** 2 / patches.shape[1] + 1)[:, None]
        stays = (np.abs(answers[:, :2] - self._no_shift) < within).all(axis=1) & (answers[:, 2] > LIKENESS)
        return np.count_nonzero(stays) / len(stays)

    def motion(self, luma: Pixels) -> Floats | None:
        """The (2, 3) matrix from the reference's pixels to the frame's; None if it is still, or cannot be placed."""
        if self.in_place(luma) > STILL_SHARE:
            return None
        reference = self._reference[0]
        (mean, spread), (usual_mean, usual_spread) = (
            np.ravel(cv2.meanStdDev(each)).tolist() for each in (luma, reference)
        )
        gain = (usual_spread + 1) / (spread + 1)
        even = cv2.addWeighted(luma, gain, luma, 0, usual_mean - gain * mean)
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            reference, even, self._corners, None, winSize=(11, 11), maxLevel=3, criteria=STOP_RULE
        )
        before, after = self._corners[found.ravel() == 1], moved.reshape(-1, 2)[found.ravel() == 1]
        if len(before) < QUORUM or np.mean(np.abs(after - before).max(axis=1) < STILL) > STILL_SHARE:
            return None
        matrix, agrees = cv2.estimateAffinePartial2D(before, after, ransacReprojThreshold=AGREEMENT)
        if matrix is None or agrees.sum() < max(QUORUM, len(before) / 3):
            return None
        return matrix if np.abs(before @ matrix[:, :2].T + matrix[:, 2] - before).max() > STILL else None

    def steadied(self, planes: Planes) -> tuple[Planes, Floats | None]:
        """The frame as the reference has the scene, which also fills in what is out of view; and its motion."""
        matrix = self.motion(planes[0])
        if matrix is None:
            return planes, None
        y, u, v = (
            cast(Pixels, cv2.warpAffine(plane, matrix * (1, 1, scale), plane.shape[::-1], filler.copy(), *_BACKWARDS))
            for plane, filler, scale in zip(planes, self._reference, (1, 0.5, 0.5), strict=True)
        )
        return (y, u, v), matrix


_BACKWARDS = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_TRANSPARENT


def displacement(matrix: Floats | None, points: Floats) -> Floats:
    """How far a motion takes these points."""
    return (
        np.zeros(points.shape)
        if matrix is None
        else np.einsum("...a,ba->...b", points, matrix[:, :2]) + matrix[:, 2] - points
    )
