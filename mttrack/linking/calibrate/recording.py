"""Self-calibration: find what the scores mean, track the strong detections roughly, and measure along those tracks."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from mttrack.core.arrays import Ints, run_bounds
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.calibration import Calibration, Regime, Scores, Spread
from mttrack.core.records import Camera, Detections
from mttrack.core.settings import Config
from mttrack.linking.calibrate.lifecycle import find_doors, fit_lifecycle, sure_gaps
from mttrack.linking.calibrate.looks import fit_looks
from mttrack.linking.calibrate.motion import USUAL, choose_channels, fit_motion, fit_spread, guess_motion, overridden
from mttrack.linking.calibrate.scores import fit_scores
from mttrack.linking.calibrate.shake import shake
from mttrack.linking.chains import majority, number_tracks, successors
from mttrack.linking.evidence import longest_link
from mttrack.linking.link_model import tabulate
from mttrack.linking.pieces import Pieces
from mttrack.linking.strength import distinct, strength, usable
from mttrack.linking.sweep import sweep
from mttrack.linking.windows import WINDOW_ROWS, windows
from mttrack.scene.doors import draw_doors

CLASS_ROWS = 300  # strong detections, for a class to be calibrated apart
MOST_CLASSES = 16


def calibrate(detections: Detections, config: Config) -> tuple[Detections, Calibration]:
    """The detections that are worth keeping, now with the camera's motion, and all that was measured from them."""
    settings, fps, detections = config.calibration, detections.clip.fps, distinct(detections)
    stride = min(detections.clip.stride or _stride(detections.boxes.frame), longest_link(config.associate, fps))
    sample = detections.boxes[_sample(len(detections.boxes))]
    scores = fit_scores(sample, fps / stride, settings) if len(sample) else Scores(0, 0, 0)
    detections = usable(detections, scores, settings.weak)
    if not settings.camera:
        detections = replace(detections, camera=(detections.camera or Camera.fixed()).stilled())
    strong = np.flatnonzero(strength(detections.boxes, scores) >= 0)
    if len(strong) == 0:
        return replace(detections, camera=Camera.fixed()), Calibration(scores, USUAL, Spread(1, 1, 1, 1, 1))

    chosen = _sample(len(strong))
    sample = detections.boxes[strong[chosen]]
    motion = overridden(guess_motion(sample, detections.camera or Camera.fixed(), fps, stride), settings)
    calibration = Calibration(scores, motion, fit_spread(sample), stride=stride)
    track, cameras = np.empty(len(strong), np.int64), []
    for window in windows(detections.boxes.frame[strong], context=0):
        local, camera = _step_along(detections[strong[window.rows]], calibration, config)
        track[window.rows] = local + window.rows.start
        cameras.append(camera)
    camera = detections.camera or _end_to_end(cameras)
    detections = replace(detections, camera=camera)
    rough, stretch = detections[strong[chosen]], np.cumsum(np.diff(chosen, prepend=0) > 1, dtype=np.int64)
    track = _bridge_gaps(rough, successors(_apart(track[chosen], stretch)), calibration, config)
    sample = sample.with_ids(_apart(track, stretch))
    bounds, rough = run_bounds(stretch), replace(rough, boxes=sample)
    breaks = np.concatenate([sample.frame[bounds[:-1]], sample.frame[bounds[1:] - 1], camera.cuts])
    return detections, _measure(rough, np.sort(breaks), calibration, config)


def _sample(rows: int) -> Ints:
    """All the rows, or of a long recording five stretches spread over it."""
    if rows <= WINDOW_ROWS:
        return np.arange(rows)
    length = WINDOW_ROWS // 5
    return (np.linspace(0, rows - length, 5).astype(np.int64)[:, None] + np.arange(length)).ravel()


def _apart(track: Ints, stretch: Ints) -> Ints:
    """Cut the tracks that run on from one stretch of the sample to the next, since the time between is no gap."""
    return np.unique(track + stretch * (track.max() + 1), return_inverse=True)[1]


def _stride(frame: Ints) -> int:
    """The usual number of frames from one that has detections to the next: N where the detector ran on every Nth."""
    steps = np.diff(frame)
    return int(np.quantile(steps[steps > 0], 0.25, method="lower")) if steps.any() else 1


