"""Tracks drawn over their footage: boxes, ids and trails. A box that was filled in is dashed."""

import logging
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, Pixels, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import feet
from mttrack.io.footage.encode import write_video
from mttrack.io.footage.video import Footage
from mttrack.visual.colours import track_rgb
from mttrack.visual.pen import SHIFT, Colour, draw_label, fixed, line_weight
from mttrack.visual.signs import Signs

TRAIL_SECONDS = 2.0


def render(
    footage: Footage,
    boxes: Boxes,
    seen: Bools | None,
    path: Path,
    fps: float,
    progress: Callable[[int], None] | None = None,
    signs: Signs | None = None,
) -> None:
    """Write an H.264 video of the tracks. `seen` is False where a box was filled in."""
    overlay = Overlay(boxes, seen, fps, signs)

    def images() -> Iterator[Pixels]:
        number = 0
        for frame in footage.frames():
            number = frame.number
            yield overlay.draw(frame.bgr(), number)
            if progress:
                progress(1)
        if (last := boxes.frame.max(initial=0)) > number != footage.last:
            logging.getLogger(__name__).warning(
                "%s: ends at frame %d, and the tracks at %d; are they of the same recording?",
                footage.name,
                number,
                last,
            )

    write_video(images(), (footage.width, footage.height), fps, path, footage.pixel_aspect)


class Overlay:
    """Draws any one frame's tracks."""

    def __init__(self, boxes: Boxes, seen: Bools | None, fps: float, signs: Signs | None = None) -> None:
        self._signs = signs
        order = np.argsort(boxes.frame, kind="stable")
        self._boxes = boxes[order]
        self._seen = np.ones(len(boxes), bool) if seen is None else seen[order]
        self._trail_frames = max(1, round(TRAIL_SECONDS * fps))

    def draw(self, image: Pixels, frame: int) -> Pixels:
        """Draw on a BGR image, and return it."""
        since, start, stop = np.searchsorted(self._boxes.frame, [frame - self._trail_frames, frame, frame + 1])
        weight = line_weight(image)
        if self._signs:
            self._signs.draw_shapes(image, frame)
        self._draw_trails(image, self._boxes[since:stop], self._boxes.id[start:stop], weight)
        # Nearer targets stand lower in the image, and are drawn last.
        for row in start + np.argsort(feet(self._boxes.box[start:stop])[:, 1], kind="stable"):
            identity, box = int(self._boxes.id[row]), self._boxes.box[row]
            draw_box(image, box, track_rgb(identity)[::-1], weight, dashed=not self._seen[row])
            if (box[:2] < image.shape[1::-1]).all() and (box[:2] + box[2:]).min() > 0:
                draw_label(image, box[:2], str(identity), track_rgb(identity)[::-1], solid=bool(self._seen[row]))
        if self._signs:
            self._signs.draw_counts(image, frame)
        return image

    @staticmethod
    def _draw_trails(image: Pixels, recent: Boxes, present: Ints, weight: int) -> None:
        rows = np.flatnonzero(np.isin(recent.id, present))
        rows = rows[np.argsort(recent.id[rows], kind="stable")]
        points = fixed(feet(recent.box[rows]), image)
        for start, stop in pairwise(run_bounds(recent.id[rows])):
            colour = track_rgb(int(recent.id[rows[start]]))[::-1]
            cv2.polylines(image, [points[start:stop]], False, colour, weight + 1, cv2.LINE_AA, SHIFT)


def draw_box(image: Pixels, box: Floats, colour: Colour, weight: int, dashed: bool = False) -> None:
    corners = fixed(box[:2] + box[2:] * [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], image)
    if not dashed:
        cv2.polylines(image, [corners], False, colour, weight + 1, cv2.LINE_AA, SHIFT)
        return
    dashes: list[Ints] = []
    for start, end in pairwise(corners):
        count = max(2, int(np.abs(end - start).max()) // ((8 + 6 * weight) << SHIFT))
        dashes.extend(np.linspace(start, end, 2 * count).astype(np.int32).reshape(count, 2, 2))
    cv2.polylines(image, dashes, False, colour, weight + 1, cv2.LINE_AA, SHIFT)
