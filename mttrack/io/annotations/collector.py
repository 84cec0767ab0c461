"""Boxes gathered one by one from XML."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mttrack.core.boxes import NONE, Boxes
from mttrack.io.tables.rows import Rows


class Collector:
    """A growing table, whose ids and classes are given as text."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._box, self._whole = array("d"), array("q")
        self._ids: dict[str, int] = {}
        self._classes: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._box) // 4

    def add(self, line: int, frame: int, identity: str, box: Sequence[float], class_name: str = "") -> None:
        label = self._classes.setdefault(class_name, len(self._classes)) if class_name else NONE
        self._box.extend(box)
        self._whole.extend((line, frame, self._ids.setdefault(identity, len(self._ids)), label))

    def boxes(self) -> Boxes:
        """The usable boxes in frame order. Ids that are all numbers are kept; others are numbered from 1."""
        line, frame, identity, label = np.array(self._whole, np.int64).reshape(-1, 4).T
        numbered = all(name.isascii() and name.isdigit() and len(name) < 16 for name in self._ids)
        ids = np.array([int(name) for name in self._ids], np.int64)[identity] if numbered else identity + 1
        boxes = Boxes.of(frame, np.array(self._box), 1.0, label, ids, tuple(self._classes))
        rows = Rows(self._path, boxes, line, id_names=() if numbered else tuple(self._ids))
        usable = rows.usable()
        rows.require_unique_ids(usable)
        return boxes[usable]
