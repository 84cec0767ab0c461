"""Detections of a crowd that comes and goes, with known identities."""

import footage
import numpy as np

from mttrack.core.boxes import NONE, Boxes
from mttrack.core.records import Clip, Detections

FPS = 10


def passers_by(frames, seed=0, hidden=12):
    """Detections, and each one's target. One enters each second, stays for eight, and is once `hidden` for a while."""
    rng, parts = np.random.default_rng(seed), []
    for target in range(frames // FPS):
        age = np.arange(8 * FPS)
        lost = rng.integers(15, 50)
        age = age[((age < lost) | (age >= lost + hidden)) & (target * FPS + age < frames)]
        way = rng.choice([-1, 1]) * rng.uniform(4, 7)
        left, top = 500 + way * (age - 40), 70 * (target % 13) + rng.uniform(-0.5, 0.5) * age
        box = np.column_stack(np.broadcast_arrays(left, top, 30, 80)) + rng.normal(0, 0.7, (len(age), 4))
        parts.append(Boxes.of(target * FPS + age + 1, box, rng.uniform(0.85, 0.95, len(age)), id=target))
    boxes = Boxes.concatenate(parts).by_frame()
    return Detections(Clip(FPS), boxes.with_ids(np.full(len(boxes), NONE))), boxes.id


def identities(tracks, detections, target):
    """The (target, track id) of every detection that a track's box lies on."""
    pairs = set()
    for frame, box, who in zip(detections.boxes.frame, detections.boxes.box, target, strict=True):
        near = tracks[tracks.frame == frame]
        if len(near) and (miss := np.abs(near.box - box).max(axis=1)).min() < 4:
            pairs.add((int(who), int(near.id[miss.argmin()])))
    return pairs


def walker_video(path, frames):
    """One person who crosses the picture, at 10 frames a second."""
    scene = footage.ground()
    return footage.write_video(
        path, [footage.draw_people(scene, [footage.person(12 + 3 * k, 90)]) for k in range(frames)]
    )
