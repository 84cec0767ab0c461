import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mttrack.core.assignment import DynamicMatching, best_matching


def assert_optimal(solver, gains):
    row, column = np.nonzero(gains)
    fresh = gains[row, column][best_matching(row, column, gains[row, column])].sum()
    partner = solver.partners(np.arange(len(gains)))
    matched = np.flatnonzero(partner >= 0)
    assert len(set(partner[matched])) == len(matched)
    assert (gains[matched, partner[matched]] > 0).all()
    assert gains[matched, partner[matched]].sum() == pytest.approx(fresh, abs=1e-9)
    assert fresh == pytest.approx(gains[linear_sum_assignment(gains, maximize=True)].sum())
    assert len(solver) == gains.any(axis=0).sum() + gains.any(axis=1).sum()


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("size", "density"), [(4, 0.6), (25, 0.15), (25, 0.9), (150, 0.05)])
def test_every_update_reaches_the_cost_of_a_fresh_solve(size, density, tied):
    rng = np.random.default_rng(size)
    solver, gains = DynamicMatching(), np.zeros((size, size))
    for _ in range(400):
        move, node = rng.choice(["row", "column", "scatter", "settle"], p=[0.3, 0.3, 0.3, 0.1]), rng.integers(size)
        if move == "settle":
            rows = rng.integers(0, size, 2)
            before = solver.partners(rows)
            assert solver.settle(rows).tolist() == before.tolist()
            gains[rows], gains[:, before[before >= 0]] = 0, 0
        else:
            line = np.full(size, node), np.arange(size)
            row, column = {"row": line, "column": line[::-1], "scatter": rng.integers(0, size, (2, size))}[move]
            gain = rng.integers(-1, 4, size).astype(float) if tied else rng.normal(1, 1, size)
            gain *= (rng.random(size) < density) * (rng.random() < 0.8)  # now and then the whole line leaves
            solver.update(row, column, gain)
            gains[row, column] = np.maximum(gain, 0)
        assert_optimal(solver, gains)


def test_an_arrival_takes_a_partner_and_a_departure_gives_it_back():
    solver, rows, far = DynamicMatching(), np.array([7, 8]), 10**17
    solver.update(np.array([7, 7]), np.array([far, 3]), np.array([5.0, 4.0]))
    assert solver.partners(rows).tolist() == [far, -1]
    solver.update(np.array([8]), np.array([far]), np.array([2.0]))
    assert solver.partners(rows).tolist() == [3, far]
    solver.update(np.array([8]), np.array([far]), np.array([0.0]))
    assert solver.partners(rows).tolist() == [far, -1]


@pytest.mark.parametrize(("row", "gain"), [([-1], [1.0]), ([0], [np.nan]), ([0], [np.inf]), ([0, 1], [1.0])])
def test_refuses_what_it_cannot_take(row, gain):
    with pytest.raises(ValueError, match="must"):
        DynamicMatching().update(np.array(row), np.array([0]), np.array(gain))
