"""The report's pictures, taken in one pass over the footage: a still of the scene, and close-ups of boxes."""

import base64
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres
from mttrack.io.footage.video import Footage
from mttrack.visual.overlay import draw_box

STILL_SIDE = 1280
THUMBNAIL = (128, 176)
_STILL_FRAMES = 15
_CONTEXT = 1.35  # a close-up is this much larger than its box
_STEADY = 12  # grey levels by which a typical pixel may differ from the median, if the camera is fixed
_HEAT_CELLS = 160


@dataclass(frozen=True)
class Pictures:
    still: str | None  # each picture is a data URI
    thumbnails: list[str | None]  # None for a box past the end of the footage


def take_pictures(footage: Footage, wanted: Boxes, frames: int, progress: Callable[[int], None] | None) -> Pictures:
    scale = min(1, STILL_SIDE / max(footage.width, footage.height))
    size = (max(1, round(footage.width * scale)), max(1, round(footage.height * scale)))
    every = max(1, (frames + 1 - footage.first) // _STILL_FRAMES)
    rows_in: dict[int, list[int]] = {}
    for row, number in enumerate(wanted.frame.tolist()):
        rows_in.setdefault(number, []).append(row)

    samples: list[Pixels] = []
    thumbnails: list[str | None] = [None] * len(wanted)
    for frame in footage.frames():
        if (frame.number - footage.first) % every == 0 and len(samples) < 2 * _STILL_FRAMES:
            samples.append(frame.bgr(size))
        if frame.number in rows_in:
            image = frame.bgr()
            for row in rows_in[frame.number]:
                thumbnails[row] = _data_uri(close_up(image, wanted.box[row]), "jpeg")
        if progress:
            progress(1)
    return Pictures(_data_uri(_still(samples), "jpeg"), thumbnails)


def close_up(image: Pixels, box: Floats) -> Pixels:
    """A box and its surroundings, with the box outlined."""
    size = np.array(THUMBNAIL)
    zoom = (size / (_CONTEXT * np.maximum(box[2:], 4))).min()
    shift = size / 2 - zoom * centres(box)
    over = int(np.clip(np.ceil(1 / zoom), 1, 4))  # warping alone would alias when it shrinks
    warp = over * np.array([[zoom, 0, shift[0]], [0, zoom, shift[1]]])
    large = cv2.warpAffine(image, warp, (over * size).tolist(), flags=cv2.INTER_CUBIC, borderValue=(40, 40, 40))
    picture = np.asarray(cv2.resize(large, THUMBNAIL, interpolation=cv2.INTER_AREA), np.uint8)
    draw_box(picture, zoom * box + (*shift, 0, 0), (60, 230, 255), 0)
    return picture


def heat_map(points: Floats, view: Floats) -> str:
    """Where targets spent their time, as a translucent picture of `view` (left, top, width, height)."""
    columns, rows = np.maximum(1, np.rint(_HEAT_CELLS * view[2:] / view[2:].max())).astype(int)
    extent = [(view[1], view[1] + view[3]), (view[0], view[0] + view[2])]
    counts = np.histogram2d(points[:, 1], points[:, 0], (rows, columns), extent)[0]
    smooth = cv2.resize(cv2.GaussianBlur(counts, (0, 0), 1.6), None, fx=4, fy=4)
    # The root keeps paths visible beside the places where someone stood.
    level = np.sqrt(np.maximum(smooth, 0) / max(float(smooth.max()), 1e-9))
    colours = cv2.applyColorMap((255 * level).astype(np.uint8), cv2.COLORMAP_INFERNO)
    return _data_uri(np.dstack([colours, 225 * np.minimum(1, 4 * level)]).astype(np.uint8), "png")


def _still(samples: list[Pixels]) -> Pixels:
    """The scene with its targets taken out; or, where the camera moves and that would be a blur, one frame."""
    middle = len(samples) // 2
    median = np.partition(np.stack(samples), middle, axis=0)[middle]
    differences = [np.median(cv2.absdiff(sample, median)[::8, ::8]) for sample in samples]
    return median if np.median(differences) <= _STEADY else samples[middle]


def _data_uri(image: Pixels, kind: str) -> str:
    encoded = cv2.imencode(f".{kind}", image, [cv2.IMWRITE_JPEG_QUALITY, 85] if kind == "jpeg" else [])[1]
    return f"data:image/{kind};base64,{base64.b64encode(encoded.tobytes()).decode()}"
