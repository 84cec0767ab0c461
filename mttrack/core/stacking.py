"""Detections put together from parts."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Camera, Clip, Detections
from mttrack.core.spool import blocks, collect


def gather(clip: Clip, parts: Iterable[tuple[Boxes, Appearance | None]], camera: Camera | None) -> Detections:
    """Stack tables of boxes along with their descriptors, which are let go of one part at a time."""
    tables: list[Boxes] = []
    described: list[tuple[str, Ints, Floats]] = []

    def vectors() -> Iterator[Floats]:
        first = 0
        for boxes, looks in parts:
            if looks:
                described.append((looks.kind, looks.row + first, looks.quality))
                yield from blocks(looks.vector)
            tables.append(boxes)
            first += len(boxes)

    vector, appearance = collect(vectors()), None
    if described:
        kinds, rows, qualities = zip(*described, strict=True)
        appearance = Appearance(kinds[0], np.concatenate(rows), vector, np.concatenate(qualities))
    return Detections(clip, Boxes.concatenate(tables), appearance, camera)


def stack(parts: Sequence[Detections]) -> Detections:
    """One or more stretches of a recording as one, without the camera's motion."""
    return gather(parts[0].clip, [(part.boxes, part.appearance) for part in parts], None)


def join_cameras(cameras: Sequence[Camera]) -> Camera:
    """The path of a camera from those of consecutive stretches."""
    return Camera(
        np.concatenate([each.frame for each in cameras]),
        np.concatenate([each.offset for each in cameras]),
        np.concatenate([each.cuts for each in cameras]),
        np.concatenate([each.relit for each in cameras]),
    )
