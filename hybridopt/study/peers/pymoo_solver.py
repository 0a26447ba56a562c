"""pymoo's algorithms as solvers in a study."""

import copy
import math
import numbers
from typing import Any

import attrs
import numpy as np
import scipy.optimize

from hybridopt.geometry import Polytope
from hybridopt.geometry.scaling import drop_huge
from hybridopt.statement import Problem
from hybridopt.study.peers.restating import Gateway, as_declared, into_region, without_fixed
from hybridopt.study.peers.seeding import lending, pycma_randomness
from hybridopt.support.extras import require
from hybridopt.support.types import Array

_OPERATORS = ("mating", "crossover", "mutation")


def _unused_algorithm(solver: object, attribute: object, algorithm: Any) -> None:
    if not isinstance(algorithm, require("pymoo.core.algorithm", "peers").Algorithm):
        raise TypeError(
            f"PymooSolver needs an algorithm of pymoo, such as DE(pop_size=20), not {algorithm!r}."
        )
    if algorithm.problem is not None:
        raise ValueError("This pymoo algorithm is already set up for a problem. Make a new one.")


def _describe(part: Any) -> str:
    """Show the class, the numbers and words that it holds, and its operators likewise."""
    settings = []
    for key, held in vars(part).items():
        value = getattr(held, "value", held)  # pymoo wraps the settings that it can tune
        if key in _OPERATORS and hasattr(value, "__dict__"):
            settings.append(f"{key}={_describe(value)}")
        elif value is not False and isinstance(value, numbers.Real | str):
            settings.append(f"{key}={value!r}")
    return f"{type(part).__name__}({', '.join(settings)})"


@attrs.frozen
class PymooSolver:
    """A single-objective algorithm of pymoo, as a solver for a study. It needs the `peers` extra.

    The problem's `x0` joins the first population, or is the start of a local search. Every point
    is repaired to meet the bounds, linear constraints and integers. pymoo sees the nonlinear
    constraints as one number, their total violation.

    The budget replaces the algorithm's own termination. An algorithm that stops earlier is started
    again. The run fails if a variable is limited neither by bounds nor by linear constraints.

    Args:
        algorithm: An algorithm such as `DE(pop_size=20)`. Each run uses a copy of it. The copy does
            not see variables that their bounds fix.
    """

    algorithm: Any = attrs.field(validator=_unused_algorithm, repr=_describe)

    def __call__(self, problem: Problem, max_evaluations: int, seed: int) -> None:
        """Run on a problem whose functions a study counts."""
        problem = as_declared(problem)
        lower, upper = _box(problem.region)
        free = problem.region.lower < problem.region.upper
        problem = without_fixed(problem)
        region, gateway = problem.region, Gateway(problem, max_evaluations)
        if not region.dimension:
            gateway(region.center.copy())
            return
        start = None if problem.x0 is None else into_region(region, problem.x0)
        while left := gateway.left:
            algorithm = copy.deepcopy(self.algorithm)
            if start is not None:
                gateway(start)
                _start_from(algorithm, start)
            stated = _statement(problem, lower[free], upper[free], gateway)
            algorithm.setup(stated, termination=("n_eval", left), seed=seed, verbose=False)
            _set_up_pycma(algorithm)
            # A point that fails is infinitely bad, and pymoo computes with that.
            with lending("pymoo.util", algorithm.random_state), np.errstate(all="ignore"):
                algorithm.run()
            if gateway.left == left:
                return
            start, seed = None, int(algorithm.random_state.integers(2**32))


def _box(region: Polytope) -> tuple[Array, Array]:
    """Return finite bounds, taking those that are missing from the linear constraints."""
    box = np.array(drop_huge(region.lower, region.upper))
    bounds = scipy.optimize.Bounds(*box.copy())
    rows = scipy.optimize.LinearConstraint(region.matrix, region.row_lower, region.row_upper)
    for side, variable in np.argwhere(np.isinf(box)):
        cost = np.zeros(region.size)
        cost[variable] = -1 if side else 1
        result = scipy.optimize.milp(cost, bounds=bounds, constraints=rows)
        if not result.success:
            raise ValueError(
                f"pymoo draws its points from a box, but x[{variable}] has no "
                f"{'upper' if side else 'lower'} bound. Give the problem finite bounds."
            )
        box[side, variable] = result.x[variable]
    return box[0], np.maximum(box[0], box[1])


def _statement(problem: Problem, lower: Array, upper: Array, gateway: Gateway) -> Any:
    """Return the problem in pymoo's terms.

    The constraints become one, the sum that pymoo would form. Its own equalities would hold to
    1e-4 whatever the problem's tolerance, and their number would have to be known beforehand.
    """

    def evaluate(proposed: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["X"] = into_region(problem.region, proposed)  # Every algorithm takes it back.
        outcomes = [gateway(x) for x in out["X"]]
        out["F"] = np.array([value for value, _ in outcomes])
        if problem.nonlinear:
            out["G"] = np.array([g[g > 0].sum() if f < math.inf else f for f, g in outcomes])

    stated = require("pymoo.core.problem", "peers").Problem(
        n_var=len(lower), n_obj=1, n_ieq_constr=int(bool(problem.nonlinear)), xl=lower, xu=upper
    )
    stated._evaluate = evaluate
    return stated


def _start_from(algorithm: Any, start: Array) -> None:
    """Put `start` first in the algorithm's first sample. A local search gets no other point."""
    owner = getattr(algorithm, "initialization", None)
    if owner is None:
        return
    if hasattr(algorithm, "n_sample_points"):
        owner.sampling = start.copy()
        return
    sample = owner.do

    def with_start(*args: Any, **kwargs: Any) -> Any:
        population = sample(*args, **kwargs)
        population[0].X = start.copy()
        return population

    owner.do = with_start


def _set_up_pycma(algorithm: Any) -> None:
    """pymoo's CMA-ES classes wrap pycma, and keep its options under one of two names."""
    for name in ("options", "opts"):
        options = getattr(algorithm, name, None)
        if isinstance(options, dict) and {"seed", "bounds"} <= options.keys():
            if algorithm.problem.n_var == 1:
                raise ValueError("pymoo's CMA-ES needs two free variables. CmaSolver takes one.")
            options.update(pycma_randomness(algorithm.random_state), verbose=-10)
