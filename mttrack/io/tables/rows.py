"""The rows of a box table as a file gives them, and the checks that every source of boxes passes."""

import itertools
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, run_bounds
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.cells import Cells
from mttrack.io.tables.layout import BOX_COLUMNS, NAME_COLUMNS, Layout, find_layout
from mttrack.io.text import read_blocks

MAX_FRAME = 10**13
MAX_BOXES_IN_FRAME = 10_000
MAX_COORDINATE = 1e9  # pixels; anything larger is as good as infinite, and its square would not be safe
_FRAME_IN_NAME = r"(?:.*\D)?(\d+)(?:\.[A-Za-z]+)?"  # frame_000012.jpg


@dataclass(frozen=True, eq=False)
class Rows:
    """Boxes in the order of their file, none dropped yet."""

    path: Path
    boxes: Boxes
    line: Ints
    origin: str = "header"  # as in Layout
    hard: Bools | None = None  # what KITTI does not score: truncated, or occluded to an unknown degree
    id_names: tuple[str, ...] = ()  # indexed by id - 1, where the file's ids are text

    def real(self) -> Bools:
        """The rows whose box has an area, and whose numbers are finite."""
        box = self.boxes.box
        good = (box[:, 2] > 0) & (box[:, 3] > 0) & np.isfinite(self.boxes.score)
        if not -MAX_COORDINATE < box.min(initial=0) <= box.max(initial=0) < MAX_COORDINATE:
            good &= (np.abs(box) < MAX_COORDINATE).all(axis=1)
        return good

    def usable(self) -> Ints | slice:
        """The rows that hold a real box, in frame order. The others are counted in one warning."""
        frame, good = self.boxes.frame, self.real()
        rows: Ints | slice = slice(None)  # which copies nothing
        if not good.all():
            logging.getLogger(__name__).warning(
                "%s: dropped %d of %d boxes that are empty or not finite, the first on line %d",
                *(self.path, (~good).sum(), len(good), self.line[good.argmin()]),
            )
            rows = np.flatnonzero(good)
        if (frame[1:] < frame[:-1]).any():
            rows = np.flatnonzero(good)[np.argsort(frame[rows], kind="stable")]
        self._require_room(frame[rows])
        return rows

    def require_unique_ids(self, rows: Ints | slice) -> None:
        """Refuse an id that stands twice in a frame among these rows, which are in frame order."""
        frame, ids = self.boxes.frame[rows], self.boxes.id[rows]
        order = order_by_id(ids)
        frame, ids = frame[order], ids[order]
        twice = np.flatnonzero((ids[1:] == ids[:-1]) & (frame[1:] == frame[:-1]))
        if len(twice) == 0:
            return
        line = self.line[rows][order]
        k = twice[line[twice + 1].argmin()]
        name = repr(self.id_names[ids[k] - 1]) if self.id_names else ids[k]
        way_out = "these look like detections, not tracks" if ids[k] == NONE else "give each target an id of its own"
        raise InputError(
            f"{self.path}: line {line[k + 1]}: id {name} is already in this frame, on line {line[k]}; {way_out}"
        )

    def _require_room(self, frame: Ints) -> None:
        bounds = run_bounds(frame)
        counts = np.diff(bounds)
        if counts.max(initial=0) > MAX_BOXES_IN_FRAME:
            raise InputError(
                f"{self.path}: frame {frame[bounds[counts.argmax()]]} has {counts.max():,} boxes, over the limit of "
                f"{MAX_BOXES_IN_FRAME:,}; check which column is the frame, or drop the weakest boxes"
            )


def order_by_id(ids: Ints) -> Ints:
    """A stable order by id. NumPy sorts 16-bit keys by radix, several times faster than wider ones."""
    small = len(ids) > 0 and -(2**15) <= ids.min() <= ids.max() < 2**15
    return np.argsort(ids.astype(np.int16) if small else ids, kind="stable")


def read_rows(path: Path, settings: TableSettings, *, with_ids: bool) -> Rows:
    blocks = read_blocks(path)
    head = next((block for block in blocks if block), b"")
    if len(head) < 1 << 16:  # a last line without an end comes as a block of its own
        head += next(blocks, b"")
    layout = find_layout(head, path, settings)
    if layout is None:
        if any(block.strip() for block in blocks) or len(head.strip()) > 1 << 16:
            raise InputError(f"{path}: has no row of boxes near its start; remove what stands above the table")
        return Rows(path, Boxes.empty(), np.zeros(0, np.int64))
    if with_ids and "id" not in layout.columns:
        raise InputError(f"{path}: has no column of track ids; {NAME_COLUMNS}")
    body = itertools.chain(head.split(b"\n", layout.skip)[layout.skip :], blocks)
    rows = parse_rows(body, path, layout, layout.skip + 1, settings, with_ids=with_ids)
    require_likely(rows, layout)
    return rows


