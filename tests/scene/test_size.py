import numpy as np
import pytest

from mttrack.scene.size import SizePrior


@pytest.mark.parametrize(("slope", "intercept"), [(0.25, 10), (0.9, -80), (0, 40)])
def test_the_fit_ignores_fragments_and_groups(slope, intercept):
    random = np.random.default_rng(0)
    foot = random.uniform(120, 290, 300)
    height = (slope * foot + intercept) * random.normal(1, 0.04, 300)
    height[:130] *= random.uniform(0.3, 2, 130)
    prior = SizePrior.fit(foot, height, np.ones(300), 300, 0.07, on_ground=True)
    rows = np.array([150, 280])
    assert prior.height(rows) == pytest.approx(slope * rows + intercept, rel=0.05)
    assert 0 < prior.least < slope * 120 + intercept


def test_seen_from_above_all_are_one_size():
    prior = SizePrior.fit(np.array([10.0, 90.0]), np.array([19.0, 21.0]), np.ones(2), 100, 0.2, on_ground=False)
    assert (prior.slope, prior.intercept) == (0, pytest.approx(20, rel=0.03))


def test_a_given_prior_passes_through_its_examples():
    assert SizePrior.through([(100, 30), (200, 50)]) == SizePrior(pytest.approx(0.2), pytest.approx(10))
    assert SizePrior.through([(100, 30)]) == SizePrior(0, 30)
