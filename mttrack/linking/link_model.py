"""The default affinity's model of motion, gaps and looks, tabulated for each length of gap."""

from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Floats
from mttrack.core.calibration import Calibration

FREEDOM = 5.0  # of Student's distribution: boxes jump far more often than a Gaussian allows
TEMPERING = 0.95  # the channels' errors are not independent, so together they say less than their sum
SPEED_ALLOWANCE = 1.5  # the targets that need linking are livelier than those that were easy to measure
GAP_COST = 1.5  # of missing a target at all
GAP_POWER = 1.1  # the chance of a gap falls with this power of its length
VISIBLE_GAP_POWER = 0.8  # and with this power of the part that no other target explains
CLASS_COST = 3.0  # of joining two tracks that are each sure of a different class
GATE = 5.0  # deviations, beyond which a link is not even weighed
LEAST_GATE = 0.3  # heights
EXTENSION = 0.5  # seconds
LOOK_MEMORY = 3.0  # seconds
LOOK_HALF = 1.7  # clean views that show half of what tells a target from the others
LOOK_WEIGHT = 1.5
LOOK_LIMIT = 12.0  # the most that looks can add to a link's gain, or take from it


@dataclass(frozen=True, eq=False)
class LinkModel:
    """Tables are indexed by the gap in frames, then by channel."""

    steps: Floats  # float32 (gaps, 5, 4): travel, decay of the velocity, and the added covariance pp, pv, vv
    speed2: Floats  # float32: variance of the velocity of a target not seen before
    gate: Floats  # float32: how far a channel can move, over the sum of the two sizes
    gap_cost: Floats
    fade: Floats  # float32: what is left of a memory of looks
    stride: int
    extension: int  # the most frames by which one detection may lengthen a track
    occlusion_relief: float  # 1 if occlusion excuses a gap, else 0
    look_same: float
    look_other: float
    look_slope: float
    freedom: float
    tempering: float
    visible_gap_cost: float
    class_cost: float
    look_half: float
    look_limit: float

    @property
    def longest(self) -> int:
        return len(self.gap_cost) - 1


def tabulate(calibration: Calibration, fps: float, longest: int, occlusion: bool) -> LinkModel:
    """Each channel is a random walk plus the integral of an Ornstein-Uhlenbeck velocity with time constant τ."""
    motion, looks = calibration.motion, calibration.looks
    gap = np.arange(longest + 1)
    seconds, missed = gap[:, None] / fps, gap / calibration.stride - 1
    speed2 = np.square(motion.speed) * SPEED_ALLOWANCE**2
    tau = np.minimum(2 * speed2 / np.square(motion.acceleration), 1e3)
    lost = -np.expm1(-seconds / tau)
    drift = speed2 * tau**2 * np.maximum(2 * (seconds / tau - lost) - lost**2, 0) + np.square(motion.wander) * seconds
    steps = np.stack([tau * lost, 1 - lost, drift, speed2 * tau * lost**2, speed2 * lost * (2 - lost)], axis=1)
    moved = np.sqrt(drift + speed2 * (tau * lost) ** 2 + 2 * np.square(motion.jitter))
    return LinkModel(
        steps=steps.astype(np.float32),
        speed2=speed2.astype(np.float32),
        gate=((LEAST_GATE + GATE * moved) / 2).astype(np.float32),
        gap_cost=np.where(missed > 0, GAP_COST + GAP_POWER * np.log(np.maximum(missed, 1)), 0.0),
        fade=np.exp(-gap / fps / LOOK_MEMORY).astype(np.float32),
        stride=calibration.stride,
        extension=max(round(EXTENSION * fps), 2 * calibration.stride),
        occlusion_relief=float(occlusion),
        look_same=looks.same if looks else 0.0,
        look_other=looks.other if looks else 0.0,
        look_slope=LOOK_WEIGHT / looks.spread**2 if looks else 0.0,
        freedom=FREEDOM,
        tempering=TEMPERING,
        visible_gap_cost=VISIBLE_GAP_POWER,
        class_cost=CLASS_COST,
        look_half=LOOK_HALF,
        look_limit=LOOK_LIMIT,
    )
