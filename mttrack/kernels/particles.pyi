from mttrack.core.arrays import Floats, Ints, Pixels

class Observation:
    def __init__(self, colour: Pixels, integral: Ints, halo: float) -> None: ...
    def histogram(self, state: Floats, root: Floats) -> None: ...
    def step(
        self,
        state: Floats,
        noise: Floats,
        reference: Floats,
        sharpness: Floats,
        size: Floats,
        offset: float,
        estimate: Floats,
    ) -> float: ...
