"""The default background: a median over the frames before and after, which favours the moments of stillness."""

from collections.abc import Sequence
from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.settings.detect import DetectSettings
from mttrack.detect.window import Block, SmallFrame, thumbnail
from mttrack.kernels import foreground

BLACK = 16
STIR_WINDOW = 5  # half-size pixels over which change is pooled: the inside of a plain coat shows none
STIR_LEVEL = 2.0  # grey levels of pooled change that halve a sample's weight
STIR_POWER = 2
NOISE_TOLERANCE = 4.0  # in median absolute deviations
CHROMA_CONTRAST = 0.5  # colour differences are this much smaller than those of brightness
LOCAL_LIGHT = 0.1  # a place's light may stray this far from the frame's and still count as background
LIGHT_WINDOW = 9  # thumbnail pixels
HIGHLIGHT = 0.0
DISPUTE = 0.25
CONTINUITY = 30.0
DISPUTE_GAP = 9

_STILLNESS = np.maximum(255 / (1 + (np.arange(256) / 8 / STIR_LEVEL) ** STIR_POWER), 1).astype(np.uint8)


class MedianBackground:
    """What the scene looks like around one block when nobody is in it, and how far each pixel strays from that."""

    def __init__(self, block: Block, settings: DetectSettings) -> None:
        y, u, v = (np.stack(planes) for planes in zip(*(each.planes for each in block.samples), strict=True))
        _level_light(y, block.samples)
        halves = np.stack([cv2.resize(luma, u.shape[:0:-1]) for luma in y])
        weight = _stillness(halves)
        draft = weighted_median(halves, weight)
        disputed = _disputed(halves, draft, settings.contrast)
        self.unrest = float(disputed.mean())  # the share of the picture on which the samples disagree
        if 0 < self.unrest < 1:
            _favour_continuity(halves, draft, disputed, weight)
        full_weight = np.stack([cv2.resize(each, y.shape[:0:-1]) for each in weight])
        self.planes = (weighted_median(y, full_weight), weighted_median(u, weight), weighted_median(v, weight))
        self._thumbnail = thumbnail(self.planes[0])
        luma_noise, *chroma_noise = map(_deviation, (y, u, v), self.planes, (full_weight, weight, weight))
        light = self.planes[0].astype(np.float32) - BLACK
        tolerance = np.hypot(settings.contrast, NOISE_TOLERANCE * luma_noise)
        brighter = np.maximum(tolerance, HIGHLIGHT * light)
        self._luma = np.stack([light, 1 / brighter, 1 / np.maximum(tolerance, settings.shadow * light)])
        tolerance = np.hypot(CHROMA_CONTRAST * settings.contrast, NOISE_TOLERANCE * np.hypot(*chroma_noise))
        self._chroma = np.stack([*self.planes[1:], 1 / tolerance], dtype=np.float32)

    def evidence(self, frame: SmallFrame) -> Pixels:
        """How surely each pixel is foreground, from 0 to 255."""
        y = frame.planes[0]
        gain = cast(Floats, cv2.resize(_local_gain(frame.thumbnail, self._thumbnail), y.shape[::-1]))
        evidence = np.empty_like(y)
        foreground.subtract(*frame.planes, gain, self._luma, self._chroma, np.empty(y.shape[1], np.float32), evidence)
        return evidence


def weighted_median(stack: Pixels, weight: Pixels) -> Pixels:
    median = np.empty(stack[0].size, np.uint8)
    foreground.weighted_median(stack.reshape(len(stack), -1), weight.reshape(len(stack), -1), median)
    return median.reshape(stack.shape[1:])


def _deviation(stack: Pixels, median: Pixels, weight: Pixels) -> Floats:
    distance = np.stack([cv2.absdiff(each, median) for each in stack[::2]])
    return cast(
        Floats, cv2.blur(weighted_median(distance, np.ascontiguousarray(weight[::2])).astype(np.float32), (3, 3))
    )


def _light_ratio(picture: Pixels, reference: Pixels) -> Floats:
    """What each pixel's light must be multiplied by to match the reference."""
    floor = np.float32(BLACK + 4)
    return (np.maximum(reference, floor) - BLACK) / (np.maximum(picture, floor) - BLACK)


def _middle(values: Floats) -> float:
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def _level_light(lumas: Pixels, samples: Sequence[SmallFrame]) -> None:
    """Bring all the samples to the light of a typical one."""
    typical = sorted(samples, key=lambda each: int(each.thumbnail.sum()))[len(samples) // 2].thumbnail
    for luma, sample in zip(lumas, samples, strict=True):
        gain = _middle(_light_ratio(sample.thumbnail, typical))
        if gain != 1:
            cv2.addWeighted(luma, gain, luma, 0, BLACK * (1 - gain), dst=luma)


def _local_gain(picture: Pixels, background: Pixels) -> Floats:
    """A smooth field of gains that undoes clouds and automatic exposure, measured where no target is."""
    ratio = _light_ratio(picture, background)
    overall = _middle(ratio)
    ratio -= overall
    is_background = (np.abs(ratio) < LOCAL_LIGHT * overall).astype(np.float32)
    window = (LIGHT_WINDOW, LIGHT_WINDOW)
    return overall + cv2.blur(ratio * is_background, window) / (cv2.blur(is_background, window) + 0.1)


def _stillness(halves: Pixels) -> Pixels:
    """A weight for each half-size pixel of each sample. Even people who stand about are never as still as the floor."""
    if len(halves) < 3:
        return np.ones_like(halves)
    stirs = [
        cv2.blur(cv2.convertScaleAbs(cv2.absdiff(before, after), alpha=8), (STIR_WINDOW, STIR_WINDOW))
        for before, after in zip(halves, halves[1:])
    ]
    pairs = zip([stirs[0], *stirs], [*stirs, stirs[-1]], strict=True)
    return np.stack([cv2.LUT(cv2.min(before, after), _STILLNESS) for before, after in pairs])


def _disputed(halves: Pixels, draft: Pixels, contrast: float) -> Pixels:
    """1 in the patches where many samples differ from the draft background."""
    dissent = np.sum([cv2.absdiff(each, draft) > int(1.5 * contrast) for each in halves], axis=0, dtype=np.uint8)
    mask = cv2.morphologyEx((dissent > DISPUTE * len(halves)).view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    return cast(Pixels, cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((DISPUTE_GAP, DISPUTE_GAP), np.uint8)))


def _favour_continuity(halves: Pixels, draft: Pixels, disputed: Pixels, weight: Pixels) -> None:
    """Where the samples disagree, give more weight to those that continue the surroundings.

    This uncovers the floor behind people who hide it for most of the window.
    """
    guess = cv2.inpaint(draft, cv2.dilate(disputed, np.ones((3, 3), np.uint8)), 3, cv2.INPAINT_TELEA)
    rows, columns = np.nonzero(disputed)
    distance = (halves[:, rows, columns] - guess[rows, columns].astype(np.float32)) / CONTINUITY
    favoured = weight[:, rows, columns] / (1 + distance**2) ** 2
    weight[:, rows, columns] = 255 * (favoured / favoured.max(axis=0))
