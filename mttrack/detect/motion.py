"""The motion detector: background subtraction for a fixed camera, with no weights and no training."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from mttrack.appearance.describer import Describer
from mttrack.core.arrays import Bools, Floats, Pixels
from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Camera, Clip
from mttrack.core.settings import Config
from mttrack.core.stacking import gather
from mttrack.detect.background import MedianBackground
from mttrack.detect.blobs import COLUMNS, MAX_EXAMPLES, fit_shape, fit_size_prior, lone_blobs
from mttrack.detect.camera import CameraTracker
from mttrack.detect.chunks import Chunk, State
from mttrack.detect.mixture import MixtureBackground
from mttrack.detect.silhouettes import corner_form, silhouette_fitter
from mttrack.detect.window import Block, SmallFrame, blocks, working_size
from mttrack.io.footage.video import Footage
from mttrack.kernels.silhouettes import Fitter
from mttrack.scene.foreground import Foreground
from mttrack.scene.shapes import SHAPES
from mttrack.scene.size import NEVER_TOO_SMALL, SizePrior
from mttrack.scene.zones import admitted

Background = MedianBackground | MixtureBackground

SUSPECT_UNREST = 0.08  # with this share of the background in dispute, the camera is checked
MOVED = 0.01  # of the picture's width
MAX_COVER = 0.6  # a frame with more foreground than this shows a flash, a blackout or another scene
STALE = 0.15  # the share of new samples at which a live scan makes its background again

log = logging.getLogger(__name__)


def scan_motion(
    footage: Footage, clip: Clip, config: Config, resume: Chunk | None, progress: Callable[[int], None], live: bool
) -> Iterator[Chunk]:
    detector = _MotionDetector(clip, config, resume.state if resume else {})
    has_warned, newest = False, 0
    for block in blocks(footage, clip, config.detect, resume.detections.clip.frames if resume else 0):
        if not live or sum(sample.number > newest for sample in block.samples) > STALE * len(block.samples):
            median, newest = MedianBackground(block.samples, config.detect), block.samples[-1].number
            is_moving = median.unrest > SUSPECT_UNREST and _camera_moves(block, clip)
        if is_moving and not has_warned:
            has_warned = True
            log.warning(
                "%s: the camera moves or cuts, and the motion detector needs a fixed view; use --detector MODEL.onnx",
                footage.name,
            )
        chunk = detector.detect(block, median, is_moving)
        progress(len(block.frames))
        yield chunk


def foreground_views(footage: Footage, clip: Clip, config: Config) -> Iterator[Foreground]:
    state: State = {}
    for block in blocks(footage, clip, config.detect):
        background = _background(MedianBackground(block.samples, config.detect), state, clip, config)
        for frame in block.frames:
            mask = background.evidence(frame) > 127
            yield Foreground(frame.number, frame.bgr(), mask, clip.width / mask.shape[1])


def _background(median: MedianBackground, state: State, clip: Clip, config: Config) -> Background:
    """The model that the config asks for. A mixture keeps what it learns in `state`."""
    if config.detect.detector != "mixture":
        return median
    mixture = MixtureBackground(median.planes, state.get("modes"), config.detect, clip.fps)
    state["modes"] = mixture.modes
    return mixture


def _camera_moves(block: Block, clip: Clip) -> bool:
    tracker = CameraTracker(clip, {})
    for sample in block.samples[::3]:
        tracker.see(sample.number, sample.planes[0], np.zeros((0, 4)))
    camera = tracker.take()
    return len(camera.cuts) > 0 or bool(np.abs(camera.offset).max() > MOVED * clip.width)


class _MotionDetector:
    """Turns blocks into chunks. All that it carries from one to the next is in its state."""

    def __init__(self, clip: Clip, config: Config, state: State) -> None:
        self._clip, self._config = clip, config
        self._shape, self._size = SHAPES[config.scene.target], working_size(clip, config.detect)
        self._scale = np.tile(np.divide((clip.width, clip.height), self._size), 2)
        self._describe = Describer(config.appearance, clip)
        self._state: State = {
            "seeds": np.zeros((0, 5)),
            "blobs": np.zeros((0, COLUMNS)),
            "sampled": np.array(0),
        } | state

    def detect(self, block: Block, median: MedianBackground, is_moving: bool) -> Chunk:
        prior = self._size_prior(block, median)
        if prior and is_moving:  # every edge is foreground then, and thousands of specks would be fitted to them
            prior = replace(prior, least=NEVER_TOO_SMALL * self._size[1])
        shape = fit_shape(self._state["blobs"], self._size, self._shape)
        fitter = silhouette_fitter(self._size, shape, prior) if prior else None
        background = _background(median, self._state, self._clip, self._config)
        self._describe.restart()
        parts = []
        for frame in block.frames:
            if (frame.number - 1) % self._config.detect.every == 0:
                evidence = background.evidence(frame)
                if fitter and cv2.mean(evidence[::8])[0] < 255 * MAX_COVER:
                    parts.append(self._find(fitter, frame, evidence))
        last = block.frames[-1].number
        camera = replace(Camera.fixed(), frame=np.array([last], np.int64))
        detections = gather(replace(self._clip, frames=last), parts, camera)
        _clip_to_picture(detections.boxes.box, self._clip)
        return Chunk(detections, dict(self._state))

    def _size_prior(self, block: Block, median: MedianBackground) -> SizePrior | None:
        """The given prior, else one fitted to all that has been seen so far; None while nothing has moved."""
        fresh = [sample for sample in block.samples if sample.number > self._state["sampled"]]
        if fresh:
            found = np.vstack([lone_blobs(median.evidence(sample), self._shape) for sample in fresh])
            found = found[self._admitted(corner_form(np.insert(found[:, :3], 2, 0, axis=1)) * self._scale)]
            self._state["blobs"] = np.vstack([self._state["blobs"], found])[-MAX_EXAMPLES:]
            self._state["sampled"] = np.array(fresh[-1].number)
        if self._config.scene.heights:
            return SizePrior.through(np.divide(self._config.scene.heights, self._scale[1]).tolist())
        return fit_size_prior(self._state["blobs"], self._size, self._shape)

    def _find(self, fitter: Fitter, frame: SmallFrame, evidence: Pixels) -> tuple[Boxes, Appearance | None]:
        fitted = self._state["seeds"] = fitter.fit(evidence, self._state["seeds"])
        box, score = corner_form(fitted) * self._scale, np.minimum(fitted[:, 4], 1)
        keep = (
            np.abs(fitted[:, 0] - self._size[0] / 2) < self._size[0] / 2
        )  # a sliver at the side is too vague to place
        if self._config.scene.region or self._config.scene.ignore:
            keep &= self._admitted(box)
        box, score = box[keep], score[keep]
        return Boxes.of(frame.number, box, score), self._describe(frame, box, score, evidence)

    def _admitted(self, box: Floats) -> Bools:
        return admitted(box, self._config.scene, self._clip.width, self._clip.height)


def _clip_to_picture(box: Floats, clip: Clip) -> None:
    """Motion says nothing of what lies outside the picture."""
    far = np.minimum(box[:, :2] + box[:, 2:], (clip.width, clip.height))
    box[:, :2] = np.maximum(box[:, :2], 0)
    box[:, 2:] = far - box[:, :2]
