"""Which stretches of time a recording covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.records import Clip

PLACES = 3  # times are rounded as they are written, so that an event lies in the interval that its row says
PAUSE_STEPS, PAUSE_SECONDS = 4.0, 0.5  # a step that is less than either is a dropped frame or a change of rate
CONFIRMING = 0.15  # seconds that a tracker may take to report a target that was there from the first frame


@dataclass(frozen=True, eq=False)
class Coverage:
    """The stretches between a recording's pauses. A frame lasts until the next is due."""

    first: Ints  # frames
    last: Ints
    start: Floats  # seconds
    end: Floats

    @classmethod
    def of(cls, clip: Clip, last_frame: int) -> Coverage:
        final, resumed = max(clip.frames, last_frame, clip.first), np.zeros(0, np.int64)
        if clip.clock:
            knots = clip.clock.frame[(clip.clock.frame > clip.first) & (clip.clock.frame <= final)]
            before, step, after = np.diff(clip.seconds(knots + np.arange(-2, 2)[:, None]), axis=0)
            resumed = knots[(step > PAUSE_STEPS * np.minimum(before, after)) & (step > PAUSE_SECONDS)]
        first, last = np.append(clip.first, resumed), np.append(resumed - 1, final)
        return cls(first, last, clip.seconds(first).round(PLACES), (clip.seconds(last) + 1 / clip.fps).round(PLACES))

    def stretch(self, frames: Ints) -> Ints:
        return np.maximum(np.searchsorted(self.first, frames, side="right") - 1, 0)

    def elapsed(self, times: Floats) -> Floats:
        """The seconds that were recorded by each time."""
        done = np.append(0, np.cumsum(self.end - self.start))
        return np.interp(times, np.column_stack([self.start, self.end]).ravel(), done.repeat(2)[1:-1])

    def recorded(self, times: Floats) -> Floats:
        """The times, with one that falls in a pause put off until the recording goes on."""
        stretch = np.minimum(np.searchsorted(self.end, times, side="right"), len(self.end) - 1)
        return np.maximum(times, self.start[stretch])

    def opens(self, frames: Ints, times: Floats, stride: int) -> Bools:
        """Whether a track that starts here was there as the recording started or went on."""
        stretch = self.stretch(frames)
        return (frames - self.first[stretch] < stride) | (times - self.start[stretch] <= CONFIRMING)

    def closes(self, frames: Ints, stride: int) -> Bools:
        """Whether a track that ends here was still there as the recording stopped."""
        return self.last[self.stretch(frames)] - frames < stride
