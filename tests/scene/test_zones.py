import numpy as np

from mttrack.core.settings.scene import SceneSettings
from mttrack.scene.zones import admitted, inside

SQUARE = ((0, 0), (100, 0), (100, 100), (0, 100))


def test_a_concave_polygon():
    ell = ((0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2))
    assert inside(np.array([[0.5, 1.5], [1.5, 1.5], [1.5, 0.5], [3, 1]]), ell).tolist() == [True, False, True, False]


def test_people_are_where_their_feet_are_and_animals_where_their_middle_is():
    box = np.array([[10, 70, 10, 40], [10, -30, 10, 40]], float)
    assert admitted(box, SceneSettings(region=SQUARE)).tolist() == [False, True]
    assert admitted(box, SceneSettings(ignore=(SQUARE,))).tolist() == [True, False]
    assert admitted(box, SceneSettings(target="animal", region=SQUARE)).tolist() == [True, False]


def test_feet_out_of_view_stand_at_the_edge():
    assert admitted(np.array([[10, 70, 10, 40]], float), SceneSettings(region=SQUARE), 100, 100).all()
