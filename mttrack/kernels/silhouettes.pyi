from mttrack.core.arrays import Floats, Pixels

class Fitter:
    def __init__(
        self,
        shape: tuple[int, int],
        silhouettes: Floats,
        builds: Floats,
        caution: float,
        prior: tuple[float, float],
        costs: tuple[float, float],
        floors: tuple[float, float, float],
    ) -> None: ...
    def fit(self, evidence: Pixels, seeds: Floats) -> Floats: ...
