"""The region of interest and the ignore zones."""

from collections.abc import Sequence

import numpy as np

from mttrack.core.arrays import Bools, Floats
from mttrack.core.geometry import centres, feet
from mttrack.core.settings.scene import SceneSettings


def inside(points: Floats, polygon: Sequence[tuple[float, float]]) -> Bools:
    """Which points lie in a polygon, by the even-odd rule."""
    x, y = points.T
    within = np.zeros(len(points), bool)
    for (x0, y0), (x1, y1) in zip(polygon, [*polygon[1:], polygon[0]], strict=True):
        if y0 != y1:
            within ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return within


def admitted(box: Floats, scene: SceneSettings, width: int = 0, height: int = 0) -> Bools:
    """Which boxes stand in the region of interest and in no ignore zone.

    Given the frame size, a target whose feet are out of view stands at the frame's edge.
    """
    places = centres(box) if scene.target == "animal" else feet(box)
    if width and height:
        places = np.clip(places, 0, (width - 1.5, height - 1.5))
    keep = inside(places, scene.region) if scene.region else np.ones(len(box), bool)
    for zone in scene.ignore:
        keep &= ~inside(places, zone)
    return keep
