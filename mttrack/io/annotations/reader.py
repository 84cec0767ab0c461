"""Truth in any of its formats, told apart by content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Bools
from mttrack.core.boxes import Boxes
from mttrack.core.errors import InputError
from mttrack.core.records import Clip
from mttrack.core.settings.tables import TableSettings, TruthSettings
from mttrack.io.annotations.regions import find_regions, read_regions
from mttrack.io.annotations.truth import Truth
from mttrack.io.tables.formats import format_of
from mttrack.io.tables.reader import load_rows
from mttrack.io.tables.rows import Rows
from mttrack.io.text import peek

_MOTCHALLENGE_CLASSES = 13


def read_truth(path: Path, settings: TruthSettings, clip: Clip | None = None, videos: Sequence[str] = ()) -> Truth:
    """Any table or folder of labels with ids, or CVML, CVAT or UA-DETRAC XML, and the regions to ignore in it."""
    try:
        if is_xml(path):
            truth = read_annotations(path, settings)
        else:
            rows = load_rows(path, settings, clip, with_ids=True, videos=videos)
            truth = _from_kitti(rows) if rows.origin == "kitti" else _from_table(rows)
            if settings.stride > 1 and len(frame := truth.boxes.frame):
                truth = replace(
                    truth, frames=range((frame[0] - 1) % settings.stride + 1, frame[-1] + 1, settings.stride)
                )
    except InputError as error:  # truth has a section of its own, with the same settings as `tables`
        keys = "|".join(TableSettings.__struct_fields__)
        raise InputError(re.sub(rf"(?<= )tables\.(?={keys})", "truth.", str(error))) from None
    if regions := find_regions(path, settings):
        return replace(truth, regions=Boxes.concatenate([truth.regions, read_regions(regions)]).by_frame())
    return truth


def is_xml(path: Path) -> bool:
    return not path.is_dir() and format_of(peek(path)) == "xml"


def read_annotations(path: Path, settings: TableSettings) -> Truth:
    from mttrack.io.annotations.xml_formats import read_xml

    return read_xml(path, settings.first_frame)


def unlabelled(kitti: Boxes) -> Bools:
    """The rows that are regions, and no targets."""
    return np.isin(kitti.label, [k for k, name in enumerate(kitti.class_names) if name.lower() == "dontcare"])


def _from_table(rows: Rows) -> Truth:
    usable = rows.usable()
    boxes = rows.boxes[usable]
    counted = boxes.score != 0
    rows.require_unique_ids(np.arange(len(rows.boxes))[usable][counted])
    flagged = rows.origin == "motchallenge" or not counted.all()
    names = [re.sub("[^a-z]", "", name.lower()) for name in boxes.class_names[1:3]]
    if rows.numbered and names == ["pedestrian", "persononvehicle"]:  # MOTChallenge's own list of classes
        boxes = replace(boxes, class_names=())
    numbered = flagged and not boxes.class_names and (boxes.label == 1).any()
    known = numbered and boxes.label.min() >= 1 and boxes.label.max() <= _MOTCHALLENGE_CLASSES
    return Truth(boxes, counted, "motchallenge" if known else "plain", numbered=rows.numbered, points=rows.points == 1)


def _from_kitti(rows: Rows) -> Truth:
    assert rows.hard is not None
    usable = np.arange(len(rows.boxes))[rows.usable()]
    is_region = unlabelled(rows.boxes)[usable]
    targets = usable[~is_region]
    rows.require_unique_ids(targets)

    return Truth(rows.boxes[targets], ~rows.hard[targets], "kitti", rows.boxes[usable[is_region]])
