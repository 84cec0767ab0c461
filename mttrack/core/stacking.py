"""Detections put together from parts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Camera, Clip, Detections


def gather(clip: Clip, parts: Sequence[tuple[Boxes, Appearance | None]], camera: Camera | None) -> Detections:
    """Stack tables of boxes along with their descriptors."""
    first_rows = np.cumsum([0, *(len(boxes) for boxes, _ in parts)])
    described = [
        replace(looks, row=looks.row + first) for (_, looks), first in zip(parts, first_rows, strict=False) if looks
    ]
    appearance = None
    if described:
        appearance = Appearance(
            described[0].kind,
            np.concatenate([looks.row for looks in described]),
            np.concatenate([looks.vector for looks in described]),
            np.concatenate([looks.quality for looks in described]),
        )
    return Detections(clip, Boxes.concatenate([boxes for boxes, _ in parts]), appearance, camera)


def stack(parts: Sequence[Detections]) -> Detections:
    """One or more stretches of a recording as one, without the camera's motion."""
    return gather(parts[0].clip, [(part.boxes, part.appearance) for part in parts], None)


def join_cameras(cameras: Sequence[Camera]) -> Camera:
    """The path of a camera from those of consecutive stretches."""
    return Camera(
        np.concatenate([each.frame for each in cameras]),
        np.concatenate([each.offset for each in cameras]),
        np.concatenate([each.cuts for each in cameras]),
    )
