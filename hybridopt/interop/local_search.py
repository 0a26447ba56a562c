"""scipy's local methods as components."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import optimize

from hybridopt.core import Context, LocalSearch, Population, Search, Trial
from hybridopt.geometry import Array, Polytope
from hybridopt.interop.inversion import Ask, Inversion
from hybridopt.interop.statement import Statement
from hybridopt.toolkit import HUGE

# What each method takes besides the objective.
_TAKES = {
    "nelder-mead": "bounds",
    "powell": "bounds",
    "cg": "jac",
    "bfgs": "jac",
    "newton-cg": "jac hess",
    "l-bfgs-b": "jac bounds",
    "tnc": "jac bounds",
    "cobyla": "bounds constraints",
    "cobyqa": "bounds constraints",
    "slsqp": "jac bounds constraints",
    "trust-constr": "jac bounds constraints",
    "dogleg": "jac hess",
    "trust-ncg": "jac hess",
    "trust-exact": "jac hess",
    "trust-krylov": "jac hess",
}
_EXCLUSIVE = "cobyqa"  # scipy runs it under a lock of the whole process
_ROUNDS = 8


def _check_method(search: object, attribute: object, value: object) -> None:
    if not isinstance(value, str) or value.lower() not in _TAKES:
        raise ValueError(
            f"ScipyLocalSearch: method must be one of {', '.join(_TAKES)}, not {value!r:.200}."
        )


def _read_options(value: Mapping[str, Any] | None) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"ScipyLocalSearch: options must be a dict, not {value!r:.200}.")
    return dict(value or {})


class _Uncorrected:
    """Leaves repair to the run, but stops it moving points onto the nonlinear constraints.

    scipy must get the values at the point that it asked for, or its derivatives are wrong.
    """

    def repair(self, context: Context, points: Array) -> Array:
        return points

    def correct(self, context: Context, points: Population) -> Search[Population]:
        yield from ()
        return points


@attrs.frozen
class ScipyLocalSearch(LocalSearch):
    """Any method of `scipy.optimize.minimize`, under the run's budget and repair.

    The method works in the region's free coordinates, so it keeps the linear equalities even if
    it knows no constraints. It is given the bounds, inequalities and nonlinear constraints that
    it can take. Other linear ones are left to the repair, and other nonlinear ones become a
    quadratic penalty that grows until they hold. Derivatives are finite differences, which count
    as evaluations and come in batches.

    If the optimum may lie on a linear constraint, prefer a method that takes constraints:
    SLSQP, COBYQA, COBYLA or trust-constr. The others can stop short of it.

    Args:
        method: The method's name in scipy.
        options: The method's options. Lengths in them are in units of `region.scale`.
    """

    method: str = attrs.field(default="SLSQP", validator=_check_method)
    options: dict[str, Any] = attrs.field(
        default=None, converter=_read_options, hash=False, kw_only=True
    )

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Run the method from `start`, and return the best point that it evaluated."""
        region, best = context.region, start
        if start.failed or not region.dimension:
            return start
        if context.has_nonlinear:
            context = context.using(repair=_Uncorrected())
        origin = start.x if region.contains(start.x) else region.project(start.x)
        z0 = region.to_free(origin)
        first = Population.of(start)
        solve = functools.partial(
            self._solve, region, z0, first.standard_form[0], context.tolerances
        )
        inversion = Inversion(solve, exclusive=self.method.lower() == _EXCLUSIVE)
        with contextlib.closing(inversion):
            rows = inversion.send(None)
            while rows is not None and np.abs(rows).max() < HUGE:  # NaN ends it too
                points = yield from context.evaluate_batch(origin + (rows - z0) @ region.basis.T)
                best = context.best_of(Population.of(best, points))
                rows = inversion.send(points.standard_form)
        return best

    def _solve(
        self, region: Polytope, z: Array, first: Array, tolerances: tuple[Array, Array], ask: Ask
    ) -> None:
        statement = Statement(ask, region, first, len(tolerances[0]))
        method = self.method.lower()
        takes = _TAKES[method].split()
        given = {name: getattr(statement, name) for name in takes}
        bounds = statement.bounds()
        if "bounds" in takes:
            given["bounds"] = bounds
        if "constraints" in takes:
            given["constraints"] = statement.constraints()
        else:
            statement.weight = 10 * statement.size
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(1 if "constraints" in takes else _ROUNDS):
                z = np.clip(z, bounds.lb, bounds.ub)
                before, statement.strayed = statement.fun(z), False
                options = dict(self.options)
                if method == "nelder-mead":
                    options.setdefault("initial_simplex", statement.simplex(z))
                z = optimize.minimize(statement.fun, z, method=method, options=options, **given).x
                gained = statement.fun(z) < before - 1e-9 * statement.size
                if (np.abs(statement.misses(z)[1:]) > np.hstack(tolerances)).any():
                    statement.weight *= 100
                elif not (statement.strayed and gained):
                    break
                # A face that the method cannot see may have stopped it early.
                z = region.to_free(region.project(region.from_free(z)))
