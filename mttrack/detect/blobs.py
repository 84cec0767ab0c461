"""Lone blobs of foreground, from which the size prior is fitted."""

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.detect.silhouettes import MIN_HEIGHT
from mttrack.scene.shapes import Shape
from mttrack.scene.size import SizePrior

SURE = 160  # evidence; shadows and reflections mostly stay below it
BRIDGE = 5  # pixels; joins a trunk to legs that a belt of background colour parts
MAX_EXAMPLES = 3000
CUT_OFF_WEIGHT = 0.02  # a blob at the picture's edge counts only when there is nothing better
PLACES = 24  # along each side of the picture


def lone_blobs(evidence: Pixels, shape: Shape) -> Floats:
    """A row of (middle, foot, height, likeness to one whole target) for each blob."""
    mask = cv2.morphologyEx((evidence > SURE).view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 1), np.uint8))
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((BRIDGE, 1), np.uint8))
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    rows = []
    for left, top, width, height in map(cv2.boundingRect, outlines):
        if height < MIN_HEIGHT or width < 4:
            continue
        cells = cv2.resize(
            evidence[top : top + height, left : left + width],
            shape.silhouette.shape[::-1],
            interpolation=cv2.INTER_AREA,
        )
        misfit = np.mean((cells / 255 - shape.silhouette) ** 2) / 0.06
        misfit += 0.5 * (np.log(width / height / shape.aspect) / (1.5 * shape.aspect_spread)) ** 2
        is_whole = min(left, top) > 1 and left + width < mask.shape[1] - 1 and top + height < mask.shape[0] - 1
        rows.append((left + width / 2, top + height, height, np.exp(-misfit) * (1 if is_whole else CUT_OFF_WEIGHT)))
    return np.array([row for row in rows if row[3] > 1e-3]).reshape(-1, 4)


def fit_size_prior(blobs: Floats, size: tuple[int, int], shape: Shape) -> SizePrior | None:
    if len(blobs) == 0:
        return None
    middle, foot, height, likeness = blobs.T
    # Something that flickers in one place must not outvote the targets, which cross many.
    place = (middle * PLACES / size[0]).astype(int) * (PLACES + 1) + (foot * PLACES / size[1]).astype(int)
    weight = likeness * np.sqrt(height / np.bincount(place)[place])
    return SizePrior.fit(foot, height, weight, size[1], 0.7 * shape.height_spread, shape.on_ground)
