"""Drawing on frames with OpenCV, at a size that suits the picture."""

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Ints, Pixels

SHIFT = 4  # bits of sub-pixel position, so that slow boxes glide
INK = (20, 20, 20)
_FONT = cv2.FONT_HERSHEY_SIMPLEX

Colour = tuple[int, int, int]


def line_weight(image: Pixels) -> int:
    return max(1, round(min(image.shape[:2]) / 400))


def draw_label(
    image: Pixels, corner: Floats, text: str, colour: Colour, solid: bool, below: bool = False, zoom: float = 1.0
) -> int:
    """Text on a plate that stands on `corner`, or hangs from it, within the picture. Returns the plate's bottom row."""
    rows, columns = image.shape[:2]
    scale = zoom * max(0.38, min(rows, columns) / 1100)
    weight = max(1, round(1.8 * scale))
    (width, height), _ = cv2.getTextSize(text, _FONT, scale, weight)
    margin = max(2, height // 4)
    left = int(np.clip(corner[0] - 1, 0, max(0, columns - width - 2 * margin)))
    bottom = int(max(corner[1] + below * (height + 2 * margin), height + 2 * margin))
    cv2.rectangle(
        image, (left, bottom - height - 2 * margin), (left + width + 2 * margin, bottom), colour if solid else INK, -1
    )
    cv2.putText(
        image, text, (left + margin, bottom - margin), _FONT, scale, INK if solid else colour, weight, cv2.LINE_AA
    )
    return bottom


def fixed(points: Floats, image: Pixels) -> Ints:
    """Points in OpenCV's fixed-point form, held near enough to the image not to overflow."""
    reach = max(image.shape)
    return np.rint((np.clip(points, -reach, 2 * reach) - 0.5) * (1 << SHIFT)).astype(np.int32)
