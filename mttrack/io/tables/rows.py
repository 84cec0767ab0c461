"""The rows of a box table as a file gives them, and the checks that every source of boxes passes."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec import structs

from mttrack.core.arrays import Bools, Floats, Ints, run_bounds
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.cells import Cells
from mttrack.io.tables.classes import names_beside, names_by_number
from mttrack.io.tables.layout import BOX_COLUMNS, NAME_COLUMNS, Layout, find_layout, part_column
from mttrack.io.tables.points import LEAST_KEYPOINT_SCORE, bounds
from mttrack.io.tables.records import Table, look_like_corners
from mttrack.io.tables.videos import MAX_VIDEOS, Videos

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
    unit: str = "line"  # what `line` counts
    numbered: bool = True  # whether the labels are the file's own class numbers
    points: int = 0  # how many each row has in place of a box
    swapped: int = 0  # how many boxes gave their far corner first
    videos: Videos | None = None
    passed: Bools | None = None  # rows that are left out without a word: another video's, or an absent animal's

    def without(self, rows: Bools) -> "Rows":
        return replace(self, passed=rows if self.passed is None else rows | self.passed)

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
        bad = ~good if self.passed is None else ~good & ~self.passed
        if bad.any():
            logging.getLogger(__name__).warning(
                "%s: dropped %d of %d boxes that are empty or not finite, the first on %s %d",
                *(self.path, bad.sum(), len(good), self.unit, self.line[bad.argmax()]),
            )
        if self.passed is not None:
            good &= ~self.passed
        if not good.all():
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
            f"{self.path}: {self.unit} {line[k + 1]}: id {name} is already in this frame, "
            f"on {self.unit} {line[k]}; {way_out}"
        )

    def _require_room(self, frame: Ints) -> None:
        starts = run_bounds(frame)
        counts = np.diff(starts)
        if counts.max(initial=0) > MAX_BOXES_IN_FRAME:
            raise InputError(
                f"{self.path}: frame {frame[starts[counts.argmax()]]} has {counts.max():,} boxes, over the limit of "
                f"{MAX_BOXES_IN_FRAME:,}; check which column is the frame, or drop the weakest boxes"
            )


def order_by_id(ids: Ints) -> Ints:
    """A stable order by id. NumPy sorts 16-bit keys by radix, several times faster than wider ones."""
    small = len(ids) > 0 and -(2**15) <= ids.min() <= ids.max() < 2**15
    return np.argsort(ids.astype(np.int16) if small else ids, kind="stable")


def find_body(table: Table, path: Path, settings: TableSettings) -> tuple[Layout | None, Iterator[bytes]]:
    """A table's layout, if it has rows, and the blocks of those."""
    blocks = table.blocks
    head = next((block for block in blocks if block), b"")
    if len(head) < 1 << 16:  # a header, or a last line without an end, comes as a block of its own
        head += next(blocks, b"")
    layout = find_layout(head, path, settings)
    if layout is None:
        if any(block.strip() for block in blocks) or len(head.strip()) > 1 << 16:
            raise InputError(f"{path}: has no row of boxes near its start; remove what stands above the table")
        return None, blocks
    return layout, itertools.chain(head.split(b"\n", layout.skip)[layout.skip :], blocks)


def read_rows(table: Table, path: Path, settings: TableSettings, *, with_ids: bool) -> Rows:
    layout, body = find_body(table, path, settings)
    if layout is None:
        return Rows(path, Boxes.empty(), np.zeros(0, np.int64))
    if with_ids and "id" not in layout.columns:
        raise InputError(f"{path}: has no column of track ids; {NAME_COLUMNS}")
    if settings.first_frame is None:
        settings = structs.replace(settings, first_frame=table.first_frame)
    first_line = layout.skip + 1 if table.unit == "line" else 1
    rows = parse_rows(body, path, layout, first_line, settings, with_ids=with_ids, unit=table.unit)
    require_likely(rows, layout)
    if rows.swapped:
        logging.getLogger(__name__).warning(
            "%s: %d of %d boxes have their corners swapped, and were turned round; if those columns are sizes, %s",
            *(path, rows.swapped, len(rows.boxes), NAME_COLUMNS),
        )
    if rows.boxes.class_names or not (names := names_beside(path, rows.boxes.label)):
        return rows
    return replace(rows, boxes=replace(rows.boxes, class_names=names))


def parse_rows(
    blocks: Iterable[bytes],
    path: Path,
    layout: Layout,
    first_line: int,
    settings: TableSettings,
    *,
    with_ids: bool,
    unit: str = "line",
) -> Rows:
    """The rows in blocks of whole lines."""
    cells = Cells(path, layout.dialect, layout.columns, layout.widths, True, unit).read(blocks, first_line)
    cells.refuse_totals()
    count = len(cells.line)
    frame = _frames(cells, layout.first_frame if settings.first_frame is None else settings.first_frame, settings)
    box, sureness, swapped = _points(cells, layout) if layout.parts else take_boxes(cells, layout)
    score = cells.numbers("score") if "score" in cells else np.full(count, sureness)
    if layout.parts:  # SLEAP gives no score to what a person placed
        score[np.isnan(score)] = 1
    elif np.isnan(score).all():  # a column left blank
        score[:] = 1
    label, class_names, numbered = _classes(cells)
    # Detections have no ids, but without a header a fraction in that column shows that it is something else.
    if with_ids or layout.origin == "motchallenge":
        ids, id_names = _whole_names(cells, "id", 10**15)
        ids += bool(id_names)
    if not with_ids:
        ids, id_names = np.full(count, NONE), ()
    hard = (cells.numbers("truncated") > 0) | (cells.numbers("occluded") > 2) if layout.origin == "kitti" else None
    boxes = Boxes(frame, box, score, label, ids, class_names)
    rows = Rows(path, boxes, cells.line, layout.origin, hard, id_names, unit, numbered, len(layout.parts), swapped)
    rows = replace(rows, videos=read_videos(cells, layout))
    # An animal that is away has no point. A table with no point at all is not sound.
    return rows.without(absent) if layout.parts and not (absent := np.isnan(box[:, 0])).all() else rows


