"""From foreground to animals seen from above: each blob holds as many as its mass and its history say."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, Pixels
from mttrack.detect.chunks import State
from mttrack.detect.motion.build import ACROSS, ALONG, ANGLE, COLUMNS, EXTENT, LEFT, LENGTH, MASS, SKEW, SPECK, Build
from mttrack.detect.motion.finder import Found
from mttrack.kernels.bodies import find_blobs, nearest_blobs, share_blob, whole_bodies

# Added to a body as it is followed: 1 if it has had a blob to itself, and the recent `Build.misfit` of its blobs.
PROVEN, MISFIT = COLUMNS, COLUMNS + 1
FAINT = 24  # evidence that is still part of a blob: fins, wings and legs
MAX_EXAMPLES = 3000
FRAGMENT = 0.25  # bodies, in the lightest blob that is one
LIGHTEST, HEAVIEST = 0.55, 1.6  # bodies, for each animal in a blob
GIANT = 3.0  # bodies, in the heaviest blob that is one if it has the shape of one
MISSHAPEN = 0.12  # the misfit from which it has not
MISFIT_RATE = 0.15  # the weight of one frame in it
MOST_IN_BLOB = 40
REACH = 0.5  # lengths, from where a body was to the blob that it is now in


@dataclass(frozen=True, eq=False)
class Blobs:
    """Those of one frame."""

    pixel: Floats  # rows of (x, y, weight, evidence)
    span: Ints  # (blobs, 2): each one's rows among those
    whole: Floats  # each as one body

    @classmethod
    def of(cls, evidence: Pixels, bridge: int, least: float, admits: Callable[[Floats], Bools]) -> Blobs:
        pixel, bounds = find_blobs(evidence, FAINT, bridge)
        whole = whole_bodies(pixel, bounds)
        kept = np.flatnonzero(whole[:, MASS] >= least)
        kept = kept[admits(whole[kept, LEFT:])]
        return cls(pixel, np.column_stack([bounds[kept], bounds[kept + 1]]), whole[kept])


@dataclass(frozen=True, eq=False)
class Reading:
    """The bodies in a frame's blobs."""

    bodies: Floats
    counts: Ints  # for each blob
    proven: Ints  # how many of those have been seen apart
    groups: dict[int, tuple[Floats, float]]  # for each blob of several: those, and their log-likelihood


