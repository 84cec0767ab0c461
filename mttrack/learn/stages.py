"""A model for each stage, each trained on the output of the one before (Li 2009, figure 2)."""

from collections.abc import Sequence

from msgspec import structs

from mttrack.associate import first_draft
from mttrack.associate.learned import Problem
from mttrack.core.arrays import Bools
from mttrack.core.settings import Config
from mttrack.learn.examples import Example, Lesson
from mttrack.learn.hybridboost import hybridboost
from mttrack.learn.rankboost import rankboost
from mttrack.learn.tuning import best_of, fit_finish, hota
from mttrack.linking.features import FROM_DESCRIPTORS
from mttrack.linking.features.survey import Terrain
from mttrack.linking.model import Finish, Method, Model, Stage
from mttrack.linking.pieces import Pieces

LEARNERS = {"hybridboost": hybridboost, "crf": rankboost}
REVISIONS = 1  # stages of the full recipe
BOLDNESS = (0.0, 0.75, 1.5, 2.5)  # added to every link's score: HOTA pays more for a long track than the loss does


def train_stages(examples: Sequence[Example], method: Method, config: Config) -> Model:
    full, settings = config.train.recipe == "full", config.associate
    sweeps = config.evolve.sweeps if full else 0
    drafts = [first_draft(example.tracklets, config, sweeps) for example in examples]
    targets = [example.targets(draft.member, config) for example, draft in zip(examples, drafts, strict=True)]
    finish = Finish()
    if full and not any(example.simulated for example in examples):
        finish = fit_finish(examples, [(draft.successor, draft.member) for draft in drafts], config)

    tracks = [
        Pieces.of(example.tracklets.detections, example.tracklets.calibration, settings, draft.successor, draft.member)
        for example, draft in zip(examples, drafts, strict=True)
    ]
    terrains = [Terrain.of(each, config, example.probe) for each, example in zip(tracks, examples, strict=True)]
    halvings = [0] * REVISIONS if full else reversed(range(max(settings.levels, 1)))
    stages, pairwise = [], method == "crf" and config.train.pairwise
    for max_gap in (settings.max_gap / 2**count for count in halvings):
        problems = [
            Problem.pose(each, draft.doubtful, terrain, max_gap, pairwise)
            for each, draft, terrain in zip(tracks, drafts, terrains, strict=True)
        ]
        stage = Stage(max_gap, LEARNERS[method](list(map(Lesson.of, problems, targets)), config))
        stages.append(_emboldened(stage, problems, examples, finish, config) if full else stage)
        tracks = [pieces for pieces, _ in _solve(stages[-1], problems, config)]

    model, looks = Model(method=method, sweeps=sweeps, finish=finish, stages=stages), tracks[0].detections.appearance
    return structs.replace(model, descriptor=looks.kind) if looks and model.features & FROM_DESCRIPTORS else model


def _solve(stage: Stage, problems: Sequence[Problem], config: Config) -> list[tuple[Pieces, Bools]]:
    return [problem.solve(problem.scores(stage), config) for problem in problems]


def _emboldened(
    stage: Stage, problems: Sequence[Problem], examples: Sequence[Example], finish: Finish, config: Config
) -> Stage:
    def merit(choice: Stage) -> float:
        solutions = [(pieces.successor, true) for pieces, true in _solve(choice, problems, config)]
        return hota(examples, solutions, finish, config)

    link = stage.scorers["link"]
    scorers = [structs.replace(link, bias=round(link.bias + extra, 6)) for extra in BOLDNESS]
    return best_of([Stage(stage.max_gap, stage.scorers | {"link": scorer}) for scorer in scorers], merit)
