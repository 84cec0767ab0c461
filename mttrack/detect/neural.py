"""Detection with an ONNX model in the YOLOX or the Ultralytics layout."""

import re
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.core.errors import ConfigError
from mttrack.detect.classes import COCO_NAMES, wanted_classes
from mttrack.io.footage.video import Frame
from mttrack.io.onnx import Network

MIN_SCORE = 0.1  # weak boxes cannot start a track, but they carry one through an occlusion
MAX_OVERLAP = 0.55
MAX_CANDIDATES = 5000
USUAL_SIDE = 640
PADDING = 114
STRIDE_SETS = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32))
NAME_ENTRY = re.compile(r"""(\d+)["']?\s*:\s*(["'])(.*?)\2\s*[,}]""")


class NeuralDetector:
    """Finds the wanted classes in a frame. The layout is told from the shape of the model's output.

    YOLOX: (cells, 5 + classes), from BGR in 0..255. Ultralytics: (4 + classes, cells), from RGB in 0..1;
    or, exported end to end, (boxes, 6).
    """

    def __init__(self, path: Path, classes: Sequence[str], target: str) -> None:
        self._network = network = Network.load(path)
        self._input = np.zeros((1, 3, network.height or USUAL_SIDE, network.width or USUAL_SIDE), np.float32)
        named = {int(label): name for label, _, name in NAME_ENTRY.findall(network.metadata.get("names", ""))}
        self._layout, count = self._recognise(network.run(self._input), len(named))
        self.class_names = tuple(named.get(label, str(label)) for label in range(count)) if named else ()
        if not named and count == len(COCO_NAMES):
            self.class_names = COCO_NAMES
        self._wanted = np.array(wanted_classes(path, self.class_names, count, classes, target))

    def _recognise(self, output: Floats, named: int) -> tuple[str, int]:
        """The layout and the number of classes."""
        task = self._network.metadata.get("task", "detect")
        if output.ndim == 3 and task == "detect":
            rows, columns = output.shape[1:]
            for strides in STRIDE_SETS:
                self._cells = _grid_cells(*self._input.shape[2:], strides)
                if rows == len(self._cells) and columns > 5:
                    # Raw offsets stay near their cell; an export that decodes them gives pixels.
                    is_raw = np.median(output[0, :, :2]) < max(self._input.shape) / 8
                    return "yolox" if is_raw else "yolox-decoded", columns - 5
                if columns == len(self._cells) and rows > 4:
                    return "ultralytics", rows - 4
            if columns == 6 and named:
                return "end-to-end", named
        raise ConfigError(
            f"{self._network.path}: its output {output.shape} is not that of a YOLOX or Ultralytics detector; "
            "export one of those, or run your detector yourself and pass its boxes with --detections"
        )

    def __call__(self, frame: Frame) -> Boxes:
        scale, origin = self._fill_input(frame)
        box, score, label = self._decode(self._network.run(self._input)[0])
        box = (box - (*origin, 0, 0)) / np.tile(scale, 2)
        sound = np.flatnonzero(np.isfinite(box).all(axis=1) & (box[:, 2:] > 0).all(axis=1))
        sound = sound[np.argsort(-score[sound], kind="stable")[:MAX_CANDIDATES]]
        # Across classes, so that a van read as both car and truck is one target.
        keep = sound[np.array(cv2.dnn.NMSBoxes(box[sound].tolist(), score[sound].tolist(), 0, MAX_OVERLAP), int)]
        return Boxes.of(frame.number, box[keep], score[keep], label[keep], class_names=self.class_names)

    def _fill_input(self, frame: Frame) -> tuple[Floats, tuple[int, int]]:
        """Letterbox the frame as the model's family does in training; return its scale and top left corner."""
        room = np.array(self._input.shape[:1:-1])
        shown = np.multiply(frame.size, (frame.pixel_aspect, 1))
        width, height = np.maximum(np.round(shown * (room / shown).min()), 1).astype(int).tolist()
        is_yolox = self._layout.startswith("yolox")
        left, top = (0, 0) if is_yolox else ((room - (width, height)) // 2).tolist()
        channels, unit = cv2.split(frame.bgr((width, height))), np.float32(1 if is_yolox else 1 / 255)
        self._input[:] = PADDING * unit
        for plane, channel in zip(self._input[0], channels if is_yolox else channels[::-1], strict=True):
            np.multiply(channel, unit, out=plane[top : top + height, left : left + width])
        return np.divide((width, height), frame.size), (left, top)

    def _decode(self, output: Floats) -> tuple[Floats, Floats, Ints]:
        """Boxes in the input's pixels, with scores and labels."""
        if self._layout == "end-to-end":
            found = output[(output[:, 4] >= MIN_SCORE) & np.isin(output[:, 5], self._wanted)]
            return np.hstack([found[:, :2], found[:, 2:4] - found[:, :2]]), found[:, 4], found[:, 5].astype(int)
        if self._layout == "ultralytics":
            output, scores = output.T, output[4 + self._wanted].T
        else:
            scores = output[:, 5 + self._wanted] * output[:, 4:5]
        rows = np.flatnonzero(scores.max(axis=1) >= MIN_SCORE)
        centre, size, scores = output[rows, :2], output[rows, 2:4], scores[rows]
        if self._layout == "yolox":
            cell, stride = self._cells[rows, :2], self._cells[rows, 2:]
            centre, size = (centre + cell) * stride, np.exp(np.minimum(size, 20)) * stride
        return np.hstack([centre - size / 2, size]), scores.max(axis=1), self._wanted[scores.argmax(axis=1)]


def _grid_cells(height: int, width: int, strides: Sequence[int]) -> Ints:
    """Column, row and stride of each output cell, in the order of the output."""
    return np.array([(x, y, step) for step in strides for y in range(height // step) for x in range(width // step)])
