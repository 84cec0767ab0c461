"""Lines and zones drawn over footage, each with its running count."""

from dataclasses import dataclass

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.counts import Counts
from mttrack.core.records import Clip
from mttrack.core.settings.count import CountSettings
from mttrack.visual.colours import shape_rgb
from mttrack.visual.pen import INK, SHIFT, Colour, draw_label, fixed, line_weight
from mttrack.visual.places import inward

FLASH_SECONDS = 0.4
_TINT = 0.18


@dataclass(frozen=True, eq=False)
class _Sign:
    name: str
    corners: Floats
    is_zone: bool
    ins: Floats  # the times, in order
    outs: Floats


class Signs:
    """Draws any one frame's."""

    def __init__(self, settings: CountSettings, counts: Counts, clip: Clip) -> None:
        self._clip, self._signs = clip, []
        crossings, visits = counts.crossings, counts.visits
        for name, points in settings.lines.items():
            here = crossings["line"] == name
            ins, outs = (crossings["time"][here & (crossings["direction"] == way)] for way in ("in", "out"))
            self._signs.append(_Sign(name, np.array(points), False, ins, outs))
        for name, points in settings.zones.items():
            ins, outs = (np.sort(visits[end][visits["zone"] == name]) for end in ("start_time", "end_time"))
            self._signs.append(_Sign(name, np.array(points), True, ins, outs))

    def draw_shapes(self, image: Pixels, frame: int) -> None:
        """A line thickens for a moment when it is crossed. Its arrow points "in"."""
        now, weight = self._seconds(frame), line_weight(image)
        for k, sign in enumerate(self._signs):
            colour, strokes = shape_rgb(k)[::-1], [fixed(sign.corners, image)]
            if sign.is_zone:
                _tint(image, sign.corners, colour)
            else:
                strokes.append(fixed(inward(sign.corners, min(image.shape[:2]) / 20), image))
            flash = not sign.is_zone and _until(sign, now) != _until(sign, now - FLASH_SECONDS)
            for ink, width in ((INK, weight + 3), (colour, weight + 1)):
                cv2.polylines(image, strokes, sign.is_zone, ink, width + 2 * weight * flash, cv2.LINE_AA, SHIFT)
            draw_label(image, sign.corners[sign.corners[:, 1].argmin()], sign.name, colour, solid=False)

    def draw_counts(self, image: Pixels, frame: int) -> None:
        """In the top left corner, where they hide no target that is being counted."""
        bottom = 0
        for k, text in enumerate(self.captions(frame)):
            colour = shape_rgb(k)[::-1]
            bottom = draw_label(image, np.array([0, bottom]), text, colour, solid=False, below=True, zoom=1.25)

    def captions(self, frame: int) -> list[str]:
        counts = ((sign, *_until(sign, self._seconds(frame))) for sign in self._signs)
        return [
            f"{sign.name}: {ins - outs} inside, {ins} in all" if sign.is_zone else f"{sign.name}: {ins} in, {outs} out"
            for sign, ins, outs in counts
        ]

    def _seconds(self, frame: int) -> float:
        return round(float(self._clip.seconds(np.array(frame))), 3)  # as the tables have it


def _tint(image: Pixels, corners: Floats, colour: Colour) -> None:
    (left, top), (right, bottom) = np.maximum([corners.min(axis=0), corners.max(axis=0) + 1], 0).astype(int)
    part = image[top:bottom, left:right]
    if part.size:
        filled = cv2.fillPoly(part.copy(), [fixed(corners - (left, top), image)], colour, cv2.LINE_8, SHIFT)
        part[:] = cv2.addWeighted(filled, _TINT, part, 1 - _TINT, 0)


def _until(sign: _Sign, time: float) -> tuple[int, int]:
    return int(np.searchsorted(sign.ins, time, side="right")), int(np.searchsorted(sign.outs, time, side="right"))
