"""The links that the report puts before a person, least certain first."""

from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres
from mttrack.core.records import Tracks, UncertainLinks
from mttrack.io.tables.verdicts import link_keys
from mttrack.visual.charts import clock, polyline

CONTEXT_SECONDS = 1.0  # at a link a target is often half hidden, so it is also shown this far from it
_PATH_SECONDS = 3.0


@dataclass(frozen=True, eq=False)
class Question:
    """One link to check."""

    key: str  # its row in a links file, less the verdict
    id: int
    confidence: float
    frames: tuple[int, int]
    time: str
    gap_seconds: float
    views: Boxes  # a while before, last before, first after, a while after
    view: str  # the part of the scene in which it happens, as an SVG viewBox
    paths: tuple[str, str, str]  # before, across and after


def least_certain(joints: UncertainLinks, count: int) -> Ints:
    return np.lexsort((joints.frame[:, 0], joints.confidence))[:count]


def questions(tracks: Tracks, count: int) -> list[Question]:
    joints = tracks.joints
    chosen = least_certain(joints, count)
    keys = link_keys(joints.frame[chosen], joints.box[chosen])
    return [_question(tracks, int(k), key) for k, key in zip(chosen, keys, strict=True)]


def _question(tracks: Tracks, k: int, key: str) -> Question:
    joints, fps = tracks.joints, tracks.clip.fps
    (before, after), ends = joints.frame[k].tolist(), joints.box[k]
    reach, (start, stop) = _PATH_SECONDS * fps, tracks.clip.seconds(joints.frame[k]).tolist()
    near = slice(*np.searchsorted(tracks.boxes.frame, [before - reach, after + reach + 1]))
    track = tracks.boxes[near][(tracks.boxes.id[near] == joints.id[k]) & tracks.seen[near]]
    early = Boxes.concatenate([track[track.frame < before], Boxes.of(before, ends[0])])
    late = Boxes.concatenate([Boxes.of(after, ends[1]), track[track.frame > after]])
    views = [
        early[np.array([np.abs(early.frame - before + CONTEXT_SECONDS * fps).argmin(), -1])],
        late[np.array([0, np.abs(late.frame - after - CONTEXT_SECONDS * fps).argmin()])],
    ]
    paths = (polyline(centres(early.box)), polyline(centres(ends)), polyline(centres(late.box)))
    return Question(
        key,
        int(joints.id[k]),
        float(joints.confidence[k]),
        (before, after),
        clock(start),
        stop - start,
        Boxes.concatenate(views),
        _surroundings(ends),
        paths,
    )


def _surroundings(ends: Floats) -> str:
    middle = centres(ends)
    side = 1.3 * np.ptp(middle, axis=0).max() + 2.5 * ends[:, 2:].max()
    left, top = middle.mean(axis=0) - side / 2
    return f"{left:.1f} {top:.1f} {side:.1f} {side:.1f}"
