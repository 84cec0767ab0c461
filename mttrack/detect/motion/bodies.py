"""From foreground to animals seen from above: each blob holds as many as its mass and its history say."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, Pixels
from mttrack.detect.chunks import State
from mttrack.detect.motion.finder import Found
from mttrack.kernels.bodies import find_blobs, nearest_blobs, share_blob, whole_bodies

X, Y, ANGLE, ALONG, ACROSS, MASS, SKEW, LEFT, TOP, RIGHT, BOTTOM = range(11)  # the columns of a body
FAINT = 24  # evidence that is still part of a blob: fins, wings and legs
BRIDGE = 0.15  # of a body's width
LENGTH = 4.0  # deviations: that of an ellipse
MAX_EXAMPLES = 3000
SPECK = 0.03  # of the mass of the larger blobs, under which one is no example
MASS_SPREAD = 0.2  # of the logarithm, among lone animals
COMPANY = 0.7  # how much less a blob says for a mass by each further animal that it would hold
FRAGMENT = 0.25  # bodies, in the lightest blob that is one
LIGHTEST, HEAVIEST = 0.55, 1.6  # bodies, for each animal in a blob
GIANT = 3.0  # bodies, in the heaviest blob that is one if it has the shape of one
SHAPE_SPREAD = 0.15, 0.1  # of the log elongation and the log density, at least
MOST_IN_BLOB = 40
REACH = 0.5  # lengths, from where a body was to the blob that it is now in


@dataclass(frozen=True)
class Build:
    """What one animal is like, in working pixels."""

    mass: float
    along: float  # deviations of its pixels
    across: float
    shape: Floats  # the usual `_shape`
    shape_spread: Floats

    @classmethod
    def fit(cls, blobs: Floats, mass: float | None = None) -> Build:
        """From blobs that may also be fragments and groups. The mass is that of which most are whole multiples."""
        blobs = blobs[
            blobs[:, MASS] >= SPECK * np.quantile(blobs[:, MASS], 0.5, weights=blobs[:, MASS], method="inverted_cdf")
        ]
        masses = blobs[:, MASS]
        if mass is None:
            trials, company = (
                np.quantile(masses, np.linspace(0, 1, 60), weights=masses, method="inverted_cdf"),
                np.arange(1, 5),
            )
            trials = np.append(trials, np.quantile(masses, np.linspace(0, 1, 30)))
            off = np.log(masses[:, None] / company / trials[:, None, None]) / MASS_SPREAD
            support = (np.exp(-0.5 * off**2) * COMPANY ** (company - 1)).max(axis=2)
            mass = float(trials[(support * masses).sum(axis=1).argmax()])
        off = np.abs(np.log(masses / mass))
        lone = blobs[off <= max(2 * MASS_SPREAD, off.min())]
        if off.min() <= 2 * MASS_SPREAD:
            mass = float(np.median(lone[:, MASS]))
        along, across = np.median(lone[:, [ALONG, ACROSS]] * np.sqrt(mass / lone[:, [MASS]]), axis=0)
        shape = np.median(_shape(lone), axis=0)
        spread = np.maximum(1.5 * np.median(np.abs(_shape(lone) - shape), axis=0), np.array(SHAPE_SPREAD) / 2)
        return cls(mass, along, across, shape, np.minimum(spread, SHAPE_SPREAD))

    @property
    def bridge(self) -> int:
        return round(BRIDGE * LENGTH * self.across)

    def has_shape(self, blobs: Floats) -> Bools:
        return (np.abs(_shape(blobs) - self.shape) < 2 * self.shape_spread).all(axis=1)


@dataclass(frozen=True, eq=False)
class Blobs:
    """Those of one frame."""

    pixel: Floats  # rows of (x, y, weight)
    span: Ints  # (blobs, 2): each one's rows among those
    whole: Floats  # each as one body

    @classmethod
    def of(cls, evidence: Pixels, bridge: int, least: float, admits: Callable[[Floats], Bools]) -> Blobs:
        pixel, bounds = find_blobs(evidence, FAINT, bridge)
        whole = whole_bodies(pixel, bounds)
        kept = np.flatnonzero(whole[:, MASS] >= least)
        kept = kept[admits(_boxes(whole[kept]))]
        return cls(pixel, np.column_stack([bounds[kept], bounds[kept + 1]]), whole[kept])


class BodyFinder:
    """Learns the animals' build from samples, and finds them in runs of frames. What it carries on is in `state`."""

    def __init__(self, state: State, targets: int | None, admits: Callable[[Floats], Bools]) -> None:
        self._state, self._targets, self._admits = state, targets, admits
        self.build: Build | None = None

    def learn(self, samples: Iterable[Pixels]) -> None:
        state = self._state
        found = [Blobs.of(evidence, 1, 3, self._admits).whole for evidence in samples]
        state["examples"] = blobs = np.vstack([state.get("examples", np.zeros((0, 11))), *found])[-MAX_EXAMPLES:]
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
        bodies, forwards = self._state.get("bodies", np.zeros((0, 11))), []
        for blobs in frames:
            bodies, *rest = self._explain(blobs, bodies, build, None)
            forwards.append(rest)
        self._state["bodies"], found = bodies, []
        for blobs, (counts, groups) in zip(frames[::-1], forwards[::-1], strict=True):
            bodies, counts, _ = self._explain(blobs, bodies, build, (counts, groups))
            found.append(_found(bodies, build))
        return found[::-1]

    def _explain(
        self, blobs: Blobs, seeds: Floats, build: Build, other: tuple[Ints, dict[int, tuple[Floats, float]]] | None
    ) -> tuple[Floats, Ints, dict[int, tuple[Floats, float]]]:
        """The bodies; how many each blob has; and for each blob of several, those and their log-likelihood."""
        mass = blobs.whole[:, MASS] / build.mass
        home = nearest_blobs(blobs.pixel, blobs.span, blobs.whole, seeds, REACH * LENGTH * build.along)
        arrivals, single = (
            np.bincount(home + 1, minlength=len(mass) + 1)[1:],
            build.has_shape(blobs.whole) & (mass < GIANT),
        )
        alone = np.where(single, 1, np.maximum(np.round(mass), 1))
        least, most = np.where(single, 1, np.ceil(mass / HEAVIEST)), np.maximum(mass // LIGHTEST, 1)
        counts = np.where(arrivals > 0, np.clip(arrivals, least, most), alone)
        if other:
            counts = np.sort([counts, other[0], alone], axis=0)[1]
        counts = np.where(counts > MOST_IN_BLOB, 0, counts).astype(np.int64)
        if self._targets:
            counts = _exactly(self._targets, counts, mass)
        groups = {}
        for blob in np.flatnonzero(counts > 1).tolist():
            pixel, count = blobs.pixel[slice(*blobs.span[blob])], counts[blob]
            starts = _starts(seeds[home == blob], count, blobs.whole[blob], pixel)
            fits = [share_blob(pixel, start, build.along, build.across) for start in starts]
            fits += [other[1][blob]] if other and other[0][blob] == count else []
            groups[blob] = max(fits, key=lambda fit: fit[1])
        return np.vstack([blobs.whole[counts == 1], *(fit[0] for fit in groups.values())]), counts, groups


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


def _shape(blobs: Floats) -> Floats:
    """Log elongation and log density, which do not depend on size or direction."""
    along, across, mass = blobs[:, ALONG : MASS + 1].T
    return np.log(np.column_stack([along / across, mass / (along * across)]))


def _boxes(bodies: Floats) -> Floats:
    return np.hstack([bodies[:, LEFT:RIGHT], bodies[:, RIGHT:] - bodies[:, LEFT:RIGHT]])


def _found(bodies: Floats, build: Build) -> Found:
    bodies = bodies[bodies[:, MASS] > 0]
    pose = np.column_stack([bodies[:, :2], LENGTH * bodies[:, ALONG], bodies[:, ANGLE], bodies[:, SKEW]])
    return Found(_boxes(bodies), np.minimum(bodies[:, MASS] / (LIGHTEST * build.mass), 1), pose)
