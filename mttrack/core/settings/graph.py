"""Song's graph evolution, for `evolve.method: graph`."""

from typing import Annotated

from msgspec import Meta

from mttrack.core.settings.base import Section


class GraphSettings(Section):
    """Song's graph evolution, for `evolve.method: graph`."""

    proposals: Annotated[int, Meta(ge=1, le=100_000, description="Weights that are proposed for each TAC peak")] = 60
    step: Annotated[float, Meta(gt=0, le=1000, description="Most that one proposal changes a link's gain (δ)")] = 6.0
