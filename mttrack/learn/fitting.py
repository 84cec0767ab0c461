"""From lessons and samples to a booster that is ready for its first round."""

from collections.abc import Sequence

import numpy as np

from mttrack.core.settings import Config
from mttrack.learn.boosting import Booster, Samples
from mttrack.learn.examples import Lesson
from mttrack.learn.linear import linear_start
from mttrack.linking.features import POOL
from mttrack.linking.model import Scorer

# The share of each α that is taken. After a linear start there is little left to learn, and much to overfit.
SHRINKAGE = {"paper": 1.0, "full": 0.1}


def start_boosting(lessons: Sequence[Lesson], kinds: Sequence[str], samples: Samples, config: Config) -> Booster:
    """The samples number their instances kind by kind, and within a kind lesson by lesson."""
    columns = {
        kind: {name: np.concatenate([each.problem.columns[kind][name] for each in lessons]) for name in POOL[kind]}
        for kind in kinds
    }
    evidence, recipe = sum(len(lesson.ideal) for lesson in lessons), config.train.recipe
    start = linear_start(columns, samples, evidence) if recipe == "full" else dict.fromkeys(kinds, Scorer())
    return Booster(columns, samples, start, SHRINKAGE[recipe], doubt=1 / (1 + evidence))
