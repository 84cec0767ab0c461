"""Truth in any of its formats, told apart by content."""

import re
from pathlib import Path

import numpy as np

from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TruthSettings
from mttrack.io.annotations.truth import Truth
from mttrack.io.tables.rows import Rows, read_rows

_MOTCHALLENGE_CLASSES = 13


def read_truth(path: Path, settings: TruthSettings) -> Truth:
    """MOTChallenge or KITTI text, any table with a header, or CVML, CVAT or UA-DETRAC XML."""
    if _is_xml(path):
        from mttrack.io.annotations.xml_formats import read_xml

        return read_xml(path)
    try:
        rows = read_rows(path, settings, with_ids=True)
    except InputError as error:  # truth has a section of its own, with the same settings as `tables`
        raise InputError(re.sub(r"(?<= )tables\.(?=columns|box|decimal|first_frame)", "truth.", str(error))) from None
    return _from_kitti(rows) if rows.origin == "kitti" else _from_table(rows)


def _is_xml(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1024).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    # MOTChallenge's own description of its columns, `<frame>, <id>, ...`, is sometimes pasted in as a header.
    return start.startswith(b"<") and not start.lower().startswith(b"<frame>")


def _from_table(rows: Rows) -> Truth:
    usable = rows.usable()
    boxes = rows.boxes[usable]
    counted = boxes.score != 0
    rows.require_unique_ids(np.arange(len(rows.boxes))[usable][counted])
    flagged = rows.origin == "motchallenge" or not counted.all()
    numbered = flagged and not boxes.class_names and (boxes.label == 1).any()
    known = numbered and boxes.label.min() >= 1 and boxes.label.max() <= _MOTCHALLENGE_CLASSES
    return Truth(boxes, counted, "motchallenge" if known else "plain")


def _from_kitti(rows: Rows) -> Truth:
    assert rows.hard is not None
    usable = np.arange(len(rows.boxes))[rows.usable()]
    unlabelled = [k for k, name in enumerate(rows.boxes.class_names) if name.lower() == "dontcare"]
    is_region = np.isin(rows.boxes.label[usable], unlabelled)
    targets = usable[~is_region]
    rows.require_unique_ids(targets)

    return Truth(rows.boxes[targets], ~rows.hard[targets], "kitti", rows.boxes[usable[is_region]])
