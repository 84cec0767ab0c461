"""Song's tracklet association cost (Song 2010, section 5.1): how unlike the two sides of a link look."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Floats, Ints

SIDE_SECONDS = 4.0  # of views on each side of a link. Whole tracks would hide a late error, and take quadratic time
PSEUDOCOUNT = 4.0  # views of unit variance added to S_W, so that a few like views do not make it 0


@dataclass(frozen=True, eq=False)
class Features:
    """Each tracklet's views, as weighted sums of 1, |x|² and x."""

    sums: Floats
    enough: float  # the weight of views that fills one side of a link

    @classmethod
    def of(cls, tracklet: Ints, count: int, feature: Floats, weight: Floats, per_second: float) -> "Features":
        columns = (np.ones(len(feature)), np.square(feature).sum(axis=1), *feature.T)
        sums = np.column_stack([np.bincount(tracklet, weight * column, count) for column in columns])
        return cls(sums.astype(float), SIDE_SECONDS * per_second)

    def side(self, tracklets: Iterable[int]) -> Floats:
        """The sums over tracklets, taken in order away from a link until they are enough."""
        total = np.zeros(self.sums.shape[1])
        for tracklet in tracklets:
            own, wanted = self.sums[tracklet], self.enough - total[0]
            if own[0] >= wanted:
                return total + own * (wanted / own[0])
            total += own
        return total


def association_cost(before: Floats, after: Floats) -> float:
    """TAC = S_B / S_W (equation 7), from the sums on both sides. It is 0 where a side has no views."""
    if before[0] == 0 or after[0] == 0:
        return 0.0
    within, overall = _scatter(before) + _scatter(after), _scatter(before + after)
    return max(overall - within, 0.0) / (within + PSEUDOCOUNT)


def _scatter(sums: Floats) -> float:
    return float(sums[1] - np.square(sums[2:]).sum() / sums[0])
