"""What a tuning asks of Optuna: new candidates, and whether one has lost."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from hybridopt.persistence.recognition.settings import digest
from hybridopt.study.tuning.space import Draw, Space, check_space
from hybridopt.support.extras import require

_TRIES = 100  # random draws without a new candidate, after which the space counts as used up
# Three losses in three runs then drop a candidate. A smaller value spends more on each.
_SIGNIFICANCE = 0.15


@attrs.frozen(eq=False)
class Candidate:
    """A solver, with the settings that made it and their place in Optuna's space."""

    name: str
    solver: Any
    settings: Mapping[str, Any] = attrs.Factory(dict)
    point: Mapping[str, Any] | None = None


class Proposer:
    """Draws candidates by Optuna's TPE sampler.

    Ranks change whenever a candidate is added, and Optuna's values cannot. So each batch is drawn
    from a new Optuna study, which is told today's ranks and then thrown away.

    Attributes:
        refusals: Why the solver refused each of the draws that it did.
    """

    def __init__(self, base: Any, space: Space, rng: np.random.Generator) -> None:
        check_space(space, [base])
        self._optuna = require("optuna", "tune")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self._optuna.exceptions.ExperimentalWarning)
            self._pruner = self._optuna.pruners.WilcoxonPruner(p_threshold=_SIGNIFICANCE)
        self._base, self._space, self._rng = base, space, rng
        self._refused: list[Any] = []
        self._drawn: set[str] = set()
        self.refusals: list[str] = []
        self._rehearse()

    def _rehearse(self) -> None:
        """Build many solvers, so that a variable of the wrong type shows before any run."""
        study, refusals = self._study(), []
        for _ in range(_TRIES):
            try:
                Draw(study.ask()).vary(self._base, self._space)
            except ValueError as error:
                refusals.append(error)
        if len(refusals) == _TRIES:
            raise ValueError(f"No draw from the space makes a solver. {refusals[0]}")

    def propose(self, count: int, ranks: Mapping[Candidate, float]) -> list[Candidate]:
        """Return up to `count` new candidates, given the mean rank, from 0 to 1, of the earlier."""
        guided = self._study(guided=True)
        scored = [(each.point, rank) for each, rank in ranks.items() if each.point is not None]
        for point, value in [*scored, *((each, 1.0) for each in self._refused)]:
            guided.add_trial(self._optuna.create_trial(**point, value=value))
        # In a space of few choices, TPE keeps proposing the one that it knows to be best.
        batch: list[Candidate] = []
        for study in [guided] * count + [self._study()] * _TRIES:
            if len(batch) < count and (candidate := self._candidate(study.ask())) is not None:
                batch.append(candidate)
        return batch

    def has_lost(self, ranks: Mapping[int, float], leader: Mapping[int, float]) -> bool:
        """Say whether a candidate's ranks on some cases are significantly behind the leader's."""
        study, trial_of = self._study(seed=0), self._optuna.create_trial
        study.add_trial(trial_of(value=0.0, intermediate_values={k: leader[k] for k in ranks}))
        trial = trial_of(value=0.0, intermediate_values=dict(ranks))
        return bool(self._pruner.prune(study, trial))

    def _candidate(self, trial: Any) -> Candidate | None:
        draw = Draw(trial)
        try:
            solver = draw.vary(self._base, self._space)
        except ValueError as error:
            self.refusals.append(str(error))
            self._refused.append(_point(trial))
            return None
        # Named by its draw, so that a folder's runs are found again wherever it recurs.
        name = f"candidate {digest(sorted(trial.params.items()))}"
        if name in self._drawn:
            return None
        self._drawn.add(name)
        return Candidate(name, solver, draw.settings, _point(trial))

    def _study(self, *, guided: bool = False, seed: int | None = None) -> Any:
        """Return a new Optuna study, which draws at random unless it is `guided`."""
        kind = self._optuna.samplers.TPESampler if guided else self._optuna.samplers.RandomSampler
        sampler = kind(seed=int(self._rng.integers(2**32)) if seed is None else seed)
        logging = self._optuna.logging
        verbosity = logging.get_verbosity()
        logging.set_verbosity(logging.WARNING)  # It announces each new study.
        try:
            return self._optuna.create_study(sampler=sampler)
        finally:
            logging.set_verbosity(verbosity)


def _point(trial: Any) -> dict[str, Any]:
    return {"params": trial.params, "distributions": trial.distributions}
