"""Song's particle filter, for `tracklets.method: particle`."""

from typing import Annotated

from msgspec import Meta

from mttrack.core.settings.base import Section


class ParticleSettings(Section):
    """Song's particle filter, for `tracklets.method: particle`."""

    count: Annotated[int, Meta(ge=10, le=100_000, description="Particles for each target")] = 300
    sharpness: Annotated[
        float, Meta(gt=0, le=1000, description="Factor on the exponents of the colour and foreground likelihoods")
    ] = 30.0
    max_error: Annotated[float, Meta(gt=0, le=2, description="Tracking error (TE) at which a target is lost")] = 0.8
    closeness: Annotated[
        float, Meta(ge=0, le=10, description="Box sizes between two centres at which both tracks are cut; 0 for never")
    ] = 0.8