def read_videos(cells: Cells, layout: Layout) -> Videos | None:
    if "video" not in cells:
        return None
    column, (number, names) = layout.names[layout.columns["video"]], cells.names("video")
    if np.isnan(number).all():
        return None
    used, index = np.unique(number, return_inverse=True)
    if len(used) > MAX_VIDEOS:
        raise InputError(f"{cells.path}: {column!r} names over the limit of {MAX_VIDEOS:,} videos; {NAME_COLUMNS}")
    if np.isnan(used[-1]):
        if len(used) == 2:  # one video, named once
            return None
        cells.refuse(int(np.isnan(number).argmax()), f"{column} is empty; give every row its video")
    return Videos(column, tuple(names[int(k)] if names else f"{k:.15g}" for k in used), index)


def from_one(number: Ints, first: int, stride: int) -> Ints:
    """The footage's frames. A tool that counts from 0 takes the first of each stride, and YOLO takes the last."""
    return number + (1 - first) if stride == 1 else (number - first) * stride + (stride if first else 1)


def _frames(cells: Cells, first: int | None, settings: TableSettings) -> Ints:
    frame = cells.numbers("frame", _FRAME_IN_NAME)
    cells.require(frame == np.floor(frame), frame, "the frame is {}, not a whole number; mend it, or " + NAME_COLUMNS)
    if first is None:
        first = 0 if (frame == 0).any() else 1
    cells.require(frame >= first, frame, "frame {} is before the first; mend it, or check tables.first_frame")
    cells.require(frame <= MAX_FRAME, frame, f"frame {{}} is over the limit of {MAX_FRAME:,}; number frames from 1")
    return from_one(frame.astype(np.int64), first, settings.stride)


def _classes(cells: Cells) -> tuple[Ints, tuple[str, ...], bool]:
    """Labels, their names, and whether they are the file's own numbers. Two columns may give both."""
    if "class" not in cells:
        return np.full(len(cells.line), NONE, np.int32), (), True
    label, names = _whole_names(cells, "class", 2**31 - 1)
    if "other class" in cells:
        values, other_names = cells.names("other class", any_case=True)
        other = np.where((values == np.floor(values)) & (np.abs(values) < 2**31), values, NONE).astype(np.int64)
        number, index = (other, label) if names else (label, other)
        agreement = 1.0 if names else 0.6  # a column that is plainly of class names is never overruled
        if not (names and other_names) and (both := names_by_number(number, index, names or other_names, agreement)):
            return np.maximum(number, NONE).astype(np.int32), both, True
        if (label == NONE).all():
            label, names = other, other_names
    return np.maximum(label, NONE).astype(np.int32), names, not names


def _whole_names(cells: Cells, name: str, limit: int) -> tuple[Ints, tuple[str, ...]]:
    number, names = cells.names(name, any_case=name == "class")
    number[np.isnan(number)] = NONE
    whole = (number == np.floor(number)) & (np.abs(number) <= limit)
    cells.require(whole, number, f"the {name} is {{}}, which is no name or whole number; mend it, or {NAME_COLUMNS}")
    if names and name == "id":
        cells.require(number != NONE, np.full(len(number), np.nan), "the id is {}; give every row one")
    return number.astype(np.int64), names


def take_boxes(cells: Cells, layout: Layout) -> tuple[Floats, Floats | float, int]:
    """The boxes, the score of one that has none, and how many had their corners swapped."""
    box, swapped = np.empty((len(cells.line), 4)), 0
    for k, name in enumerate(BOX_COLUMNS):
        box[:, k] = cells.numbers(name)
    with np.errstate(all="ignore"):  # boxes that are not finite are dropped later
        if layout.box == "corners":
            box[:, 2:] -= box[:, :2]
            if swapped := int(np.count_nonzero((box[:, 2] < 0) | (box[:, 3] < 0))):
                box = np.hstack([box[:, :2] + np.minimum(box[:, 2:], 0), np.abs(box[:, 2:])])
        elif layout.box == "centre":
            box[:, :2] -= box[:, 2:] / 2
    return box, 1.0, swapped


@np.errstate(all="ignore")
def _points(cells: Cells, layout: Layout) -> tuple[Floats, Floats | float, int]:
    """As `take_boxes`: the bounds of the points that were seen, and their mean score."""
    x, y, score = (
        np.column_stack(
            [
                cells.numbers(part_column(k, axis)) if axis in part else np.ones(len(cells.line))
                for k, part in enumerate(layout.parts)
            ]
        )
        for axis in ("x", "y", "score")
    )
    score[np.isnan(score)] = 1
    x[score < LEAST_KEYPOINT_SCORE] = np.nan
    seen = ~np.isnan(x)
    return bounds(x, y), np.where(seen, score, 0).sum(axis=1) / seen.sum(axis=1), 0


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
    if layout.box_is_guess and look_like_corners(x, y, w, h):
        raise InputError(
            f"{path}: has no header, and columns 5 and 6 look like a corner, not a size; "
            "say which with --set tables.box=corners or size"
        )
