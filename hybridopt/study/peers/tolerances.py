"""Telling an outside solver the tolerances that it is judged by."""

import numpy as np

from hybridopt.records.log import Log
from hybridopt.statement import Problem
from hybridopt.statement.constraints import Nonlinear
from hybridopt.support.frozen import altered
from hybridopt.support.types import Array

_USUAL = 1e-6  # the violation that solvers neglect, as they expect constraints in units near 1


def as_judged(problem: Problem, log: Log) -> Problem:
    """Return a counted problem whose stated tolerances agree with the verdicts of its `log`.

    The log tightens the default tolerance of a constraint in tiny units, and learns by how much
    only from evaluations. A solver may have read the tolerance before those. So the tolerance stays
    as it is, and the constraint's distance from its limit is magnified by the same factor.
    """

    def magnifying(constraint: Nonlinear, position: int) -> Nonlinear:
        lower, upper, stated = constraint.lower, constraint.upper, _stated(constraint, problem)

        def function(x: Array) -> Array:
            values: Array = constraint.function(x)
            first = sum((log.sizes or ())[:position])
            judged = log.nonlinear_rows.tolerance[first : first + len(values)]
            if not (judged < stated).any():
                return values
            # Between two limits there is no room to magnify a value, so it is its own origin.
            origin = np.select([np.isinf(lower), np.isinf(upper)], [upper, lower], values)
            origin = origin.clip(lower, upper)
            with np.errstate(all="ignore"):
                magnified = origin + (values - origin) * (stated / judged)
            return np.where((judged < stated) & np.isfinite(origin), magnified, values)

        return altered(constraint, function=function)

    told = iter(map(magnifying, problem.nonlinear, range(len(problem.nonlinear))))
    constraints = (next(told) if isinstance(c, Nonlinear) else c for c in problem.constraints)
    return altered(problem, constraints=tuple(constraints))


def in_usual_units(problem: Problem, *, widen: bool) -> list[Nonlinear]:
    """Return the nonlinear constraints, each times the `magnification` of its tolerance.

    With `widen`, for a solver that takes no tolerance, an equality becomes a band of that width.
    """

    def restated(each: Nonlinear) -> Nonlinear:
        tolerance = _stated(each, problem)
        factor, slack = magnification(tolerance), widen * tolerance * (each.lower == each.upper)
        lower, upper = factor * (each.lower - slack), factor * (each.upper + slack)
        return altered(each, function=lambda x: factor * each.function(x), lower=lower, upper=upper)

    return list(map(restated, problem.nonlinear))


def magnification(tolerance: float | Array) -> Array:
    """Return the power of ten that takes a tighter tolerance up to about the usual one."""
    tighter = np.where(tolerance > 0, np.minimum(tolerance, _USUAL), _USUAL)
    return np.asarray(10.0 ** np.round(np.log10(_USUAL / tighter)))


def _stated(constraint: Nonlinear, problem: Problem) -> float:
    return problem.tolerance if constraint.tolerance is None else constraint.tolerance
