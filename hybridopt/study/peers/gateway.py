"""What the rivals that keep a population need of a problem."""

import math

import numpy as np

from hybridopt.statement import Problem
from hybridopt.study.peers.tolerances import in_usual_units
from hybridopt.support.types import Array

# A study charges nothing for a repeated point, so a solver that has converged needs another end.
_PROPOSALS_PER_EVALUATION = 10


class Gateway:
    """Gives a point's value and constraints in one call, and knows how much budget is left."""

    def __init__(self, problem: Problem, max_evaluations: int) -> None:
        self._problem = problem
        self._constraints = in_usual_units(problem, widen=True)
        self.budget = max_evaluations
        self._proposals = 0
        self._seen: set[int] = set()

    @property
    def left(self) -> int:
        """How many more points are worth proposing."""
        proposals = _PROPOSALS_PER_EVALUATION * self.budget - self._proposals
        spent = self._proposals if self._problem.noisy else len(self._seen)
        return max(0, min(self.budget - spent, proposals))

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the value, infinite if the point fails, and values that must be at most 0.

        Those stand for the nonlinear constraints. An equality gives two, eased by its tolerance.
        """
        problem = self._problem
        assert problem.objective is not None
        self._proposals += 1
        self._seen.add(hash((x + 0.0).tobytes()))
        value, parts = float(problem.objective(x)), [np.empty(0)]
        for each in self._constraints if math.isfinite(value) else ():
            found, lower, upper = np.broadcast_arrays(each.function(x), each.lower, each.upper)
            with np.errstate(invalid="ignore"):
                parts.append((lower - found)[np.isfinite(lower)])
                parts.append((found - upper)[np.isfinite(upper)])
        excess = np.concatenate(parts)
        return value if math.isfinite(value) and np.isfinite(excess).all() else math.inf, excess
