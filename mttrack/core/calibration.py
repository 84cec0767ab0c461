"""What `tracklets` measures from a recording, for the later stages to judge links by."""

from dataclasses import dataclass

from mttrack.core.arrays import Floats


@dataclass(frozen=True)
class Scores:
    """What the detector's scores mean."""

    low: float  # a detection that scores less is dropped
    high: float  # one that scores this or more may start a track
    top: float  # the score of a detection beyond doubt


@dataclass(frozen=True)
class Motion:
    """How boxes move, as deviations in target heights, each for the centre's x, the bottom, the top and the width."""

    jitter: tuple[float, ...]  # of the detector's error, new in each frame
    wander: tuple[float, ...]  # that a random walk of the box reaches in a second
    speed: tuple[float, ...]  # of the velocity, a second
    acceleration: tuple[float, ...]  # that a random walk of the velocity reaches in a second


@dataclass(frozen=True)
class Spread:
    """How unlike two unrelated detections are, as deviations."""

    x: float  # pixels
    y: float
    height: float  # of its logarithm, given the row of the feet
    aspect: float  # of its logarithm
    crowd: float  # the mean number of strong detections in a frame that has any


@dataclass(frozen=True, eq=False)
class Looks:
    """How descriptors vary within one target and between two."""

    centre: Floats
    projection: Floats  # whitens what varies within a target, and keeps what tells targets apart
    same: float  # mean cosine of two stretches of one target
    other: float  # and of two targets
    spread: float  # deviation of those cosines


@dataclass(frozen=True, eq=False)
class Doors:
    """Where targets enter and leave, on a grid over the picture."""

    extent: tuple[float, ...]  # the grid's left, top, width and height, in pixels
    entry: Floats  # (rows, columns): of the tracks that touch a cell, the share that start there
    exit: Floats
    known: bool = False  # drawn or learned from truth. Measured ones do not help the default affinity


@dataclass(frozen=True, eq=False)
class Calibration:
    scores: Scores
    motion: Motion
    spread: Spread
    looks: Looks | None = None
    doors: Doors | None = None
    stride: int = 1  # N where the detector ran on every Nth frame
