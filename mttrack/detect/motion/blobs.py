"""Lone blobs of foreground, from which the size prior and the shape are fitted."""

from dataclasses import replace

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.scene.shapes import Shape
from mttrack.scene.size import SizePrior

MIN_HEIGHT = 10  # working pixels
SURE = 160  # evidence; shadows and reflections mostly stay below it
BRIDGE = 5  # pixels; joins a trunk to legs that a belt of background colour parts
MAX_EXAMPLES = 3000
CUT_OFF_WEIGHT = 0.02  # a blob at the picture's edge counts only when there is nothing better
LEAST_LIKENESS = 1e-3
COMPACT = 0.7  # a blob that fills this much of its box is some kind of target, to go by when none has the right shape
SOLID = (0.85, 0.95)  # fills between which the silhouette turns into a plain box; people in view stay far below
COLUMNS = 6
PLACES = 24  # along each side of the picture


def lone_blobs(evidence: Pixels, shape: Shape) -> Floats:
    """A row of (middle, foot, height, likeness to one whole target, share of its box filled, aspect) for each blob."""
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
        likeness, fill = np.exp(-misfit) * (1 if is_whole else CUT_OFF_WEIGHT), cells.mean() / 255
        if likeness > LEAST_LIKENESS or (is_whole and fill > COMPACT):
            rows.append((left + width / 2, top + height, height, likeness, fill, width / height))
    return np.array(rows).reshape(-1, COLUMNS)


def fit_shape(blobs: Floats, size: tuple[int, int], shape: Shape) -> Shape:
    """The expected shape, unless the blobs are plainly otherwise. A solid one would be taken for several people."""
    if len(blobs) == 0:
        return shape
    weight = _weights(blobs, size)
    likeness, fill, aspect = (np.quantile(column, 0.5, weights=weight, method="inverted_cdf") for column in blobs.T[3:])
    solidity = np.interp(fill, SOLID, (0, 1))
    if solidity == 0 and likeness > LEAST_LIKENESS:
        return shape
    return replace(shape, silhouette=solidity + (1 - solidity) * shape.silhouette, aspect=float(aspect))


def fit_size_prior(blobs: Floats, size: tuple[int, int], shape: Shape) -> SizePrior | None:
    if len(blobs) == 0:
        return None
    _, foot, height = blobs.T[:3]
    return SizePrior.fit(foot, height, _weights(blobs, size), size[1], 0.7 * shape.height_spread, shape.on_ground)


def small_height(blobs: Floats, size: tuple[int, int]) -> float:
    """That of the smaller targets, among one or more blobs."""
    return float(np.quantile(blobs[:, 2], 0.2, weights=_weights(blobs, size), method="inverted_cdf"))


def _weights(blobs: Floats, size: tuple[int, int]) -> Floats:
    middle, foot, height, likeness = blobs.T[:4]
    # Something that flickers in one place must not outvote the targets, which cross many.
    place = (middle * PLACES / size[0]).astype(int) * (PLACES + 1) + (foot * PLACES / size[1]).astype(int)
    return likeness * np.sqrt(height / np.bincount(place)[place])
