"""Overrides for what is otherwise measured from the recording."""

from typing import Annotated, Literal

from msgspec import Meta

from mttrack.core.settings.base import Section
from mttrack.core.settings.scene import Polygon

Deviation = Annotated[float, Meta(ge=1e-4, le=1000)]
Deviations = tuple[Deviation, Deviation, Deviation, Deviation] | None
Score = Annotated[float, Meta(ge=-1e12, le=1e12)] | None


class CalibrationSettings(Section):
    """Overrides for what is otherwise measured from the recording and written to `calibration.yaml`.

    A deviation is in target heights, one for each channel: x, bottom, top and width for `upright`; left, bottom, top
    and right for `edges`; x, y, height and width for `rigid`.
    """

    high_score: Annotated[Score, Meta(description="Least score that may start a track")] = None
    low_score: Annotated[Score, Meta(description="Least score that may extend a track")] = None
    weak: Annotated[bool, Meta(description="Let detections under the high score extend tracks")] = True
    channels: Annotated[
        Literal["upright", "edges", "rigid"] | None,
        Meta(description="Which four numbers of a box move independently; upright if any deviation is given"),
    ] = None
    jitter: Annotated[Deviations, Meta(description="Deviation of the detector's error in each frame")] = None
    wander: Annotated[Deviations, Meta(description="Deviation of a box's random drift after a second")] = None
    speed: Annotated[Deviations, Meta(description="Deviation of the velocity, a second")] = None
    acceleration: Annotated[Deviations, Meta(description="Deviation of the change in velocity after a second")] = None
    appearance_spread: Annotated[
        Deviation | None, Meta(description="Deviation of the likeness of two views; more trusts appearance less")
    ] = None
    doors: Annotated[
        tuple[Polygon, ...] | None,
        Meta(description="Polygons of [x, y] pixels where targets enter and leave, besides the picture's edges"),
    ] = None
    camera: Annotated[bool, Meta(description="Take the camera's motion out before judging the targets'")] = True
