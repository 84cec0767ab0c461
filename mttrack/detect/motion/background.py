"""The default background: a median over the frames before and after, which favours the moments of stillness."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.detect.light import BLACK
from mttrack.io.footage.frame import Planes, resized
from mttrack.kernels import foreground

MID_GREY = 110
USUAL_CONTRAST, USUAL_RANGE = 20.0, 150.0  # grey levels: of a faint target, in a picture that spans so many
LEAST_EXPOSURE = 0.2
GAIN_ONE, SCALE_ONE = 256, 4096  # the kernel's fixed points
STIR_STEPS = 8  # to a grey level
STIR_WINDOW = (5, 5)  # half-size pixels over which change is pooled: the inside of a plain coat shows none
STIR_LEVEL = 2.0  # grey levels of pooled change that halve a sample's weight
NOISE_TOLERANCE = 1.5  # times a place's usual stir
CHROMA_NOISE_TOLERANCE = 2.0  # times a place's usual distance from its colour
DARK_CONTRAST = 0.6  # the share of the contrast that is asked for against a black background
CHROMA_CONTRAST = 0.45  # colour differences are this much smaller than those of brightness
LOCAL_LIGHT = 0.1  # a place's light may stray this far from the frame's and still count as background
LIGHT_CELLS = (9, 12)
DISPUTE = 0.25  # the share of samples that must differ from the draft background to put it in doubt
DISPUTE_GAP = 9  # half-size pixels; the middle of a ghost is never uncovered, so only its rim is in dispute
CONTINUITY = 45.0  # grey levels from the surroundings that quarter a disputed sample's weight

Tolerances = tuple[Floats, Floats, Floats]
"""By how many levels a pixel is half foreground, noise aside: if it is brighter, darker, and of another colour."""

_STILLNESS = np.maximum(255 / (1 + (np.arange(256) / STIR_STEPS / STIR_LEVEL) ** 2), 1).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Median:
    """What samples of a scene say of it."""

    planes: Planes  # what it looks like when nobody is in it
    noise: Floats  # at half size: the grey levels by which each place wavers
    colour_noise: Floats
    unrest: float  # the share of the picture on which the samples disagree
    black: float  # the least grey level in any of them
    exposure: float  # the share of the usual range of grey levels that they span
    lumas: Pixels  # the samples, all in the light of a typical one

    @classmethod
    def of(cls, samples: Sequence[Planes], contrast: float) -> "Median":
        y, u, v = (np.stack(planes) for planes in zip(*samples, strict=True))
        _level_light(y)
        halves = np.stack([resized(luma, u.shape[:0:-1]) for luma in y])
        black, white = float(halves.min()), float(halves.max())
        exposure = min(max((white - black) / USUAL_RANGE, LEAST_EXPOSURE), 1)
        stir = _stir(halves)
        weight = np.stack([cv2.LUT(each, _STILLNESS) for each in stir], dtype=np.uint8)
        draft = weighted_median(halves, weight)
        disputed = _disputed(halves, draft, contrast * exposure)
        unrest = float(disputed.mean())
        if 0 < unrest < 1:
            _favour_continuity(halves, draft, disputed, weight, CONTINUITY * exposure)
        full_weight = (weight * np.uint16(0x0101)).view(np.uint8).repeat(2, axis=1)  # each byte twice, each row twice
        planes = (weighted_median(y, full_weight), weighted_median(u, weight), weighted_median(v, weight))
        noise = weighted_median(stir, weight) * np.float32(1 / STIR_STEPS)
        return cls(planes, noise, _colour_noise(u, v, planes, weight), unrest, black, exposure, y)

    def tolerances(self, contrast: float, shadow: float) -> Tolerances:
        """For targets that may be of any shade, and that cast shadows."""
        light = np.maximum(self.planes[0].astype(np.float32) - max(self.black * (self.exposure < 1), BLACK), 0)
        relative = np.minimum(light / (MID_GREY * self.exposure), 1)
        usual = contrast * self.exposure * (DARK_CONTRAST + (1 - DARK_CONTRAST) * relative)
        return usual, np.maximum(usual, shadow * light), CHROMA_CONTRAST * usual


class Background:
    """A picture of the empty scene, and how far each pixel may stray from it."""

    def __init__(self, planes: Planes, tolerances: Tolerances, median: Median) -> None:
        self.planes, size, half_size = planes, planes[0].shape[::-1], planes[1].shape[::-1]
        (brighter, darker, colour), noise = tolerances, NOISE_TOLERANCE * cv2.resize(median.noise, size)
        widened = (
            cv2.magnitude(brighter, noise),
            np.maximum(darker, cv2.magnitude(np.minimum(brighter, darker), noise)),  # a shadow's allowance covers noise
            cv2.magnitude(cv2.resize(colour, half_size), CHROMA_NOISE_TOLERANCE * median.colour_noise),
        )
        self._scales = [(SCALE_ONE / np.maximum(each, 1)).astype(np.uint16) for each in widened]

    def evidence(self, frame: Planes) -> Pixels:
        """How surely each pixel is foreground, from 0 to 255, once clouds and automatic exposure are undone."""
        y, cells = frame[0], np.zeros((*LIGHT_CELLS, 2), np.float32)
        overall = foreground.measure_light(y, self.planes[0], LOCAL_LIGHT, cells)
        pooled = cv2.blur(cells, (3, 3))
        local = (pooled[..., 0] / (pooled[..., 1] + 1) + (overall + 0.5)).astype(np.uint16)
        gain = cv2.resize(local, (y.shape[1], 4 * len(local))).astype(np.uint16, copy=False)
        evidence = np.empty_like(y)
        foreground.subtract(frame, self.planes, gain, self._scales, evidence)
        return evidence


def weighted_median(stack: Pixels, weight: Pixels) -> Pixels:
    median = np.empty(stack[0].size, np.uint8)
    foreground.weighted_median(stack.reshape(len(stack), -1), weight.reshape(len(stack), -1), median)
    return median.reshape(stack.shape[1:])


def _level_light(lumas: Pixels) -> None:
    """Bring all the samples to the light of a typical one."""
    typical = lumas[np.argsort(lumas[:, ::8, ::8].sum(axis=(1, 2)), kind="stable")[len(lumas) // 2]]
    for luma in lumas:
        gain = foreground.measure_light(luma, typical, 0, np.zeros((1, 1, 2), np.float32)) / GAIN_ONE
        if gain != 1:
            cv2.addWeighted(luma, gain, luma, 0, BLACK * (1 - gain), dst=luma)


def _stir(halves: Pixels) -> Pixels:
    """How much each place differs from the more alike of the samples before and after.

    Even people who stand about are never as still as the floor.
    """
    if len(halves) < 3:
        return np.zeros_like(halves)
    changes = [
        cv2.blur(cv2.convertScaleAbs(cv2.absdiff(before, after), alpha=STIR_STEPS), STIR_WINDOW)
        for before, after in pairwise(halves)
    ]
    return np.stack([np.minimum(before, after) for before, after in pairwise([changes[0], *changes, changes[-1]])])


def _colour_noise(u: Pixels, v: Pixels, usual: Planes, weight: Pixels) -> Floats:
    """The usual distance from the background's colour. Analogue cameras make fine patterns shimmer."""
    distance = [cv2.add(cv2.absdiff(a, usual[1]), cv2.absdiff(b, usual[2])) for a, b in zip(u, v, strict=True)]
    return cast(Floats, cv2.blur(weighted_median(np.stack(distance), weight).astype(np.float32), (3, 3)))


def _disputed(halves: Pixels, draft: Pixels, contrast: float) -> Pixels:
    """1 in the patches where many samples differ from the draft background."""
    dissent = np.sum([cv2.absdiff(each, draft) > int(1.5 * contrast) for each in halves], axis=0, dtype=np.uint8)
    mask = cv2.morphologyEx(
        np.array(dissent > DISPUTE * len(halves), np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)
    )
    return cast(Pixels, cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((DISPUTE_GAP, DISPUTE_GAP), np.uint8)))


def _favour_continuity(halves: Pixels, draft: Pixels, disputed: Pixels, weight: Pixels, levels: float) -> None:
    """Where the samples disagree, give more weight to those that continue the surroundings.

    This uncovers the floor behind people who hide it for most of the window.
    """
    guess = cv2.inpaint(draft, cv2.dilate(disputed, np.ones((3, 3), np.uint8)), 3, cv2.INPAINT_TELEA)
    rows, columns = np.nonzero(disputed)
    distance = (halves[:, rows, columns] - guess[rows, columns].astype(np.float32)) / levels
    favoured = weight[:, rows, columns] / (1 + distance**2) ** 2
    weight[:, rows, columns] = 255 * (favoured / favoured.max(axis=0))
