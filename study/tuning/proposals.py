"""The order in which a search tries options: Optuna's sampler, and steps around the best so far.

The proposals depend only on the scores of earlier trials. A search therefore resumes by being run
again with those scores, and gives the same result on any number of cores.
"""

import itertools
import math
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import optuna

Space = Mapping[str, Sequence[object]]
Point = tuple[int, ...]  # for each option, the place of its value in the space

BATCH = 4  # trials that are proposed together
_RANDOM_TRIALS = 16
_GLOBAL_TRIALS = 32  # after these, half of each batch are steps around the best trial
_STEPS = (1, -1, 2, -2, 4, -4)


def propose(
    space: Space, start: Point | None, start_score: float
) -> Generator[list[Point], list[float], None]:
    """Yield batches of new points, and receive their scores, of which the highest is the best.

    `start` is a point that was already tried. The generator ends when it has tried every point.
    """
    sizes = [len(values) for values in space.values()]
    scores = {} if start is None else {start: start_score}
    rng = np.random.default_rng(0)
    ranges: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.IntDistribution(0, len(values) - 1)
        if is_ordered(values)
        else optuna.distributions.CategoricalDistribution(range(len(values)))
        for name, values in space.items()
    }

    def learn(point: Point) -> None:
        places = dict(zip(space, point, strict=True))
        trial = optuna.trial.create_trial(params=places, distributions=ranges, value=scores[point])
        study.add_trial(trial)

    with _quiet():
        sampler = optuna.samplers.TPESampler(
            seed=0, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=False
        )
        study = optuna.create_study(direction="maximize", sampler=sampler)
    for point in scores:
        learn(point)
    while (left := math.prod(sizes) - len(scores)) > 0:
        batch: list[Point] = []
        for place in range(min(BATCH, left)):
            candidates = _around_the_best(scores, sizes, rng)
            if len(scores) < _GLOBAL_TRIALS or place % 2:
                with _quiet():
                    trial = study.ask(ranges)
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)  # `learn` adds its score
                candidates = itertools.chain(
                    [tuple(map(trial.params.__getitem__, space))], candidates
                )
            batch.append(next(p for p in candidates if p not in scores and p not in batch))
        scores.update(zip(batch, (yield batch), strict=True))
        for point in batch:
            learn(point)


def _around_the_best(
    scores: Mapping[Point, float], sizes: Sequence[int], rng: np.random.Generator
) -> Iterator[Point]:
    """Yield the points that differ from the best in one option, then from the next best."""
    for centre in sorted(scores, key=lambda point: -scores[point]):
        moves = list(itertools.product(range(len(sizes)), _STEPS))
        for index in rng.permutation(len(moves)):
            option, step = moves[index]
            place = min(max(centre[option] + step, 0), sizes[option] - 1)
            yield (*centre[:option], place, *centre[option + 1 :])
    yield from itertools.product(*map(range, sizes))


def is_ordered(values: Sequence[object]) -> bool:
    return sum(type(value) in (int, float) for value in values) > 2


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Optuna's log, and its warnings on experimental settings, from the user."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            yield
    finally:
        optuna.logging.set_verbosity(level)