def parse_rows(
    blocks: Iterable[bytes], path: Path, layout: Layout, first_line: int, settings: TableSettings, *, with_ids: bool
) -> Rows:
    """The rows in blocks of whole lines."""
    cells = Cells(path, layout.dialect, layout.columns, layout.widths, configurable=True).read(blocks, first_line)
    count = len(cells.line)
    frame = _frames(cells, 0 if layout.origin == "kitti" and settings.first_frame is None else settings.first_frame)
    box = _boxes(cells, layout)
    score = cells.numbers("score") if "score" in cells else np.ones(count)
    if np.isnan(score).all():  # a column left blank
        score[:] = 1
    label, class_names = _whole_names(cells, "class", 2**31 - 1) if "class" in cells else (np.full(count, NONE), ())
    label = np.maximum(label, NONE).astype(np.int32)
    # Detections have no ids, but without a header a fraction in that column shows that it is something else.
    if with_ids or layout.origin == "motchallenge":
        ids, id_names = _whole_names(cells, "id", 10**15)
        ids += bool(id_names)
    if not with_ids:
        ids, id_names = np.full(count, NONE), ()
    hard = (cells.numbers("truncated") > 0) | (cells.numbers("occluded") > 2) if layout.origin == "kitti" else None
    boxes = Boxes(frame, box, score, label, ids, class_names)
    return Rows(path, boxes, cells.line, layout.origin, hard, id_names)


def _frames(cells: Cells, first: int | None) -> Ints:
    frame = cells.numbers("frame", _FRAME_IN_NAME)
    cells.require(frame == np.floor(frame), frame, "the frame is {}, not a whole number; mend it, or " + NAME_COLUMNS)
    if first is None:
        first = 0 if (frame == 0).any() else 1
    cells.require(frame >= first, frame, "frame {} is before the first; mend it, or check tables.first_frame")
    cells.require(frame <= MAX_FRAME, frame, f"frame {{}} is over the limit of {MAX_FRAME:,}; number frames from 1")
    return frame.astype(np.int64) + (1 - first)


def _whole_names(cells: Cells, name: str, limit: int) -> tuple[Ints, tuple[str, ...]]:
    number, names = cells.names(name, any_case=name == "class")
    number[np.isnan(number)] = NONE
    whole = (number == np.floor(number)) & (np.abs(number) <= limit)
    cells.require(whole, number, f"the {name} is {{}}, which is no name or whole number; mend it, or {NAME_COLUMNS}")
    if names and name == "id":
        cells.require(number != NONE, np.full(len(number), np.nan), "the id is {}; give every row one")
    return number.astype(np.int64), names


def _boxes(cells: Cells, layout: Layout) -> Floats:
    box = np.empty((len(cells.line), 4))
    for k, name in enumerate(BOX_COLUMNS):
        box[:, k] = cells.numbers(name)
    with np.errstate(all="ignore"):  # boxes that are not finite are dropped later
        if layout.box == "corners":
            box[:, 2:] -= box[:, :2]
        elif layout.box == "centre":
            box[:, :2] -= box[:, 2:] / 2
    return box


@np.errstate(all="ignore")
def require_likely(rows: Rows, layout: Layout) -> None:
    """Refuse a table without a header whose numbers do not look like MOTChallenge's left, top, width and height."""
    if layout.origin != "motchallenge":
        return
    sample, path = rows.boxes.box[:: len(rows.boxes) // 1000 + 1], rows.path
    x, y, w, h = sample[np.isfinite(sample).all(axis=1)].T
    if layout.box == "corners":  # back to the file's own numbers
        w, h = x + w, y + h
    if len(x) and h.max() <= 1 and h.max() > 0 and w.min() > 2:
        raise InputError(f"{path}: has no header, and column 6 looks like a score, not a height; {NAME_COLUMNS}")
    # Far corners always lie beyond the near ones and move with them; sizes do neither.
    beyond = len(x) >= 3 and (w >= x).all() and (h >= y).all()
    if layout.box_is_guess and beyond and (w - x).var() + (h - y).var() < 0.7 * (w.var() + h.var()):
        raise InputError(
            f"{path}: has no header, and columns 5 and 6 look like a corner, not a size; "
            "say which with --set tables.box=corners or size"
        )
