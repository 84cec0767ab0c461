"""The scan for boxes that come a frame at a time: the user's own, or a neural detector's."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mttrack.appearance.describer import Describer
from mttrack.core.arrays import Floats
from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Clip
from mttrack.core.settings import Config
from mttrack.core.stacking import gather
from mttrack.detect.camera import CameraTracker
from mttrack.detect.chunks import Chunk
from mttrack.io.footage.video import Footage, Frame

CHUNK_SECONDS = 10.0


def scan_frames(
    footage: Footage,
    clip: Clip,
    config: Config,
    find: Callable[[Frame], Boxes],
    resume: Chunk | None,
    progress: Callable[[int], None],
) -> Iterator[Chunk]:
    """Add descriptors and camera motion to the boxes that `find` gives."""
    done = last = resume.detections.clip.frames if resume else 0
    camera = CameraTracker(clip, resume.state if resume else {})
    describe = Describer(config.appearance, clip)
    length = max(int(min(config.detect.lookahead, CHUNK_SECONDS) * clip.fps), 1)
    parts: list[tuple[Boxes, Appearance | None]] = []
    moving: Floats = np.zeros((0, 4))
    for frame in footage.frames(done + 1):
        boxes, last = find(frame), frame.number
        moving = boxes.box if len(boxes) else moving
        camera.see(last, frame.planes[0], moving)
        parts.append((boxes, describe(frame, boxes.box, boxes.score)))
        progress(1)
        if len(parts) == length:
            yield Chunk(gather(replace(clip, frames=last), parts, camera.take()), camera.state())
            parts, moving = [], moving[:0]
            describe.restart()
    if parts:
        yield Chunk(gather(replace(clip, frames=last), parts, camera.take()), camera.state())
