"""Detections and tracks, from the tables that people have and to MOTChallenge text."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.core.errors import InputError
from mttrack.core.records import Appearance, Clip
from mttrack.core.settings.tables import TableSettings
from mttrack.core.spool import BLOCK_ROWS, collect
from mttrack.io.atomic import whole_file
from mttrack.io.footage.images import list_images
from mttrack.io.tables.cells import compose
from mttrack.io.tables.rows import read_rows
from mttrack.io.tables.yolo import read_labels

BOX_PLACES = 2
SCORE_PLACES = 3


def read_detections(
    path: Path, embeddings: Path | None, settings: TableSettings, clip: Clip | None = None, footage: Path | None = None
) -> tuple[Boxes, Appearance | None]:
    """A table or a folder of YOLO labels in frame order, and the vectors of a .npy file with one for each row.

    `clip` sizes boxes that are fractions of the image. Where `footage` is a folder of images, YOLO labels are matched
    to them by name.
    """
    if path.is_dir():
        rows = read_labels(path, settings, list_images(footage) if footage and footage.is_dir() else ())
    else:
        rows = read_rows(path, settings, with_ids=False)
    usable = rows.usable()
    boxes = in_pixels(rows.boxes[usable], path, clip)
    if embeddings is None:
        return boxes, None
    return boxes, _appearance(
        partial(_load_vectors, embeddings, len(rows.boxes), path), np.arange(len(rows.boxes))[usable]
    )


def read_tracks(path: Path, settings: TableSettings) -> Boxes:
    """Any tracker's table, in frame order."""
    rows = read_rows(path, settings, with_ids=True)
    usable = rows.usable()
    rows.require_unique_ids(usable)
    return rows.boxes[usable]


def write_tracks(boxes: Boxes, path: Path) -> None:
    with whole_file(path) as staged, staged.open("wb") as file:
        file.writelines(_blocks(boxes))


def format_rows(boxes: Boxes) -> bytes:
    """MOTChallenge rows: frame,id,x,y,w,h,score,-1,-1,-1."""
    return b"".join(_blocks(boxes))


def _blocks(boxes: Boxes) -> Iterator[bytes]:
    sides = [(side, BOX_PLACES) for side in boxes.box.T]
    return compose("{}," * 7 + "-1,-1,-1\n", (boxes.frame, 0), (boxes.id, 0), *sides, (boxes.score, SCORE_PLACES))


def in_pixels(boxes: Boxes, path: Path, clip: Clip | None) -> Boxes:
    if len(boxes) == 0 or boxes.box.max() > 1.5:
        return boxes
    if clip is None or not (clip.width and clip.height):
        raise InputError(
            f"{path}: its boxes are fractions of an image of unknown size; "
            "give the footage as the input and this as --detections, or --set input.width=W --set input.height=H"
        )
    return replace(boxes, box=boxes.box * (clip.width, clip.height, clip.width, clip.height))


def _load_vectors(path: Path, count: int, table: Path) -> Floats:
    from tokenize import TokenError  # what NumPy lets out of a damaged header

    try:
        vectors = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError, TypeError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: is not a readable .npy array of numbers; write it with numpy.save") from error
    if vectors.ndim != 2 or vectors.dtype.kind not in "fiu" or len(vectors) != count or vectors.shape[1] == 0:
        raise InputError(
            f"{path}: holds {vectors.dtype} of shape {vectors.shape}; "
            f"it needs one row of numbers for each of the {count} rows of {table.name}"
        )
    return vectors


def _appearance(mapped: Callable[[], Floats], source: Ints) -> Appearance:
    """Unit vectors from the rows `source` of a file. A row of zeros or NaN says that its box has no embedding."""
    described = np.zeros(len(source), bool)

    def units() -> Iterator[Floats]:
        for start in range(0, max(len(source), 1), BLOCK_ROWS):
            vectors = mapped()[source[start : start + BLOCK_ROWS]]  # mapped anew, so that the pages read are let go
            length = np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64, casting="same_kind"))
            good = described[start : start + BLOCK_ROWS] = np.isfinite(length) & (length > 0)
            yield np.asarray(vectors[good] / length[good, None], np.float16)

    vector = collect(units())
    return Appearance("given", np.flatnonzero(described), vector, np.ones(len(vector), np.float32))
