"""The links file: a person's verdicts on links, as a table that a spreadsheet or an editor can change."""

import re
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.errors import InputError
from mttrack.core.records import Verdicts
from mttrack.io.atomic import whole_file
from mttrack.io.tables.boxes import BOX_PLACES
from mttrack.io.tables.cells import Cells, Dialect, compose, find_decimal
from mttrack.io.tables.rows import MAX_COORDINATE, MAX_FRAME
from mttrack.io.text import read_text

VERSION = 1
_FRAMES = ("frame_before", "frame_after")
_SIDES = tuple(f"{side}_{end}" for end in ("before", "after") for side in "xywh")
_COLUMNS = ("verdict", *_FRAMES, *_SIDES)
HEADER = f"# mttrack links, version {VERSION}\n{','.join(_COLUMNS)}\n"
_MAX_BYTES = 1 << 26


def read_verdicts(path: Path) -> Verdicts:
    """The rows that say `same` or `different`; a row with no verdict is passed over."""
    cells = _read_cells(path)
    code, words = cells.names("verdict")
    given = ~np.isnan(code)
    known = [k for k, word in enumerate(words) if word.lower() in ("same", "different")]
    for row in np.flatnonzero(given & ~np.isin(code, known))[:1]:
        word = words[int(code[row])] if words and code[row] >= 0 else f"{code[row]:g}"
        cells.refuse(row, f"the verdict is {word[:40]!r}; write same or different, or leave it empty")
    same = np.isin(code, [k for k in known if words[k].lower() == "same"])

    before, after = (cells.numbers(name) for name in _FRAMES)
    for frame in (before, after):
        valid = (frame == np.floor(frame)) & (frame >= 1) & (frame <= MAX_FRAME)
        cells.require(valid | ~given, frame, "the frame is {}; frames are whole numbers from 1")
    cells.require((after > before) | ~given, after, "frame_after is {}, which is not after frame_before; mend it")
    sides = [cells.numbers(name) for name in _SIDES]
    for name, side in zip(_SIDES, sides, strict=True):
        valid = (np.abs(side) < MAX_COORDINATE) & ((side > 0) | (name[0] in "xy"))
        cells.require(valid | ~given, side, f"{name} is {{}}; copy the box again from the report")
    frames, boxes = np.column_stack([before, after]), np.column_stack(sides).reshape(-1, 2, 4)
    return Verdicts(frames[given].astype(np.int64), boxes[given], same[given])


def write_verdicts(verdicts: Verdicts, path: Path) -> None:
    keys = link_keys(verdicts.frame, verdicts.box)
    rows = (f"{'same' if same else 'different'},{key}\n" for same, key in zip(verdicts.same, keys, strict=True))
    with whole_file(path) as partial:
        partial.write_bytes((HEADER + "".join(rows)).encode())


def link_keys(frame: Ints, box: Floats) -> list[str]:
    """Each link as the file names it: its row, less the verdict."""
    columns = [(each, 0) for each in frame.T] + [(side, BOX_PLACES) for side in box.reshape(-1, 8).T]
    return b"".join(compose(",".join(["{}"] * len(columns)) + "\n", *columns)).decode().splitlines()


def _read_cells(path: Path) -> Cells:
    text = read_text(path, _MAX_BYTES)
    version = re.search(r"mttrack links\W+version (\d{1,9})", text[:1000])
    if version and int(version[1]) != VERSION:
        raise InputError(f"{path}: is a links file of version {version[1]}, not {VERSION}; upgrade mttrack")
    lines = text.split("\n")
    for number, line in enumerate(lines[:100]):
        for delimiter in "\t;,| ":
            splitter = Dialect(delimiter, "")
            names = [re.sub(r"[\s-]+", "_", name.lower()) for name in splitter.split(line)]
            if set(_COLUMNS) <= set(names):
                body, columns = lines[number + 1 :], {name: names.index(name) for name in _COLUMNS}
                sample = (row[k] for row in map(splitter.split, body[:200]) for k in columns.values() if k < len(row))
                cells = Cells(path, Dialect(delimiter, find_decimal(sample, path)), columns, range(1, len(names) + 1))
                return cells.read(["\n".join(body).encode()], number + 2)
    raise InputError(f"{path}: is not a links file; save one from the report, or use the header {','.join(_COLUMNS)}")
