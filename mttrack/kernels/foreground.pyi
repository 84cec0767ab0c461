from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mttrack.core.arrays import Floats, Pixels

def halve(plane: Pixels, half: Pixels) -> None: ...
def weighted_median(value: Pixels, weight: Pixels, median: Pixels) -> None: ...
def measure_light(y: Pixels, usual: Pixels, stray: float, cells: Floats) -> int: ...
def subtract(
    frame: Sequence[Pixels],
    background: Sequence[Pixels],
    gain: NDArray[np.uint16],
    scales: Sequence[NDArray[np.uint16]],
    evidence: Pixels,
) -> None: ...
