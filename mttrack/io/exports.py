"""Tracks for other programs: CSV with a row for each box, track or visit, and CVAT video XML."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.records import Clip, Kinematics, Tracks
from mttrack.io.tables.boxes import BOX_PLACES, SCORE_PLACES
from mttrack.io.tables.cells import compose
from mttrack.io.tables.columns import NOT_XML, Columns, as_cell, csv_blocks, moments, write_blocks
from mttrack.io.tables.rows import order_by_id

_PLACES = 3


def write_csv(tracks: Tracks, motion: Kinematics, path: Path) -> None:
    """A row for each box."""
    boxes, clip = tracks.boxes, tracks.clip
    label, names = _classes(boxes)
    columns: Columns = {"frame": (boxes.frame, 0), "time": (clip.seconds(boxes.frame), _PLACES), "id": (boxes.id, 0)}
    columns |= {
        name: (side, BOX_PLACES) for name, side in zip(("left", "top", "width", "height"), boxes.box.T, strict=True)
    }
    columns["class"] = label, [as_cell(name) for name in names]
    columns |= {"confidence": (boxes.score, SCORE_PLACES), "state": (tracks.seen, ("filled", "seen"))}
    if motion.ground is not None:
        columns |= {"ground_x": (motion.ground[:, 0], _PLACES), "ground_y": (motion.ground[:, 1], _PLACES)}
    if motion.speed is not None:
        columns["speed"] = motion.speed, _PLACES
    if motion.length is not None and motion.heading is not None:
        columns |= {f"centroid_{axis}": (motion.pixels[:, k], BOX_PLACES) for k, axis in enumerate("xy")}
        columns |= {"length": (motion.length, _PLACES), "heading": (motion.heading, 1)}
    columns |= _times_of_day(clip, {"time_of_day": boxes.frame})
    write_blocks(path, csv_blocks(columns))


def write_summary(tracks: Tracks, motion: Kinematics, visit: Ints, path: Path) -> None:
    """A row for each track. `visit` numbers each box's unbroken stay, in order of id and then of time."""
    write_blocks(path, csv_blocks(_summary(tracks, motion, visit, tracks.boxes.id)))


def write_visits(tracks: Tracks, motion: Kinematics, visit: Ints, path: Path) -> None:
    """A row for each visit, with the columns of a track's."""
    columns = _summary(tracks, motion, visit, visit)
    ids = columns.pop("id")
    number = np.arange(len(ids[0])) - np.searchsorted(ids[0], ids[0]) + 1
    write_blocks(path, csv_blocks({"id": ids, "visit": (number, 0)} | columns))


def _summary(tracks: Tracks, motion: Kinematics, visit: Ints, group: Ints) -> Columns:
    order, clip = order_by_id(tracks.boxes.id), tracks.clip
    boxes, bounds, stays = tracks.boxes[order], run_bounds(group[order]), run_bounds(visit[order])
    first, last, count = bounds[:-1], bounds[1:] - 1, np.diff(bounds)
    firsts = np.searchsorted(stays, bounds)
    present = np.add.reduceat(
        clip.seconds(boxes.frame[stays[1:] - 1]) - clip.seconds(boxes.frame[stays[:-1]]), firsts[:-1]
    )
    start, end, (label, names) = boxes.frame[first], boxes.frame[last], _classes(boxes)
    seen, lasted = np.add.reduceat(tracks.seen[order].astype(int), first), clip.seconds(end) - clip.seconds(start)
    columns: Columns = {
        "id": (boxes.id[first], 0),
        "class": (_commonest(label, bounds), [as_cell(name) for name in names]),
        "first_frame": (start, 0),
        "last_frame": (end, 0),
        "start_time": (clip.seconds(start), _PLACES),
        "end_time": (clip.seconds(end), _PLACES),
        "duration": (lasted + 1 / clip.fps, _PLACES),
        "seen_frames": (seen, 0),
        "filled_frames": (count - seen, 0),
        "confidence": (np.add.reduceat(boxes.score, first) / count, SCORE_PLACES),
    }
    columns |= _ends("", motion.pixels[order], first, last)
    if motion.ground is not None:
        columns |= _ends("ground_", motion.ground[order], first, last)
    if motion.speed is not None:
        mean = _means(motion.speed[order], first)
        columns |= {"distance": (mean * present, _PLACES), "mean_speed": (mean, _PLACES)}
    if motion.length is not None:
        columns["mean_length"] = _means(motion.length[order], first), _PLACES
    columns |= _times_of_day(clip, {"start_time_of_day": start, "end_time_of_day": end})
    if len(stays) > len(bounds):
        visits = np.diff(firsts)
        columns |= {"visits": (visits, 0), "time_present": (present + visits / clip.fps, _PLACES)}
    return columns


