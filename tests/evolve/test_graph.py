import numpy as np
import pytest
from recordings import walkers

import mttrack
from mttrack.core.records import Links
from mttrack.core.settings.graph import GraphSettings
from mttrack.evolve.graph import Graph
from mttrack.evolve.tac import PSEUDOCOUNT, Features, association_cost

VIEWS = 10


def features_of(people, seed=0):
    """Noisy views of the person on each tracklet."""
    tracklet = np.repeat(np.arange(len(people)), VIEWS)
    feature = np.eye(8)[np.array(people)[tracklet]] + np.random.default_rng(seed).normal(0, 0.2, (len(tracklet), 8))
    return Features.of(tracklet, len(people), feature, np.ones(len(tracklet)), per_second=VIEWS), feature


def evolved(length, swaps, seed=0):
    """Two people on tracklets 2k and 2k + 1, whom the affinity confuses after each k in `swaps`. Gives the links."""
    tail = np.repeat(np.arange(2 * length - 2), 2)
    head = tail // 2 * 2 + 2 + np.arange(len(tail)) % 2
    favoured = (head - tail == 2) != np.isin(tail // 2, swaps)
    graph = Graph(Links(tail, head, np.where(favoured, 6.0, 4.0)), features_of([0, 1] * length, seed)[0])
    graph.relink((), np.flatnonzero(favoured).tolist())
    graph.evolve(GraphSettings(), np.random.default_rng(seed))
    return tail[graph.chosen()], head[graph.chosen()]


def test_tac_is_fishers_ratio():
    features, x = features_of([0, 0, 1])
    within = sum(np.square(side - side.mean(axis=0)).sum() for side in (x[:20], x[20:]))
    between = np.square(x - x.mean(axis=0)).sum() - within
    assert association_cost(features.side([1, 0]), features.side([2])) == pytest.approx(
        between / (within + PSEUDOCOUNT)
    )


@pytest.mark.parametrize("seed", range(5))
def test_swaps_are_undone_and_no_link_is_lost(seed):
    tail, head = evolved(40, [9, 25], seed)
    assert (head - tail).tolist() == [2] * 78


def test_right_links_are_left_alone():
    tail, head = evolved(40, [])
    assert (head - tail).tolist() == [2] * 78


def test_a_wrong_link_on_a_track_of_two_is_cut():
    tail = np.arange(0, 24, 2)
    people = np.repeat(np.arange(12) % 8, 2)
    people[-1] = 0
    graph = Graph(Links(tail, tail + 1, np.full(12, 3.0)), features_of(people)[0])
    graph.relink((), range(12))
    graph.evolve(GraphSettings(), np.random.default_rng(0))
    assert graph.chosen() == list(range(11))


def test_the_work_grows_in_step_with_the_recording(monkeypatch):
    calls, side, counts = [], Features.side, []
    monkeypatch.setattr(Features, "side", lambda *arguments: calls.append(0) or side(*arguments))
    for length in (100, 800):
        calls.clear()
        evolved(length, range(10, length, 25))
        counts.append(len(calls))
    assert counts[1] < 10 * counts[0]


def test_with_no_descriptors_the_links_are_kept_and_it_says_so(tmp_path, caplog):
    rows = walkers()
    rows[:, 1] = -1
    np.savetxt(tmp_path / "det.txt", rows[np.abs(rows[:, 0] - 30) > 2], "%g", ",")
    tracks = mttrack.track(tmp_path / "det.txt", {"input": {"fps": 10}, "evolve": {"method": "graph"}})
    assert tracks.boxes.id.max() == 3
    assert "judges links by appearance" in caplog.text
