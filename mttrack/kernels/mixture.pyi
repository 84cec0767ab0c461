from mttrack.core.arrays import Floats, Pixels

def update(
    y: Pixels,
    u: Pixels,
    v: Pixels,
    modes: Floats,
    rate: float,
    background_share: float,
    least_variance: float,
    first_variance: float,
    evidence: Pixels,
) -> None: ...
