"""Sudden changes of light, exposure or colour mode, told from thumbnails of the frames."""

from functools import cache
from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, Pixels
from mttrack.io.footage.frame import Planes, resized

THUMBNAIL, POINTS = (32, 24), 3  # cells, and points along each side of one
SETTLING = 0.6  # seconds that a change may take, and must then last
BLACK, GREY = 16, 128
DIM = 12  # grey levels added before ratios are taken, since those of the dark are noise
LIGHT_STEP, COLOUR_STEP = 0.25, 8  # by which a cell has changed: in log brightness, and in levels of U and V
MOST = 0.5  # of the cells: more than targets cover
JUMP, CALM = 0.2, 0.04  # of the cells: more than targets reach in one frame, where in the frame before they were slow
COLOURLESS = 0.6  # levels of U and V off grey, in a picture that has no colour
SCALES = (24, 12, 6, 4)  # grey levels off a line of tones, from which a pixel is of a target: ever fewer
PATCH, PATCHES = 8, 11  # pixels, and how many of those a side, over which the light is taken to be even


def thumbnail(planes: Planes) -> Floats:
    """(3, cells): log brightness, U and V."""
    y, u, v = (
        plane.take(_points(plane.shape)).sum(axis=0, dtype=np.uint16) / np.float32(POINTS**2) for plane in planes
    )
    return np.array([np.log(np.maximum(y, BLACK) - np.float32(BLACK - DIM)), u, v], np.float32)


@cache
def _points(shape: tuple[int, ...]) -> Ints:
    """(points, cells): the places in a plane from which each cell is averaged."""
    rows, columns = (
        ((np.arange(cells) + (np.arange(POINTS)[:, None] + 0.5) / POINTS) * side / cells).astype(np.int64)
        for side, cells in zip(shape, THUMBNAIL[::-1], strict=True)
    )
    return (rows[:, None, :, None] * shape[1] + columns[:, None]).reshape(POINTS**2, -1)


def first_change(thumbnails: Floats, known: int, fps: float) -> int:
    """The place of the first frame in a new light, or their number. The first `known` are in one light."""
    place, span = np.arange(len(thumbnails)), settling(fps)
    earlier, later = thumbnails[np.maximum(place - span, 0)], thumbnails[np.minimum(place + span, len(place) - 1)]
    before = thumbnails[np.maximum(place - 1, 0)]
    step = _changed(before, thumbnails)
    jumps = (step > JUMP) & (np.append(0, step[:-1]) < CALM)
    sudden = np.flatnonzero((jumps | differ(earlier, thumbnails)) & (place >= known))
    lasts = (jumps[sudden] & (_changed(before[sudden], later[sudden]) > JUMP)) | differ(earlier[sudden], later[sudden])
    return int(sudden[lasts].min(initial=len(place)))


def settling(fps: float) -> int:
    return max(round(SETTLING * fps), 2)


def differ(one: Floats, other: Floats) -> Bools:
    """Whether thumbnails are in different lights, or only one has colour."""
    colours = np.array(np.broadcast_arrays(_colour(one), _colour(other)))
    return (_changed(one, other) > MOST) | (colours.max(axis=0) > 4 * np.maximum(colours.min(axis=0), COLOURLESS))


def relit(planes: Planes, like: Planes) -> Planes:
    """A picture of the scene, in the light of another. What only one of them shows stays as it stands out."""
    step = max(planes[0].shape[1] // 80, 1)
    gain, offset = _tone(*(each[0][::step, ::step].ravel().astype(float) for each in (planes, like)))
    curve = gain * np.arange(256) + offset
    ours, theirs = (_colour(thumbnail(each)) + 0.01 for each in (planes, like))
    tint = GREY + (np.arange(256) - GREY) * np.minimum(theirs / ours, 1.5)
    y, u, v = (
        _evened(cast(Pixels, cv2.LUT(plane, table.round().clip(0, 255).astype(np.uint8))), target)
        for plane, table, target in zip(planes, (curve, tint, tint), like, strict=True)
    )
    return y, u, v


def _tone(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """The line that takes most of our grey levels to theirs, by reweighted least squares from a pure gain."""
    gain = float(np.median((theirs - BLACK + DIM).clip(1) / (ours - BLACK + DIM).clip(1)))
    offset, usual = float(np.median(theirs - gain * ours)), gain
    for scale in SCALES:
        weight = 1 / (1 + ((theirs - gain * ours - offset) / scale) ** 2) ** 2
        x, y = np.average(ours, weights=weight), np.average(theirs, weights=weight)
        covariance, variance = (np.average((ours - x) * each, weights=weight) for each in (theirs - y, ours - x))
        gain = (covariance + DIM * usual) / (variance + DIM)  # a plain floor tells no slope
        offset = y - gain * x
    return gain, offset


def _evened(plane: Pixels, like: Pixels) -> Pixels:
    size = plane.shape[::-1]
    coarse = (max(size[0] // PATCH, 1), max(size[1] // PATCH, 1))
    lacking = cv2.addWeighted(resized(like, coarse), 1, resized(plane, coarse), -1, GREY)
    return cast(Pixels, cv2.addWeighted(plane, 1, cv2.resize(cv2.medianBlur(lacking, PATCHES), size), 1, -GREY))


def _changed(one: Floats, other: Floats) -> Floats:
    """The share of the cells that differ."""
    step = np.abs(one - other)
    return np.mean((step[..., 0, :] > LIGHT_STEP) | (step[..., 1, :] + step[..., 2, :] > COLOUR_STEP), axis=-1)


def _colour(thumbnails: Floats) -> Floats:
    """The median over the picture, so that a gaudy target in a grey scene is no change of mode."""
    return np.sort(np.abs(thumbnails[..., 1:, :] - GREY).sum(axis=-2))[..., thumbnails.shape[-1] // 2]
