"""Detections in stretches of frames, so that a long run can be saved as it goes and taken up again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Camera, Clip, Detections

State = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Chunk:
    """The detections of a stretch of frames that ends at `detections.clip.frames`."""

    detections: Detections
    state: State  # all that the scan needs to go on from here as if it had never stopped


def merge(chunks: Iterable[Chunk]) -> Detections:
    """Join consecutive chunks, of which there must be at least one."""
    parts = [chunk.detections for chunk in chunks]
    cameras = [part.camera for part in parts if part.camera is not None] or [Camera.fixed()]
    camera = Camera(
        np.concatenate([each.frame for each in cameras]),
        np.concatenate([each.offset for each in cameras]),
        np.concatenate([each.cuts for each in cameras]),
    )
    return gather(parts[-1].clip, [(part.boxes, part.appearance) for part in parts], camera)


def gather(clip: Clip, parts: Sequence[tuple[Boxes, Appearance | None]], camera: Camera) -> Detections:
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
