"""The score that boosting starts from: a linear one, fitted to the same samples.

A few clips hold a few hundred mistakes. That is enough to weigh many weak cues against each other, and too few to find
the shape of each by stumps. With no samples at all, the result is the default affinity.
"""

from collections.abc import Mapping

import numpy as np

from mttrack.core.arrays import Floats
from mttrack.learned.features.pool import POOL
from mttrack.learned.model import Scorer, linear_part
from mttrack.learned.training.boosting import Samples

PRIOR = {("link", "gain"): 0.5, ("piece", "inner_gain"): 1.0}  # in log-odds
RIDGE = 3.0  # the pull to the prior, in right links: the more truth, the less it counts
BIAS_RIDGE = 0.05  # of that
FEW_LINKS = 20  # so few may happen to have no wrong rival, and must not teach that every link is right
FIRM_RIDGE = 100.0  # of that, in a CRF, for all but the edges' slopes: whole associations are the poorer teacher
RELATIVE = ("least_lead", "most_lead", "was_linked")  # these only repeat the default's decisions
STEPS, HALVINGS = 20, 8


def linear_start(
    columns: Mapping[str, Mapping[str, Floats]], samples: Samples, evidence: int, affinity: Scorer | None = None
) -> dict[str, Scorer]:
    """Ridge logistic regression on the features with a direction. `evidence` is the number of right links.

    For a CRF, `affinity` is HybridBoost's, and the links' slopes are pulled towards its own.
    """
    known = {"": affinity.bias, **affinity.slopes} if affinity else {}
    prior = PRIOR | {("link", name): 2 * slope for name, slope in known.items()}
    terms, design, start = [], [], 0
    for kind, table in columns.items():
        count = len(next(iter(table.values())))
        own = samples.within(start, start + count)
        for name in ("", *(name for name in table if POOL[kind][name] and name not in RELATIVE)):
            terms.append((kind, name))
            design.append(own.margins(linear_part(table[name]) if name else np.ones(count)))
        start += count
    x, weight = np.column_stack(design), samples.weight / max(samples.weight.sum(), 1e-300)
    scale = np.sqrt(weight @ x**2)
    scale[scale < 1e-9] = 1
    fitted = _regress(
        x / scale,
        weight,
        np.array([prior.get(term, 0.0) for term in terms]) * scale,
        np.array([_firmness(*term, evidence, affinity is not None) for term in terms]) * RIDGE / max(evidence, 1),
        np.array([POOL[kind].get(name, 0) for kind, name in terms]),
    )
    # H is half the log-odds. Rounding also hides the last bits, which BLAS varies by its number of threads.
    slopes = dict(zip(terms, np.round(fitted / scale / 2, 4).tolist(), strict=True))
    return {
        kind: Scorer(slopes[kind, ""], {name: slopes[kind, name] for name in table if slopes.get((kind, name))})
        for kind, table in columns.items()
    }


def _firmness(kind: str, name: str, evidence: int, in_crf: bool) -> float:
    if in_crf:
        return 1.0 if name and kind not in ("piece", "link") else FIRM_RIDGE
    return 1.0 if name else max(BIAS_RIDGE, FEW_LINKS / max(evidence, 1))


def _regress(x: Floats, weight: Floats, prior: Floats, ridge: Floats, sign: Floats) -> Floats:
    """Minimise Σ weight log(1 + exp(-x b)) + Σ ridge (b - prior)² / 2 where sign b ≥ 0, by projected Newton steps."""

    def loss(b: Floats) -> float:
        return float(weight @ np.logaddexp(0, -x @ b) + ridge @ (b - prior) ** 2 / 2)

    b, least = prior, loss(prior)
    for _ in range(STEPS):
        miss = (1 - np.tanh(x @ b / 2)) / 2
        downhill = (weight * miss) @ x - ridge * (b - prior)
        free = (b != 0) | (sign * downhill >= 0)
        bent = x[:, free] * np.sqrt(weight * miss * (1 - miss))[:, None]
        step = np.zeros(len(b))
        step[free] = np.linalg.solve(bent.T @ bent + np.diag(ridge[free]), downhill[free])
        for halving in range(HALVINGS):
            trial = b + step / 2**halving
            trial[sign * trial < 0] = 0
            if (reached := loss(trial)) < least:
                break
        if least - reached < 1e-6:
            break
        b, least = trial, reached
    return b
