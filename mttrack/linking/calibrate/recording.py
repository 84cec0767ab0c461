"""Self-calibration: track roughly under usual values, measure the recording along those tracks, and repeat."""

from dataclasses import astuple, replace

import numpy as np
from msgspec import structs

from mttrack.core.arrays import Ints
from mttrack.core.boxes import NONE
from mttrack.core.calibration import Calibration, Motion, Scores, Spread
from mttrack.core.records import Camera, Detections
from mttrack.core.settings import Config
from mttrack.core.settings.calibration import CalibrationSettings
from mttrack.linking.calibrate.looks import fit_looks
from mttrack.linking.calibrate.motion import USUAL, fit_motion, fit_spread, guess_motion
from mttrack.linking.calibrate.scores import fit_scores
from mttrack.linking.calibrate.shake import common_shifts
from mttrack.linking.chains import number_tracks
from mttrack.linking.evidence import in_reading_order, longest_link
from mttrack.linking.pieces import Pieces
from mttrack.linking.sweep import sweep
from mttrack.linking.windows import WINDOW_ROWS, windows
from mttrack.scene.doors import draw_doors

ROUGH_GAP = 0.3  # seconds that rough tracks may skip
ROUNDS = 2


def calibrate(detections: Detections, config: Config) -> tuple[Detections, Calibration]:
    """The detections that are worth keeping, now with the camera's motion, and all that was measured from them."""
    return survey(detections, config)[:2]


def survey(detections: Detections, config: Config) -> tuple[Detections, Calibration, Detections | None]:
    """As `calibrate`, and the rough tracks that were measured, if there were any."""
    settings = config.calibration
    scores = (
        fit_scores(detections.boxes[_sample(len(detections.boxes))], settings)
        if len(detections.boxes)
        else Scores(0, 0, 0)
    )
    detections = in_reading_order(detections, detections.boxes.score >= (scores.low if settings.weak else scores.high))
    if not settings.camera:
        detections = replace(
            detections, camera=replace(Camera.fixed(), cuts=(detections.camera or Camera.fixed()).cuts)
        )
    strong = np.flatnonzero(detections.boxes.score >= scores.high)
    if len(strong) == 0:
        return replace(detections, camera=Camera.fixed()), Calibration(scores, USUAL, Spread(1, 1, 1, 1, 1)), None

    sample = _sample(len(strong))
    calibration = _first_guess(detections, strong[sample], scores, config)
    track, motions, cameras = np.empty(len(strong), np.int64), [], []
    for window in windows(detections.boxes.frame[strong], context=0):
        rough, motion = _track_roughly(detections[strong[window.rows]], calibration, config)
        track[window.rows] = rough.boxes.id + window.rows.start
        motions.append(astuple(motion))
        cameras.append(rough.camera or Camera.fixed())
    detections = replace(detections, camera=detections.camera or _end_to_end(cameras))
    calibration = replace(calibration, motion=Motion(*map(tuple, np.median(motions, axis=0).tolist())))

    rough = detections[strong[sample]]
    rough = replace(rough, boxes=rough.boxes.with_ids(track[sample]))
    looks = fit_looks(rough) if rough.appearance else None
    if looks and settings.appearance_spread:
        looks = replace(looks, spread=settings.appearance_spread)
    return detections, replace(calibration, looks=looks, doors=draw_doors(settings.doors or ())), rough


def _sample(rows: int) -> Ints:
    """All the rows, or of a long recording five stretches spread over it."""
    if rows <= WINDOW_ROWS:
        return np.arange(rows)
    length = WINDOW_ROWS // 5
    return (np.linspace(0, rows - length, 5).astype(np.int64)[:, None] + np.arange(length)).ravel()


def _first_guess(detections: Detections, strong: Ints, scores: Scores, config: Config) -> Calibration:
    boxes, fps = detections.boxes[strong], detections.clip.fps
    stride = min(_stride(detections.boxes.frame), longest_link(config.associate, fps))
    motion = guess_motion(boxes, detections.camera or Camera.fixed(), fps, stride)
    return Calibration(scores, _overridden(motion, config.calibration), fit_spread(boxes), stride=stride)


def _track_roughly(strong: Detections, calibration: Calibration, config: Config) -> tuple[Detections, Motion]:
    """Strong detections with rough track ids and the camera's motion, and how they move."""
    boxes, fps, camera = strong.boxes, strong.clip.fps, strong.camera
    stride = calibration.stride
    settings = structs.replace(config.associate, max_gap=max(ROUGH_GAP, stride / fps))
    successor = np.full(len(boxes), NONE)
    for round_number in range(ROUNDS):
        pieces = Pieces.of(replace(strong, camera=camera), calibration, settings, successor, np.ones(len(boxes), bool))
        if round_number == 0:
            successor = pieces.matched(stride).successor
        else:
            successor, _ = sweep(pieces.evidence, successor, passes=1, reassign=False)
        boxes = boxes.with_ids(number_tracks(successor))
        if strong.camera is None:
            frames, shifts = common_shifts(boxes, fps)
            camera = Camera(frames, np.cumsum(shifts, axis=0), np.zeros(0, np.int64))
        motion = _overridden(fit_motion(boxes, camera or Camera.fixed(), fps, calibration.motion), config.calibration)
        calibration = replace(calibration, motion=motion)
    return replace(strong, boxes=boxes, camera=camera), calibration.motion


def _stride(frame: Ints) -> int:
    """The usual number of frames from one that has detections to the next: N where the detector ran on every Nth."""
    steps = np.diff(frame)
    return int(np.quantile(steps[steps > 0], 0.25, method="lower")) if steps.any() else 1


def _end_to_end(cameras: list[Camera]) -> Camera:
    bases = np.cumsum([np.zeros(2), *(camera.offset[-1] for camera in cameras)], axis=0)
    offsets = [camera.offset + base for camera, base in zip(cameras, bases, strict=False)]
    return Camera(np.concatenate([camera.frame for camera in cameras]), np.concatenate(offsets), cameras[0].cuts)


def _overridden(motion: Motion, settings: CalibrationSettings) -> Motion:
    return replace(motion, **{name: given for name in vars(motion) if (given := getattr(settings, name))})
