"""What the trackers that work on pixels are shown of a frame."""

from dataclasses import dataclass

from mttrack.core.arrays import Bools, Pixels


@dataclass(frozen=True, eq=False)
class Foreground:
    """A frame at the motion detector's working size."""

    number: int  # from 1
    image: Pixels  # (height, width, 3) BGR
    mask: Bools  # (height, width): True where the frame differs from the background
    scale: float  # pixels of the footage to one of `image`
