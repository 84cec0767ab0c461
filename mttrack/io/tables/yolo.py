"""A folder of YOLO label files: one file a frame, one `class cx cy w h [score] [id]` row a box."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mttrack.core.boxes import Boxes
from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.cells import Cells, Dialect
from mttrack.io.tables.layout import BOX_COLUMNS
from mttrack.io.tables.rows import MAX_FRAME, Rows
from mttrack.io.text import read_blocks, read_text

_MAX_FILE_BYTES = 1 << 22
_LABEL_FILE = re.compile(r"(?!\.)(.*?)(\d+)\.txt", re.IGNORECASE)


def is_label_folder(folder: Path) -> bool:
    """Whether a folder holds YOLO labels, rather than one table for each of several sequences."""
    for path in sorted(folder.glob("*[0-9].txt"))[:100]:
        try:
            row = next(read_blocks(path), b"").strip().partition(b"\n")[0].split()
            if row:
                return 5 <= len(row) <= 7 and all(abs(float(cell)) <= 2 for cell in row[1:5])
        except (InputError, ValueError):
            return False
    return False


def read_labels(folder: Path, settings: TableSettings, images: Sequence[Path] = ()) -> Rows:
    """The boxes of every label file, in frame order and still in fractions of the image."""
    files = _named_after(images, folder) or _numbered(folder, settings.first_frame)
    texts = [b"".join(read_blocks(path, _MAX_FILE_BYTES)).rstrip() + b"\n" for path in files.values()]
    try:
        cells, boxes = _parse(folder, texts)
    except InputError:
        for path, text in zip(files.values(), texts, strict=True):
            _parse(path, [text])  # to name the file and its own line
        raise InputError(f"{folder}: its label files differ in their number of columns; write them alike") from None
    ends = np.cumsum([text.count(b"\n") for text in texts])
    file = np.searchsorted(ends, cells.line)
    frame = np.array(list(files))[file]
    boxes = Boxes.of(frame, boxes.box, boxes.score, boxes.label, class_names=_class_names(folder))
    return Rows(folder, boxes, cells.line - np.append(0, ends)[file])


def _named_after(images: Sequence[Path], folder: Path) -> dict[int, Path]:
    """The label files by frame, where they bear the names of the footage's images, whose numbers may skip."""
    labels = {path.stem: path for path in folder.glob("*.txt")}
    files = {frame: labels.pop(image.stem) for frame, image in enumerate(images, 1) if image.stem in labels}
    if files and (strays := [path for path in labels.values() if _LABEL_FILE.fullmatch(path.name)]):
        logging.getLogger(__name__).warning(
            "%s: passed over %d label files that have no image, such as %s", folder, len(strays), min(strays).name
        )
    return files


def _numbered(folder: Path, first: int | None) -> dict[int, Path]:
    files: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if (found := _LABEL_FILE.fullmatch(path.name)) and files.setdefault(int(found[2]), path) != path:
            raise InputError(
                f"{folder}: {files[int(found[2])].name} and {path.name} are both frame {int(found[2])}; "
                "keep each recording's labels in a folder of its own"
            )
    if not files:
        raise InputError(f"{folder}: has no YOLO label files; each is named by its frame, as in video_12.txt")
    first = min(1, *files) if first is None else first
    if min(files) < first or max(files) > MAX_FRAME:
        raise InputError(f"{folder}: its files number frames {min(files)} to {max(files)}; check tables.first_frame")
    return {number + 1 - first: files[number] for number in sorted(files)}


def _parse(path: Path, texts: list[bytes]) -> tuple[Cells, Boxes]:
    width = next((len(text.strip().partition(b"\n")[0].split()) for text in texts if text.strip()), 5)
    if not 5 <= width <= 7:
        raise InputError(f"{path}: has rows of {width} values; YOLO boxes are class cx cy w h, and perhaps a score")
    columns = {name: k for k, name in enumerate(("class", *BOX_COLUMNS, "score")[:width])}
    cells = Cells(path, Dialect(" ", "."), columns, range(width, width + 1)).read([b"".join(texts)])
    label = cells.numbers("class")
    cells.require((label == np.floor(label)) & (label >= 0) & (label < 2**31), label, "the class is {}; mend it")
    box = np.column_stack([cells.numbers(name) for name in BOX_COLUMNS])
    with np.errstate(all="ignore"):
        box[:, :2] -= box[:, 2:] / 2
    score = cells.numbers("score") if "score" in cells else np.ones(len(box))
    if width == 6 and (score == np.floor(score)).all():  # a tracker's ids, saved without scores
        score[:] = 1
    return cells, Boxes.of(0, box, score, label)


def _class_names(folder: Path) -> list[str]:
    for path in (folder / "classes.txt", folder.parent / "classes.txt"):
        if path.is_file():
            return [name.strip() for name in read_text(path, _MAX_FILE_BYTES).rstrip().split("\n")]
    return []
