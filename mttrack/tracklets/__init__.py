"""The second stage: detections to short, reliable tracklets, and the calibration that links are judged by."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from mttrack.core.records import Detections, Tracklets
from mttrack.core.settings import Config
from mttrack.linking.calibrate import calibrate
from mttrack.scene.foreground import Foreground
from mttrack.tracklets.conservative import link_conservatively

if TYPE_CHECKING:
    from mttrack.linking.model import Model

Views = Callable[[], Iterator[Foreground]]
"""Goes through the footage's foreground once more."""


def _conservative(detections: Detections, config: Config, views: Views | None, model: Model | None) -> Tracklets:
    return link_conservatively(*calibrate(detections, config), config)


def _particle(detections: Detections, config: Config, views: Views | None, model: Model | None) -> Tracklets:
    from mttrack.tracklets.particle import follow_particles
    from mttrack.tracklets.pixels import frames

    return follow_particles(detections, frames(views, detections, config), config)


def _parsing(detections: Detections, config: Config, views: Views | None, model: Model | None) -> Tracklets:
    from mttrack.tracklets.parsing import parse_trajectories
    from mttrack.tracklets.pixels import frames

    priors = model.priors(detections.clip) if model else None
    return parse_trajectories(detections, frames(views, detections, config), config, priors)


METHODS: dict[str, Callable[[Detections, Config, Views | None, Model | None], Tracklets]] = {
    "conservative": _conservative,
    "particle": _particle,
    "parsing": _parsing,
}


def build(detections: Detections, config: Config, views: Views | None = None, model: Model | None = None) -> Tracklets:
    """Make tracklets by `tracklets.method`. `views` is None where there is no footage."""
    return with_known_doors(METHODS[config.tracklets.method](detections, config, views, model), config, model)


def with_known_doors(tracklets: Tracklets, config: Config, model: Model | None) -> Tracklets:
    """A scene model's entries and exits take the place of the measured ones, but not of those that the user drew."""
    priors = model.priors(tracklets.detections.clip) if model and config.calibration.doors is None else None
    if priors is None:
        return tracklets
    return replace(tracklets, calibration=replace(tracklets.calibration, doors=replace(priors.doors, known=True)))
