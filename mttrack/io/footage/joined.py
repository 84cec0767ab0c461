"""Consecutive files as one recording."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mttrack.core.settings.input import ASSUMED_FPS
from mttrack.io.footage.depth import Picture
from mttrack.io.footage.reel import Reel, Shots, Span, spread
from mttrack.io.footage.timing import Timekeeper, time_in_name

NAME_PRECISION = 2.0  # seconds: a file follows on from the one before unless their names are further apart than this


class Joined:
    """Each file begins where the one before it ends, or later if the times in their names say so."""

    counts_exactly = False

    def __init__(self, paths: Sequence[Path], open_reel: Callable[[Path], Reel]) -> None:
        self._reels, self._named = [open_reel(path) for path in paths], [time_in_name(path.stem) for path in paths]
        first, lengths = self._reels[0], [reel.estimated_frames or 0 for reel in self._reels]
        self.fps, self.pixel_aspect, self.start_time = first.fps, first.pixel_aspect, first.start_time
        self.estimated_frames = sum(lengths) if all(lengths) else None
        self.duration = sum(reel.duration or 0 for reel in self._reels) or None
        self._bounds = np.cumsum([0, *(lengths if all(lengths) else [1] * len(paths))]) / (
            self.estimated_frames or len(paths)
        )

    def shots(self, undecoded: int) -> Shots:
        start, passed, earlier = 0.0, 0, None
        for reel, named in zip(self._reels, self._named, strict=True):
            if (
                named
                and earlier
                and (due := earlier[1] + (named - earlier[0]).total_seconds()) > start + NAME_PRECISION
            ):
                start = due
            keeper, earlier = Timekeeper(reel.fps or self.fps or ASSUMED_FPS), named and (named, start)
            for picture, seconds in keeper.timed(reel.shots(max(undecoded - passed, 0))):
                passed += 1
                yield picture, start + seconds
            start += keeper.seconds + 1 / keeper.fps

    def glimpses(self, count: int, budget: int, span: Span) -> Iterator[Picture]:
        shares = np.array(spread(1000 * count, count, span)) / (1000 * count)
        owner = np.searchsorted(self._bounds, shares, side="right") - 1
        for place, own in zip(*np.unique(owner, return_counts=True), strict=True):
            start, stop = np.interp(span, self._bounds[place : place + 2], (0, 1)).tolist()
            yield from self._reels[place].glimpses(int(own), int(budget * own / count), (start, stop))
