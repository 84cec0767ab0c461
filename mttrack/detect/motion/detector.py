"""A background and the targets against it, at one working size."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Bools, Floats, Pixels
from mttrack.core.boxes import Boxes
from mttrack.core.records import Clip
from mttrack.core.settings import Config
from mttrack.detect.chunks import State
from mttrack.detect.motion import arena
from mttrack.detect.motion.background import USUAL_CONTRAST, Background, Median
from mttrack.detect.motion.bodies import BodyFinder
from mttrack.detect.motion.finder import Found
from mttrack.detect.motion.mixture import MixtureBackground
from mttrack.detect.motion.registration import Registration, displacement
from mttrack.detect.motion.resting import uncovered
from mttrack.detect.motion.silhouettes import SilhouetteFinder
from mttrack.detect.motion.window import SmallFrame
from mttrack.io.footage.frame import Planes, Size, resized
from mttrack.scene.foreground import Foreground
from mttrack.scene.shapes import SHAPES
from mttrack.scene.size import SizePrior
from mttrack.scene.zones import admitted

MAX_COVER = 0.6  # a frame with more foreground than this shows a flash, a blackout or another scene
LOST_UNREST = 0.3  # with this share of the background in dispute, the frames show no one view
WITNESSES = 8  # of the first samples, that are searched for what a resting target hides


@dataclass(frozen=True, eq=False)
class View:
    """A frame against the background."""

    frame: SmallFrame  # laid on the background, if the camera has moved
    evidence: Pixels
    motion: Floats | None  # from the background's pixels to those of the frame as it was taken


class MotionDetector:
    """All that it carries from one background to the next is in `state`."""

    def __init__(self, clip: Clip, config: Config, size: Size, state: State) -> None:
        self._clip, self._config, self.size, self.state = clip, config, size, state
        self._scale, scene = np.tile(np.divide((clip.width, clip.height), size), 2), config.scene
        self.finder: BodyFinder | SilhouetteFinder
        self.is_arena = scene.target == "animal"
        if self.is_arena:
            self.finder = BodyFinder(state, config.evolve.targets, self._admits)
        else:
            given = SizePrior.through(np.divide(scene.heights, self._scale[1]).tolist()) if scene.heights else None
            self.finder = SilhouetteFinder(state, size, SHAPES[scene.target], given, self._admits)
        self.is_lost = False  # whether the camera moves more than can be undone

    def refresh(self, first: SmallFrame, samples: Sequence[SmallFrame], glimpses: Sequence[SmallFrame] = ()) -> None:
        """Make the background for the frames from `first` on, which are laid on that one.

        `glimpses` are from anywhere in the recording, and in much the same light.
        """
        state, settings, registration = self.state, self._config.detect, Registration(first.planes)
        earlier = [(state["y"], state["u"], state["v"])] if "y" in state else []
        if earlier:
            state["offset"] = self.offset(Registration(earlier[0]).motion(first.planes[0]))
        near, far, earlier = (
            [registration.steadied(planes)[0] for planes in group]
            for group in ([each.planes for each in samples], [each.planes for each in glimpses], earlier)
        )
        unseen = [each for each, sample in zip(near, samples, strict=True) if sample.number > state.get("sampled", 0)]
        state["sampled"] = np.array(max([each.number for each in samples], default=0))
        if self.is_arena:
            median, planes, contrast = self._arena_floor(far or near)
            unseen = far or unseen
        else:
            contrast = settings.contrast or USUAL_CONTRAST
            median = Median.of(near or far, contrast)
            planes, unseen, contrast = median.planes, unseen if near else far, contrast * median.exposure
        background = self._against(planes, median)
        self.finder.learn(map(background.evidence, unseen))
        witnesses = earlier or [*far[:: -(-len(far) // WITNESSES) or 1], *near[:: -(-len(near) // WITNESSES) or 1]]
        self.background = self._against(uncovered(planes, witnesses, contrast, self.finder.area), median)
        state["y"], state["u"], state["v"] = self.background.planes
        self._registration, self.is_lost = Registration(self.background.planes), median.unrest > LOST_UNREST
        if isinstance(self.finder, SilhouetteFinder):
            self.finder.is_shaken = self.is_lost
        self._model: Background | MixtureBackground = self.background
        if settings.detector == "mixture":
            self._model = MixtureBackground(median.planes, state.get("modes"), settings, self._clip.fps)
            state["modes"] = self._model.modes

    def view(self, frame: SmallFrame) -> View:
        planes, motion = self._registration.steadied(frame.planes)
        return View(frame if motion is None else SmallFrame(frame.number, planes), self._model.evidence(planes), motion)

    def find(self, views: Sequence[View]) -> list[tuple[View, Found]]:
        """The targets in each of these views that shows the scene."""
        views = [view for view in views if cv2.mean(view.evidence[::8])[0] < 255 * MAX_COVER]
        return list(zip(views, self.finder.find([view.evidence for view in views]), strict=True))

    def boxes(self, view: View, found: Found) -> Boxes:
        """In the pixels of the frame as it was taken. Motion says nothing of what lies outside the picture."""
        shift = displacement(view.motion, found.box[:, :2] + found.box[:, 2:] / 2)
        near, far = (np.clip(found.box[:, :2] + shift + end * found.box[:, 2:], 0, self.size) for end in (0, 1))
        boxes = Boxes.of(view.frame.number, np.hstack([near, far - near]) * self._scale, found.score)
        if found.pose is not None:
            (x, y, length, angle, skew), (across, down) = found.pose.T, self._scale[:2]
            run, rise = across * np.cos(angle), down * np.sin(angle)
            pose = [(x + shift[:, 0]) * across, (y + shift[:, 1]) * down, length * np.hypot(run, rise)]
            boxes = replace(boxes, pose=np.column_stack([*pose, np.arctan2(rise, run), skew]))
        return boxes

    def foreground(self, frame: SmallFrame) -> Foreground:
        """Of the frame as it was taken, and with pixels of the footage's shape."""
        view, size = self.view(frame), (self.size[0], round(self._clip.height / self._scale[0]))
        image, evidence = frame.bgr(), view.evidence
        if view.motion is not None:
            evidence = cast(Pixels, cv2.warpAffine(evidence, view.motion, self.size))
        if abs(size[1] - self.size[1]) > 2:
            image, evidence = resized(image, size), resized(evidence, size)
        return Foreground(frame.number, image, evidence > 127, self._scale[0])

    def in_footage(self, box: Floats) -> Floats:
        return box * self._scale

    def offset(self, motion: Floats | None) -> Floats:
        """How far the scene has slid since the first frame, in the footage's pixels."""
        return self.state.get("offset", np.zeros(2)) + displacement(motion, np.divide(self.size, 2)) * self._scale[:2]

    def _arena_floor(self, samples: Sequence[Planes]) -> tuple[Median, Planes, float]:
        median = Median.of(samples, USUAL_CONTRAST)
        known = arena.Shade(int(shade[0]), *shade[1:]) if len(shade := self.state.get("shade", ())) else None
        # While every animal sleeps, what differs between the samples is not theirs.
        measured = arena.measure_shade(median, samples)
        scaled = known and replace(
            known, contrast=known.contrast * median.exposure, light=known.light * median.exposure
        )
        self._shade = measured if measured and (not scaled or measured.contrast > scaled.contrast / 2) else scaled
        if self._shade is None:
            return median, median.planes, USUAL_CONTRAST
        self.state["shade"] = np.divide(astuple(self._shade), (1, median.exposure, median.exposure))
        return median, arena.floor(median, samples, self._shade), arena.TOLERANCE * self._shade.contrast

    def _against(self, planes: Planes, median: Median) -> Background:
        settings = self._config.detect
        if self.is_arena and self._shade:
            return Background(planes, arena.tolerances(planes, self._shade, settings.contrast), median)
        tolerances = replace(median, planes=planes).tolerances(settings.contrast or USUAL_CONTRAST, settings.shadow)
        return Background(planes, tolerances, median)

    def _admits(self, box: Floats) -> Bools:
        scene = self._config.scene
        if not (scene.region or scene.ignore):
            return np.ones(len(box), bool)
        return admitted(box * self._scale, scene, self._clip.width, self._clip.height)
