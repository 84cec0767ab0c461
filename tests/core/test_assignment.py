import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mttrack.core.assignment import best_matching


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("density", [0.0, 0.05, 0.3, 1.0])
def test_reaches_scipys_optimum(density, tied):
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = rng.integers(1, 40, 2)
        gains = rng.integers(-1, 4, shape).astype(float) if tied else rng.normal(1, 1, shape)
        gains[rng.random(shape) >= density] = -np.inf
        row, column = rng.permutation(np.argwhere(np.isfinite(gains))).T

        chosen = best_matching(row, column, gains[row, column])

        assert len(set(row[chosen])) == len(set(column[chosen])) == len(chosen)
        useful = np.maximum(gains, 0)
        optimum = useful[linear_sum_assignment(useful, maximize=True)].sum()
        assert gains[row[chosen], column[chosen]].sum() == pytest.approx(optimum)


def test_takes_the_better_of_two_parallel_edges():
    assert best_matching(np.zeros(3, int), np.zeros(3, int), np.array([1.0, 3.0, 2.0])).tolist() == [1]


@pytest.mark.parametrize(("row", "gain"), [([-1], [1.0]), ([0], [np.nan]), ([0], [np.inf]), ([0, 1], [1.0])])
def test_refuses_what_the_kernel_cannot_take(row, gain):
    with pytest.raises(ValueError, match="must"):
        best_matching(np.array(row), np.array([0]), np.array(gain))
