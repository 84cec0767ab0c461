"""How detections are joined into short, reliable tracklets."""

from typing import Annotated, Literal

from msgspec import Meta

from mttrack.core.settings.base import Section


class TrackletSettings(Section):
    """How detections are joined into short, reliable tracklets."""

    method: Annotated[Literal["conservative", "particle", "parsing"], Meta(description="How tracklets are made")] = (
        "conservative"
    )
    threshold: Annotated[
        float, Meta(ge=0, le=1, description="Conservative linking: least probability of a link (θ1)")
    ] = 0.8
    margin: Annotated[
        float, Meta(ge=0, le=1, description="Conservative linking: least lead of a link over every rival (θ2)")
    ] = 0.6
    cut_merges: Annotated[
        bool, Meta(description="Conservative linking: cut where two targets come under one box, and link across it")
    ] = False
