"""The geometry of the report's charts. Their size is bounded, however long the recording."""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mttrack.core.arrays import Floats, Ints, run_bounds
from mttrack.core.clock import format_time
from mttrack.core.records import Tracks
from mttrack.io.tables.rows import order_by_id
from mttrack.visual.colours import track_hex

MAX_TRACKS = 2000
WIDTH = 1000  # of every chart over time, in its own units
_PATH_POINTS = 60_000
_COUNT_BINS = 500
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)


@dataclass(frozen=True)
class Drawn:
    """One track, on the scene and on the timeline."""

    id: int
    colour: str
    title: str
    path: str
    lane: int
    span: tuple[float, float]
    frames: tuple[int, int]  # its first and last
    gaps: str  # an SVG path over the stretches in which it was not seen


def polyline(points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def drawn_tracks(tracks: Tracks, numbers: Ints, points: Floats, frames: int) -> list[Drawn]:
    """The longest tracks in order of appearance, each in the first lane of the timeline that is free.

    The frames of `tracks` are steps of time, and `numbers` has each box's frame as the footage counts it.
    """
    boxes, fps, unit = tracks.boxes, tracks.clip.fps, WIDTH / frames
    order = order_by_id(boxes.id)
    runs = [order[start:stop] for start, stop in pairwise(run_bounds(boxes.id[order]))]
    runs = sorted(sorted(runs, key=len, reverse=True)[:MAX_TRACKS], key=lambda rows: rows[0])
    step = max(1, round(fps / 10), sum(map(len, runs)) // _PATH_POINTS)
    spans = [((boxes.frame[rows[0]] - 1) * unit, boxes.frame[rows[-1]] * unit) for rows in runs]
    drawn = []
    for rows, span, lane in zip(runs, spans, _lanes(spans), strict=True):
        identity, frame = int(boxes.id[rows[0]]), boxes.frame[rows]
        kind = boxes.class_name(int(boxes.label[rows[0]]))
        title = (
            f"Track {identity}{f' ({kind})' if kind else ''}: "
            f"{format_time((frame[0] - 1) / fps, 1)} to {format_time(frame[-1] / fps, 1)}"
        )
        path = polyline(points[np.append(rows[::step], rows[-1])])
        ends, gaps = (int(numbers[rows[0]]), int(numbers[rows[-1]])), _gaps(frame[tracks.seen[rows]], unit)
        drawn.append(Drawn(identity, track_hex(identity), title, path, lane, span, ends, gaps))
    return drawn


def counts_over_time(frame: Ints, frames: int) -> tuple[Floats, int]:
    """The mean number of targets in each of equal stretches of the recording, and the most in any frame."""
    edges = np.unique(np.linspace(1, frames + 1, _COUNT_BINS + 1).astype(np.int64))
    return np.diff(np.searchsorted(frame, edges)) / np.diff(edges), int(np.diff(run_bounds(frame)).max(initial=0))


def steps(values: Floats, top: float, height: float) -> str:
    """The outline of a step chart that is WIDTH wide."""
    x = np.linspace(0, WIDTH, len(values) + 1).repeat(2)
    return polyline(np.column_stack([x, height * (1 - np.pad(values.repeat(2), 1) / top)]))


def time_ticks(seconds: float) -> list[tuple[float, str]]:
    """Round times, each with its place in percent."""
    step = next((each for each in _TICK_SECONDS if seconds / each <= 10), 86400 * np.ceil(seconds / 864000))
    return [(100 * time / seconds, format_time(time, 0)) for time in np.arange(0, 0.97 * seconds, step).tolist()]


def _lanes(spans: list[tuple[float, float]]) -> list[int]:
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in spans:
        while busy and busy[0][0] < start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end + WIDTH / 250, lanes[-1]))
    return lanes


def _gaps(seen_frames: Ints, unit: float) -> str:
    start, width = seen_frames[:-1] * unit, (np.diff(seen_frames) - 1) * unit
    visible = width > 0.1
    return "".join(f"M{x:.1f} 0h{w:.1f}" for x, w in zip(start[visible].tolist(), width[visible].tolist(), strict=True))
