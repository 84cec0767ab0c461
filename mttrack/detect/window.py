"""One pass over the footage that sees both past and future: blocks of small frames, with samples around them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Pixels
from mttrack.core.records import Clip
from mttrack.core.settings.detect import DetectSettings
from mttrack.io.footage.frame import Frame, Planes, Size, resized
from mttrack.io.footage.video import Footage

BUFFER_BYTES = 150_000_000
MAX_SAMPLES = 64
GOLDEN_HASH = 0x9E3779B1


@dataclass(frozen=True, eq=False)
class SmallFrame:
    """A frame at the working size, with its colour planes at half of that."""

    number: int
    planes: Planes

    @classmethod
    def of(cls, frame: Frame, size: Size) -> "SmallFrame":
        half = (size[0] // 2, size[1] // 2)
        y, u, v = (resized(*pair) for pair in zip(frame.planes, (size, half, half), strict=True))
        # A view would keep the decoder's whole picture alive.
        y, u, v = (plane if plane.flags.owndata else plane.copy() for plane in (y, u, v))
        return cls(frame.number, (y, u, v))

    def bgr(self) -> Pixels:
        packed = np.concatenate([plane.ravel() for plane in self.planes]).reshape(-1, self.planes[0].shape[1])
        return cast(Pixels, cv2.cvtColor(packed, cv2.COLOR_YUV2BGR_I420))


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive frames that share a background."""

    frames: list[SmallFrame]
    samples: list[SmallFrame]  # from before, among and after the frames


def working_size(clip: Clip, settings: DetectSettings) -> Size:
    shrink = -(-max(clip.width, clip.height) // settings.resolution)
    return max(clip.width // shrink // 2, 1) * 2, max(clip.height // shrink // 2, 1) * 2


def blocks(footage: Footage, clip: Clip, settings: DetectSettings, done: int = 0) -> Iterator[Block]:
    """The blocks after frame `done`, where one ended. A block is the same wherever the pass began."""
    size = working_size(clip, settings)
    reach = max(min(int(settings.lookahead * clip.fps), BUFFER_BYTES * 2 // (3 * size[0] * size[1])), 1)
    length = max(reach // 2, 1)
    memory = int(settings.memory * clip.fps)
    frames = footage.converted(lambda frame: SmallFrame.of(frame, size), max(done - memory, 0) + 1, length)
    past: list[SmallFrame] = []
    ahead: deque[SmallFrame] = deque()
    for frame in frames:
        if frame.number > done:
            ahead.append(frame)
            break
        if _is_sample(frame.number, _thinning(min(done, memory + reach))):
            past.append(frame)
    while True:
        ahead.extend(islice(frames, reach - len(ahead)))
        if not ahead:
            return
        thinning, first = _thinning(min(ahead[-1].number, memory + reach)), ahead[0].number
        samples = [
            each for each in (*past, *ahead) if _is_sample(each.number, thinning) and each.number >= first - memory
        ]
        block = Block([ahead.popleft() for _ in range(min(length, len(ahead)))], samples)
        past = [each for each in samples if each.number <= block.frames[-1].number]
        yield block


def _thinning(span: int) -> int:
    """How often a span of frames must be halved to leave few enough samples."""
    return (max(span - 1, 0) // MAX_SAMPLES).bit_length()


def _is_sample(number: int, thinning: int) -> bool:
    """Whether a frame outlasts so many halvings, each of which keeps one of every two by a fixed coin toss.

    So a longer span never needs a frame that a shorter one dropped. An even step would do that too, but it would lock
    on to flicker: mains light, analogue colour and video codecs all have short periods.
    """
    index = number - 1
    for _ in range(thinning):
        index, side = divmod(index, 2)
        if side != (index * GOLDEN_HASH >> 31) & 1:
            return False
    return True
