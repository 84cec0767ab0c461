"""Detections in stretches of frames, so that a long run can be saved as it goes and taken up again."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mttrack.core.records import Camera, Detections
from mttrack.core.stacking import gather, join_cameras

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
    return gather(parts[-1].clip, [(part.boxes, part.appearance) for part in parts], join_cameras(cameras))
