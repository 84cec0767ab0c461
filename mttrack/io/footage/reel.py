"""What `Footage` reads from: pictures in order, whatever holds them."""

from collections.abc import Generator, Iterator
from datetime import datetime
from typing import Protocol, TypeAlias

import numpy as np

from mttrack.io.footage.depth import Picture

Shot: TypeAlias = "tuple[Picture | None, float | None]"
"""A picture, or None where it is lost or passed over; and its timestamp in seconds, if it has one."""

Shots = Generator[Shot, None, None]
Span = tuple[float, float]
"""A part of a recording, as shares of its length."""

EVERY = 2**62  # frames: to pass over them all


class Reel(Protocol):
    fps: float | None
    estimated_frames: int | None
    duration: float | None  # seconds, as a header promises them
    pixel_aspect: float
    start_time: datetime | None
    counts_exactly: bool  # whether frames that are passed over are sure to be numbered as if they were decoded

    def shots(self, undecoded: int) -> Shots:
        """One for every frame from the first. The first `undecoded` need have no picture."""

    def glimpses(self, count: int, budget: int, span: Span) -> Iterator[Picture]:
        """Up to `count` pictures from all over a part, for decoding at most about `budget`."""


def spread(length: int, count: int, span: Span = (0, 1)) -> list[int]:
    """Up to `count` places among `length`, from the first of a part to its last."""
    return np.unique((np.linspace(*span, min(count, length)) * (length - 1)).round()).astype(int).tolist()
