"""The last stage: undo wrong links, drop false tracks, fill the gaps and smooth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.records import Association, Tracklets, Tracks, Verdicts
from mttrack.core.settings import Config
from mttrack.core.settings.evolve import EvolveSettings
from mttrack.evolve.corrections import correct
from mttrack.evolve.fill import fill_and_smooth
from mttrack.evolve.heading import with_poses
from mttrack.evolve.resting import reunite
from mttrack.evolve.selection import credible
from mttrack.evolve.target_count import limit_to, throughout
from mttrack.evolve.uncertain_links import find_uncertain_links
from mttrack.linking.chains import keep_tracks, number_tracks, successors
from mttrack.linking.rejoin import rejoin
from mttrack.linking.verdicts import Rulings

Repair = Callable[[Tracklets, Association, Config], tuple[Ints, Floats]]
"""Gives each row's successor, and the margin of that link."""

Finisher = Callable[[Tracklets, Ints, EvolveSettings], tuple[Boxes, Bools]]
"""From each row's track to the boxes that are given out, and which of them were seen."""


def _rejoin(tracklets: Tracklets, association: Association, config: Config) -> tuple[Ints, Floats]:
    successor, margin = rejoin(tracklets, successors(association.track), config.associate, config.evolve.sweeps)
    reunited = reunite(tracklets.detections, successor, config.evolve.rest_gap)
    return reunited, np.where(reunited == successor, margin, 0.0)


def _graph(tracklets: Tracklets, association: Association, config: Config) -> tuple[Ints, Floats]:
    from mttrack.evolve.graph import evolve_graph

    return rejoin(tracklets, evolve_graph(tracklets, association, config), config.associate, passes=0)


def _none(tracklets: Tracklets, association: Association, config: Config) -> tuple[Ints, Floats]:
    return rejoin(tracklets, successors(association.track), config.associate, passes=0)


METHODS: dict[str, Repair] = {"rejoin": _rejoin, "graph": _graph, "none": _none}


def evolve(
    tracklets: Tracklets,
    association: Association,
    config: Config,
    verdicts: Verdicts | None = None,
    finisher: Finisher = fill_and_smooth,
) -> Tracks:
    """Make the finished tracks."""
    boxes, clip, settings = tracklets.detections.boxes, tracklets.detections.clip, config.evolve
    if association.unruled is not None:
        # Repair what the person saw repaired, so that a verdict changes its own link and no other.
        association = replace(association, track=association.unruled)
    successor, margin = METHODS[settings.method](tracklets, association, config)
    rulings = Rulings.find(verdicts, boxes)
    track = number_tracks(correct(tracklets, successor, rulings, config.associate))
    keep = credible(tracklets, track, association.track != NONE, settings.min_length)
    keep[track[rulings.tail[rulings.same]]] = True
    track = keep_tracks(track, keep)
    if settings.targets:
        track = limit_to(settings.targets, track, boxes, clip.fps)
    final = successors(track)
    rulings.warn_of_breaches(final)
    margin[(final != successor) & (final != NONE)] = 0
    joints = find_uncertain_links(boxes, track, margin, rulings.tail[rulings.same], clip.fps)
    del successor, final, margin
    if settings.targets and settings.max_fill:  # however long a target was lost, it was there
        finished, seen = throughout(*finisher(tracklets, track, structs.replace(settings, max_fill=np.inf)), clip)
    else:
        finished, seen = finisher(tracklets, track, settings)
    return Tracks(clip, with_poses(finished, boxes, track), seen, joints)
