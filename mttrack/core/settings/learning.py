"""How models are trained, and how the CRF is solved."""

from typing import Annotated, Literal

from msgspec import Meta

from mttrack.core.settings.base import Section


class TrainSettings(Section):
    """How `mttrack train` learns."""

    recipe: Annotated[
        Literal["full", "paper"],
        Meta(description="full revises the default tracks and adapts to the detector; paper links tracklets by stumps"),
    ] = "full"
    beta: Annotated[
        float, Meta(ge=0, le=1, description="HybridBoost's share of ranking loss (β): 0 is AdaBoost, 1 is RankBoost")
    ] = 0.75
    rounds: Annotated[
        Annotated[int, Meta(ge=0, le=10_000)] | None,
        Meta(
            description="Rounds of boosting for each stage; null for 100, but none after the full recipe's linear fit"
        ),
    ] = None
    warm_start: Annotated[
        bool,
        Meta(description="Boost in small steps from the default affinity; false starts from nothing, as the papers do"),
    ] = True
    pairwise: Annotated[bool, Meta(description="Give the CRF its motion and occlusion dependencies")] = True


class CrfSettings(Section):
    """How the CRF is solved, for `associate.solver: crf`."""

    window: Annotated[float, Meta(ge=0.1, le=3600, description="Seconds that are annealed together")] = 6.0
    steps: Annotated[
        int, Meta(ge=0, le=100_000, description="Temperatures, each with a move for every node; 0 for no annealing")
    ] = 30
