"""Lin's trajectory parsing, for `tracklets.method: parsing`. Its window is in frames, as in the paper."""

from typing import Annotated, Literal

from msgspec import Meta

from mttrack.core.settings.base import Section


class ParsingSettings(Section):
    """Lin's trajectory parsing, for `tracklets.method: parsing`. Its window is in frames, as in the paper."""

    window: Annotated[int, Meta(ge=1, le=300, description="Frames that are parsed together (τ)")] = 15
    step: Annotated[int, Meta(ge=1, le=300, description="Frames by which the window moves on (η)")] = 4
    first_moves: Annotated[int, Meta(ge=0, le=10**6, description="Spatial moves in each new frame")] = 80
    rounds: Annotated[int, Meta(ge=0, le=10**5, description="Rounds of spatial and temporal moves on a window")] = 100
    round_frames: Annotated[int, Meta(ge=1, le=300, description="Frames picked for the spatial moves of a round")] = 4
    spatial_moves: Annotated[int, Meta(ge=0, le=10**6, description="Most spatial moves in each picked frame")] = 40
    temporal_moves: Annotated[
        int, Meta(ge=0, le=10**6, description="Most temporal moves over the new frames, and in each round")
    ] = 100
    regroupings: Annotated[
        int, Meta(ge=0, le=10**6, description="Most splits and merges over a stretch of frames that a round tries")
    ] = 10
    composite: Annotated[
        float, Meta(ge=0, le=1000, description="Nats for a step in which a target loses all its composite features")
    ] = 10.0
    priors: Annotated[
        tuple[Literal["size", "doors", "paths"], ...],
        Meta(description="Priors that are on: size by position, birth and death maps, reference paths"),
    ] = ("size", "doors", "paths")