def write_cvat(tracks: Tracks, name: str, path: Path) -> None:
    """CVAT for video 1.1. Every box is a keyframe, and one that was filled in is marked as occluded."""
    write_blocks(path, _cvat(tracks, name))


def _cvat(tracks: Tracks, name: str) -> Iterator[bytes]:
    order, clip = order_by_id(tracks.boxes.id), tracks.clip
    boxes, seen = tracks.boxes[order], tracks.seen[order]
    frames, bounds = max(clip.frames, int(boxes.frame.max(initial=1))), run_bounds(boxes.id)
    label, names = _classes(boxes)
    names = [_as_xml(each or "object") for each in names]
    labels = "".join(f"<label><name>{each}</name></label>" for each in dict.fromkeys(names))
    size = f"<original_size><width>{clip.width}</width><height>{clip.height}</height></original_size>"
    yield (
        '<?xml version="1.0" encoding="utf-8"?>\n<annotations>\n  <version>1.1</version>\n  <meta>\n    <task>\n'
        f"      <name>{_as_xml(name)}</name><size>{frames}</size><mode>interpolation</mode>\n"
        f"      <start_frame>0</start_frame><stop_frame>{frames - 1}</stop_frame>{size * bool(clip.width)}\n"
        f"      <labels>{labels}</labels>\n    </task>\n  </meta>\n"
    ).encode()
    for start, stop, kind in zip(bounds[:-1], bounds[1:], _commonest(label, bounds), strict=True):
        yield f'  <track id="{boxes.id[start]}" label="{names[kind]}" source="auto">\n'.encode()
        yield from _cvat_boxes(boxes[start:stop], seen[start:stop], frames)
        yield b"  </track>\n"
    yield b"</annotations>\n"


def _cvat_boxes(track: Boxes, seen: Bools, frames: int) -> Iterator[bytes]:
    # CVAT carries a box on until told otherwise, so each stretch ends with a copy of its last, marked as outside.
    ends = np.diff(track.frame, append=frames + 1) > 1
    row = np.repeat(np.arange(len(track)), 1 + ends)
    outside = np.diff(row, prepend=-1) == 0
    corners = np.hstack([track.box[:, :2], track.box[:, :2] + track.box[:, 2:]])[row]
    return compose(
        '    <box frame="{}" outside="{}" occluded="{}" keyframe="1" '
        'xtl="{}" ytl="{}" xbr="{}" ybr="{}" z_order="0"/>\n',
        *((values, 0) for values in (track.frame[row] - 1 + outside, outside, ~seen[row])),
        *((side, BOX_PLACES) for side in corners.T),
    )


def _times_of_day(clip: Clip, frames: dict[str, Ints]) -> Columns:
    """In ISO 8601, where the recording's start is known."""
    start = clip.start_time
    return {name: moments(start, clip.seconds(frame)) for name, frame in frames.items()} if start else {}


def _means(values: Floats, first: Ints) -> Floats:
    """Of the values that are known in each track; NaN where none is."""
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.nan_to_num(values), first) / np.add.reduceat(np.isfinite(values) * 1, first)


def _ends(prefix: str, points: Floats, first: Ints, last: Ints) -> Columns:
    ends = (("start", first), ("end", last))
    return {f"{end}_{prefix}{axis}": (points[rows, k], _PLACES) for end, rows in ends for k, axis in enumerate("xy")}


def _classes(boxes: Boxes) -> tuple[Ints, list[str]]:
    """Each box's place among the names of the classes that occur."""
    used, which = np.unique(boxes.label, return_inverse=True)
    return which, [boxes.class_name(label) for label in used.tolist()]


def _commonest(label: Ints, bounds: Ints) -> Ints:
    return np.array([np.bincount(part).argmax() for part in np.split(label, bounds[1:])[:-1]], np.int64)


def _as_xml(name: str) -> str:
    return escape(NOT_XML.sub("\ufffd", name))