class BodyFinder:
    """Learns the animals' build from samples, and finds them in runs of frames. What it carries on is in `state`."""

    def __init__(self, state: State, targets: int | None, admits: Callable[[Floats], Bools]) -> None:
        self._state, self._targets, self._admits = state, targets, admits
        self.build: Build | None = None

    def learn(self, samples: Iterable[Pixels]) -> None:
        state = self._state
        found = [Blobs.of(evidence, 1, 3, self._admits).whole for evidence in samples]
        examples = [np.column_stack([each, each[:, MASS] / each[:, MASS].sum()]) for each in found]
        earlier = state.get("examples", np.zeros((0, COLUMNS + 1)))
        state["examples"] = blobs = np.vstack([earlier, *examples])[-MAX_EXAMPLES:]
        totals = [each[each[:, MASS] > SPECK * each[:, MASS].max(), MASS].sum() for each in found if len(each)]
        state["totals"] = np.append(state.get("totals", []), totals)[-MAX_EXAMPLES:]
        if len(blobs):
            self.build = Build.fit(blobs)
            share = float(np.median(state["totals"])) / (self._targets or 1)
            if self._targets and self.build.mass > HEAVIEST * share:  # they are hardly ever apart
                self.build = Build.fit(blobs, share)

    def area(self, row: float) -> float:
        return self.build.mass if self.build else np.inf

    def find(self, evidences: Sequence[Pixels]) -> list[Found]:
        """Bodies are followed into each blob from both sides in time, and the blob's own mass breaks a tie."""
        build = self.build
        if build is None:
            return [Found.nothing()] * len(evidences)
        frames = [Blobs.of(each, build.bridge, FRAGMENT * build.mass, self._admits) for each in evidences]
        seeds, forwards = self._state.get("fitted", np.zeros((0, COLUMNS + 2))), []
        for blobs in frames:
            forwards.append(self._read(blobs, seeds, build, None))
            seeds = forwards[-1].bodies
        self._state["fitted"], found = seeds, []
        for blobs, forward in zip(frames[::-1], forwards[::-1], strict=True):
            seeds = self._read(blobs, seeds, build, forward).bodies
            score = np.minimum(seeds[:, MASS] / (LIGHTEST * build.mass), 1)
            found.append(Found(seeds[:, LEFT:COLUMNS], score, seeds[:, [EXTENT, ANGLE, SKEW]]))
        return found[::-1]

    def _read(self, blobs: Blobs, seeds: Floats, build: Build, other: Reading | None) -> Reading:
        """In the light of the bodies in the frame beside, and of the reading that came from the other side."""
        mass, misfit = blobs.whole[:, MASS] / build.mass, build.misfit(blobs.whole)
        home = nearest_blobs(blobs.pixel, blobs.span, blobs.whole, seeds, REACH * LENGTH * build.along)
        arrivals, proven, earlier = (
            np.bincount(home + 1, each, len(mass) + 1)[1:] for each in (None, seeds[:, PROVEN], seeds[:, MISFIT])
        )
        misfit += (1 - MISFIT_RATE) * (earlier - arrivals * misfit) / np.maximum(arrivals, 1)
        single = (misfit < MISSHAPEN) & (mass < GIANT)
        alone, least = (np.where(single, 1, np.maximum(each, 1)) for each in (np.round(mass), np.ceil(mass / HEAVIEST)))
        counts = np.where(proven > 0, np.clip(proven, least, np.maximum(mass // LIGHTEST, 1)), alone)
        if other:
            counts = np.sort([counts, other.counts, alone], axis=0)[1]
            proven = np.maximum(proven, other.proven)
            counts = np.where((proven > counts) & (mass > proven * LIGHTEST), proven, counts)
        counts = np.where(counts > MOST_IN_BLOB, 0, counts).astype(np.int64)
        if self._targets:
            counts = _exactly(self._targets, counts, mass)
        proven, groups = np.where(counts == 1, 1, np.minimum(proven, counts)), {}
        misfit *= proven < 2  # what is known to be a group says nothing of its members' shapes
        bodies = [np.column_stack([blobs.whole, proven, misfit])[counts == 1]]
        for blob in np.flatnonzero(counts > 1).tolist():
            pixel, count = blobs.pixel[slice(*blobs.span[blob])], counts[blob]
            starts = _starts(seeds[home == blob], count, blobs.whole[blob], pixel)
            fits = [share_blob(pixel, start, build.along, build.across) for start in starts]
            fits += [other.groups[blob]] if other and other.counts[blob] == count else []
            groups[blob] = max(fits, key=lambda fit: fit[1])
            bodies.append(
                np.column_stack([groups[blob][0], np.arange(count) < proven[blob], np.full(count, misfit[blob])])
            )
        found = np.vstack(bodies)
        return Reading(found[found[:, MASS] > 0], counts, proven, groups)


def _exactly(targets: int, counts: Ints, mass: Floats) -> Ints:
    """Counts that add up to `targets`, as far as the blobs' masses allow."""
    counts = counts.copy()
    while counts.sum() > targets:
        odd = np.abs(np.log(mass / np.maximum(counts, 1)))
        counts[np.argmax(np.where(counts > 0, odd + (mass < counts), -1))] -= 1
    while counts.sum() < targets and (mass / (counts + 1) * (counts > 0)).max(initial=0) > LIGHTEST:
        counts[np.argmax(mass / (counts + 1) * (counts > 0))] += 1
    return counts


def _starts(seeds: Floats, count: int, whole: Floats, pixel: Floats) -> list[Floats]:
    """Poses to fit from: those of the bodies that came, or else rows of them along and across the blob."""
    if len(seeds) >= count:
        return [np.ascontiguousarray(seeds[np.argsort(-seeds[:, MASS], kind="stable")[:count]])]
    starts, places = [], (np.arange(count) + 0.5) / count * 3 - 1.5
    for turn, spread in ((0, whole[ALONG]), (np.pi / 2, whole[ACROSS])):
        way = np.array([np.cos(whole[ANGLE] + turn), np.sin(whole[ANGLE] + turn)])
        starts.append(np.column_stack([whole[:2] + spread * places[:, None] * way, np.full(count, whole[ANGLE])]))
    poses = seeds[:, :3] if len(seeds) else whole[None, :3]
    while len(poses) < count:  # a newcomer is where the blob is furthest from the rest
        apart = np.square(pixel[:, None, :2] - poses[:, :2]).sum(axis=2).min(axis=1) * pixel[:, 2]
        poses = np.vstack([poses, [*pixel[apart.argmax(), :2], whole[ANGLE]]])
    return [*starts, poses]