def _step_along(strong: Detections, guess: Calibration, config: Config) -> tuple[Ints, Camera]:
    """Each row's track, with no gaps; and the camera's motion, which is wanted of the whole recording."""
    fps, rows = strong.clip.fps, len(strong.boxes)
    brief = structs.replace(config.associate, max_gap=guess.stride / fps)
    pieces = Pieces.of(strong, guess, brief, np.full(rows, NONE), np.ones(rows, bool))
    track = pieces.matched(pieces.steps()).piece
    return track, strong.camera or shake(strong.boxes.with_ids(track), fps)


def _bridge_gaps(sample: Detections, successor: Ints, guess: Calibration, config: Config) -> Ints:
    """Each row's track, once those without gaps are mended and joined over the gaps that are beyond doubt."""
    fps, stride, rows = sample.clip.fps, guess.stride, len(sample.boxes)
    boxes = sample.boxes.with_ids(number_tracks(successor))
    better = _fit_motions(boxes, sample.camera or Camera.fixed(), fps, guess, config)
    pieces = Pieces.of(sample, better, config.associate, successor, np.ones(rows, bool))
    gapless = replace(pieces.evidence, model=tabulate(better, fps, stride, occlusion=False))
    pieces = replace(pieces, successor=sweep(gapless, pieces.successor, passes=1, reassign=False).successor)
    links = pieces.candidates(longest_link(config.associate, fps))
    links = links[best_matching(links.tail, links.head, links.gain)]
    return pieces.joined(links[sure_gaps(links.gain, rows)]).piece


def _fit_motions(boxes: Boxes, camera: Camera, fps: float, guess: Calibration, config: Config) -> Calibration:
    """The guess, with the motion of all the tracks in `boxes.id`, and of each class that has enough of them."""
    settings = config.calibration
    channels = choose_channels(boxes, camera, settings)  # one choice for all, since a track may change its class
    motion = overridden(fit_motion(boxes, camera, fps, channels, guess.motion), settings)
    classes = [
        Regime(
            label,
            overridden(fit_motion(own, camera, fps, motion.channels, motion), settings),
            fit_spread(own),
            guess.lifecycle,
        )
        for label, own in _by_class(boxes).items()
    ]
    return replace(guess, motion=motion, classes=tuple(classes))


def _by_class(boxes: Boxes) -> dict[int | None, Boxes]:
    """The tracks of each of the commonest classes, where there are several."""
    label = majority(boxes.label, boxes.id)[boxes.id]
    labels, rows = np.unique(label, return_counts=True)
    common = [k for k in np.argsort(-rows, kind="stable")[:MOST_CLASSES] if CLASS_ROWS <= rows[k] < len(boxes)]
    return {int(labels[k]): boxes[label == labels[k]] for k in common}


def _measure(rough: Detections, breaks: Ints, guess: Calibration, config: Config) -> Calibration:
    boxes, fps, settings = rough.boxes, rough.clip.fps, config.calibration
    calibration, tracks = _fit_motions(boxes, rough.camera or Camera.fixed(), fps, guess, config), _by_class(boxes)
    looks = fit_looks(rough) if rough.appearance else None
    if looks and settings.appearance_spread:
        looks = replace(looks, spread=settings.appearance_spread)
    return replace(
        calibration,
        looks=looks,
        doors=find_doors(boxes, fps, breaks) if settings.doors is None else draw_doors(settings.doors),
        lifecycle=fit_lifecycle(boxes, fps, guess.stride, breaks),
        classes=tuple(
            replace(each, lifecycle=fit_lifecycle(tracks[each.label], fps, guess.stride, breaks))
            for each in calibration.classes
        ),
    )


def _end_to_end(cameras: list[Camera]) -> Camera:
    bases = np.cumsum([np.zeros(2), *(camera.offset[-1] for camera in cameras)], axis=0)
    offsets = [camera.offset + base for camera, base in zip(cameras, bases, strict=False)]
    return Camera(np.concatenate([camera.frame for camera in cameras]), np.concatenate(offsets), cameras[0].cuts)
