import numpy as np
import pytest

from mttrack.core.errors import ConfigError
from mttrack.core.settings.ground import GroundSettings
from mttrack.scene.ground import GroundPlane

PIXELS = np.array([[100, 200], [500, 210], [620, 460], [20, 440], [300, 300], [350, 400.0]])


def camera(pixels):
    """The ground under a level camera 3 m up, with its horizon at row 100, on a national grid."""
    return np.column_stack([pixels[:, 0] - 320, np.full(len(pixels), 500)]) * 3 / (pixels[:, 1:] - 100) + 5e6


def fit(pixels, ground):
    return GroundPlane.fit(GroundSettings(tuple(map(tuple, np.hstack([pixels, ground]).tolist()))))


@pytest.mark.parametrize("count", [4, 6])
def test_it_recovers_a_camera(count, caplog):
    plane, others = fit(PIXELS[:count], camera(PIXELS[:count])), np.array([[10, 150], [600, 333.0]])
    assert plane.locate(others) == pytest.approx(camera(others), abs=1e-4)
    assert np.isnan(plane.locate(np.array([[300, 50.0]]))).all()
    assert not caplog.records


def test_two_points_give_a_scale_and_a_turn():
    plane = fit([[10, 10], [10, 110]], [[0, 0], [5, 0]])
    assert plane.locate(np.array([[10, 50], [-10, 10.0]])) == pytest.approx(np.array([[2, 0], [0, 1]]))


def test_no_points_give_no_plane():
    assert GroundPlane.fit(GroundSettings()) is None


@pytest.mark.parametrize(
    ("pixels", "ground", "message"),
    [
        (PIXELS[:3], PIXELS[:3], "four or more"),
        (PIXELS[[0, 0]], PIXELS[:2], "one place"),
        ([[0, 0], [1, 1], [2, 2], [0, 5]], PIXELS[:4], "one line"),
        (np.ones((4, 2)), np.ones((4, 2)), "one line"),
        (PIXELS[:4], PIXELS[[1, 0, 2, 3]], "swapped"),
    ],
)
def test_points_that_fix_no_plane_are_refused(pixels, ground, message):
    with pytest.raises(ConfigError, match=message):
        fit(pixels, ground)


def test_a_mistyped_point_draws_a_warning(caplog):
    ground = camera(PIXELS)
    ground[5, 0] += 2
    fit(PIXELS, ground)
    assert "fit no one plane" in caplog.text
