"""Trajectory parsing (Lin 2012): divide the foreground into targets and match them over time, both at once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import NONE
from mttrack.core.records import Detections, Tracklets
from mttrack.core.settings import Config
from mttrack.linking.calibrate import calibrate
from mttrack.linking.chains import number_tracks
from mttrack.linking.evidence import gather
from mttrack.linking.sweep import sweep
from mttrack.linking.windows import WINDOW_ROWS
from mttrack.scene.foreground import Foreground
from mttrack.scene.priors import ScenePriors
from mttrack.scene.shapes import SHAPES
from mttrack.tracklets.parsing.graph import FrameGraph, GraphBuilder
from mttrack.tracklets.parsing.model import Habits, Model, Weights, build_model
from mttrack.tracklets.parsing.window import CONTEXT, Window, first_labels, settle
from mttrack.tracklets.pixels import Collector

HEIGHT_TRUST, WIDTH_TRUST = 0.5, 0.5  # of a segment's own size, against the prior's, in the box that is given out

Parsed = tuple[Foreground, FrameGraph, Ints]
"""A frame, its graph and its vertices' labels."""


def parse_trajectories(
    detections: Detections, views: Iterator[Foreground], config: Config, priors: ScenePriors | None = None
) -> Tracklets:
    """The cables as tracklets. The detections serve only to measure the scene; trained `priors` come before them."""
    collector, first = Collector(detections, config), next(views, None)
    model = None if first is None else measure_scene(detections, first, config, priors)
    if first is None or model is None:
        return collector.tracklets()
    tracklet, count = np.full(model.weights.labels, NONE), 0
    for view, graph, label in parse(chain([first], views), model, config):
        cables, box = target_boxes(graph, label, model.weights)
        numbers = tracklet[cables]
        born = np.flatnonzero(numbers == NONE)
        numbers[born], count = count + np.arange(len(born)), count + len(born)
        tracklet[:] = NONE
        tracklet[cables] = numbers
        collector.add(view, box, numbers)
    return collector.tracklets()


def measure_scene(
    detections: Detections, view: Foreground, config: Config, priors: ScenePriors | None = None
) -> Model | None:
    """The posterior for this recording, from rough tracks of its detections; None if it has none."""
    detections, calibration = calibrate(detections, config)
    strong = detections[np.flatnonzero(detections.boxes.score >= calibration.scores.high)[:WINDOW_ROWS]]
    boxes, clip, shape = strong.boxes, strong.clip, SHAPES[config.scene.target]
    if len(boxes) == 0:
        return None
    if priors is None:
        successor, _ = sweep(gather(strong, calibration, config.associate), np.full(len(boxes), NONE), passes=2)
        priors = ScenePriors.fit([(boxes.with_ids(number_tracks(successor)), clip)], shape)
        assert priors is not None
    if not all(priors.picture):  # trained on annotations alone, which are in the footage's pixels
        priors = replace(priors, picture=(clip.width, clip.height))
    crowd = int(np.bincount(boxes.frame).max())
    habits = Habits(float(np.median(boxes.box[:, 3])) / view.scale, crowd, calibration.motion, clip.fps)
    return build_model(priors.scaled(*view.mask.shape[::-1]), config.parsing.priors, habits, shape)


def parse(views: Iterator[Foreground], model: Model, config: Config) -> Iterator[Parsed]:
    """Every frame, as it leaves the sliding window."""
    settings, build, random = config.parsing, GraphBuilder(model.weights), np.random.default_rng(config.seed)
    step = min(settings.step, settings.window)
    held: list[Parsed] = []
    fixed = 0
    while new := list(islice(views, step)):
        for view in new:
            graph = build(view)
            held.append((view, graph, first_labels(graph, held[-1][2] if held else np.zeros(0, int), model.weights)))
        finished = max(len(held) - settings.window, fixed)
        yield from held[fixed:finished]
        held, fixed = held[max(finished - CONTEXT, 0) :], min(finished, CONTEXT)
        window = Window.of([graph for _, graph, _ in held], [label for _, _, label in held], fixed)
        labels = settle(window, len(new), model, settings, random)
        held = [(view, graph, label) for (view, graph, _), label in zip(held, labels, strict=True)]
    yield from held[fixed:]


def target_boxes(graph: FrameGraph, label: Ints, weights: Weights) -> tuple[Ints, Floats]:
    """The labels of a frame's targets, and their boxes. The size prior makes up for a part that is hidden."""
    vertex, label = graph.vertex[label >= weights.clutter].astype(float), label[label >= weights.clutter]
    cables, owner = np.unique(label, return_inverse=True)
    area, x, x2 = (np.bincount(owner, column) for column in vertex[:, :3].T)
    top, bottom = np.full(len(cables), np.inf), np.zeros(len(cables))
    np.minimum.at(top, owner, vertex[:, 3])
    np.maximum.at(bottom, owner, vertex[:, 4])
    middle, height = x / area, bottom - top
    width = weights.girth * np.sqrt(np.maximum(x2 / area - middle**2, 0) + 1 / 12)
    if weights.size:
        expected = weights.height(bottom)
        height = HEIGHT_TRUST * height + (1 - HEIGHT_TRUST) * expected
        width = WIDTH_TRUST * width + (1 - WIDTH_TRUST) * weights.aspect * expected
    return cables, np.column_stack([middle - width / 2, (top + bottom - height) / 2, width, height])
