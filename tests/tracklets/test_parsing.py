import weakref
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from footage import person
from views import build, followers, stage

from mttrack.pipeline.config import load_config
from mttrack.scene.priors import ScenePriors
from mttrack.scene.shapes import SHAPES
from mttrack.tracklets.parsing.composite import Composites, pair_energy
from mttrack.tracklets.parsing.graph import GraphBuilder
from mttrack.tracklets.parsing.parser import measure_scene, parse, parse_trajectories
from mttrack.tracklets.parsing.window import Window, settle

CONFIG = load_config("lin2012")
ALONE = [[person(30 + 3 * t, 80)] for t in range(20)]
ABREAST = [[person(30 + 2 * t, 80), person(42 + 2 * t, 81)] for t in range(20)]


def graphs_of(detections, views):
    build_graph = GraphBuilder(measure_scene(detections, views[0], CONFIG).weights)
    return [build_graph(view) for view in views]


@pytest.mark.parametrize("seed", range(3))
def test_two_touching_targets_are_split(seed):
    detections, views = stage(ABREAST, colours=[(40, 40, 40)] * 2)
    assert all(graph.blob.max() == 0 for graph in graphs_of(detections, views))
    found = build("lin2012", detections, views, seed=seed)
    assert len(found) == 40
    assert sorted(sorted(set(followers(found, ABREAST, k))) for k in (0, 1)) == [[0], [1]]


@pytest.mark.parametrize("seed", range(3))
def test_a_broken_target_is_joined(seed):
    detections, views = stage(ALONE)
    for view in views:
        view.mask[57:63] = False
    assert all(graph.blob.max() == 1 for graph in graphs_of(detections, views))
    found = build("lin2012", detections, views, seed=seed)
    assert len(found) == 20
    assert (followers(found, ALONE, 0) == 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_joins_pieces_that_start_as_two_targets(seed):
    detections, views = stage(ALONE)
    views[0].mask[57:63] = False
    posterior, (graph,) = measure_scene(detections, views[0], CONFIG), graphs_of(detections, views[:1])
    window = Window.of([graph], [posterior.weights.clutter + graph.blob])
    (label,) = settle(window, 1, posterior, CONFIG.parsing, np.random.default_rng(seed))
    assert len(set(window.label)) == 2
    assert label.min() == label.max() >= posterior.weights.clutter


def test_a_small_target_with_no_keypoint_is_tracked():
    frames = [[person(30 + t, 80, height=14)] for t in range(20)]
    detections, views = stage(frames)
    views = [replace(view, image=np.full_like(view.image, 128) + view.mask[..., None]) for view in views]
    assert not any(len(graph.feature) for graph in graphs_of(detections, views))
    assert (followers(build("lin2012", detections, views), frames, 0) == 0).all()


def test_composite_features_are_matched_on_the_same_target():
    frames = [[person(30 + 2 * t, 80), person(120 - 2 * t, 80)] for t in range(10)]
    detections, views = stage(frames)
    for view, boxes in zip(views, frames, strict=True):
        for left, top, _, _ in np.round(boxes).astype(int):
            view.image[top + 10 : top + 16, left + 4 : left + 10] = 240  # a badge
    graphs = graphs_of(detections, views)
    pairs = [(now.blob[now.feature[:, 0]], before.blob[now.feature[:, 1]]) for before, now in pairwise(graphs)]
    assert np.array_equal(*np.hstack(pairs))
    assert np.hstack(pairs).shape[1] >= 5


def test_configuration_consistency_of_the_papers_figure_4():
    def feature(order, direction):
        one = Composites.blank(1)
        one.histogram[0, direction], one.count[0], one.descriptor[0, range(5), order] = 1, 5, 1
        return one

    left, only = feature([0, 1, 2, 3, 4], 0), np.array([0])
    assert pair_energy(left, only, feature([0, 4, 2, 3, 1], 0), only)[0] == pytest.approx(0.25 * (1 - 0.6))
    assert pair_energy(left, only, feature([0, 1, 2, 3, 4], 1), only)[0] == pytest.approx(2)


def test_a_prior_that_is_off_is_uniform():
    detections, views = stage(ALONE)
    for priors in ((), ("size",), ("doors",), ("paths",)):
        posterior = measure_scene(detections, views[0], load_config({"parsing": {"priors": priors}}))
        on = posterior.weights.size, np.ptp(posterior.places[..., :2]), np.ptp(posterior.places[..., 2:])
        assert [value > 0 for value in on] == [name in priors for name in ("size", "doors", "paths")]


def test_trained_priors_overrule_the_detections():
    detections, views = stage(ABREAST)
    priors = ScenePriors.fit([(detections.boxes.with_ids(np.arange(40) % 2), detections.clip)], SHAPES["person"])
    pairs = replace(detections, boxes=replace(detections.boxes, box=detections.boxes.box * (1, 1, 2, 1)))
    pairs = pairs[np.arange(0, 40, 2)]
    counts = [len(parse_trajectories(pairs, iter(views), CONFIG, each).detections.boxes) for each in (None, priors)]
    assert counts == [20, 40]


@pytest.mark.parametrize(("window", "step"), [(15, 4), (1, 1), (3, 9), (100, 7)])
def test_every_frame_comes_out_once_and_only_a_window_of_them_is_held(window, step):
    detections, views = stage(ALONE * 3)
    config = load_config({"parsing": {"window": window, "step": step, "rounds": 2}})
    held, numbers = weakref.WeakSet(), []

    posterior = measure_scene(detections, views[0], config)

    def fresh():
        build_graph = GraphBuilder(posterior.weights)
        for view in map(replace, views):
            held.add(view)
            yield view, build_graph(view)

    for view, _, _ in parse(fresh(), posterior, config):
        numbers.append(view.number)
        assert len(held) <= window + 3 * step + 6
    assert numbers == list(range(1, 61))


@pytest.mark.parametrize("block", [3, 200])
def test_a_frame_full_of_foreground_makes_a_graph_of_bounded_size(block):
    detections, views = stage([[person(30 + t, 80, height=12)] for t in range(5)])
    weights = replace(measure_scene(detections, views[0], CONFIG).weights, columns=480, rows=480)
    row, column = np.indices((480, 480)) % (block + 2)
    mask = (row < block) & (column < block) & (np.arange(480) < 270)
    storm = replace(views[0], image=np.zeros((480, 480, 3), np.uint8), mask=mask)
    assert 300 <= len(GraphBuilder(weights)(storm).vertex) < 1500
