"""From lessons and samples to a booster that is ready for its first round."""

from collections.abc import Sequence

import numpy as np

from mttrack.core.settings import Config
from mttrack.learned.features.pool import POOL
from mttrack.learned.model import Scorer
from mttrack.learned.training.boosting import Booster, Pace, Samples
from mttrack.learned.training.examples import Lesson
from mttrack.learned.training.linear import linear_start

# After a linear start there is little left to learn, and much to overfit.
PACES = {"paper": Pace(), "full": Pace(shrinkage=0.02, logistic=True)}


def start_boosting(
    lessons: Sequence[Lesson], kinds: Sequence[str], samples: Samples, config: Config, affinity: Scorer | None = None
) -> Booster:
    """The samples number their instances kind by kind, and within a kind lesson by lesson."""
    columns = {
        kind: {name: np.concatenate([each.problem.columns[kind][name] for each in lessons]) for name in POOL[kind]}
        for kind in kinds
    }
    evidence, recipe = sum(len(lesson.ideal) for lesson in lessons), config.train.recipe
    start = linear_start(columns, samples, evidence, affinity) if recipe == "full" else dict.fromkeys(kinds, Scorer())
    return Booster(columns, samples, start, PACES[recipe], pseudocount=1 / (1 + evidence))
