"""A hybrid as a custom method of `scipy.optimize.minimize`."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from hybridopt.driver.report import REASONS
from hybridopt.hybrid import Hybrid
from hybridopt.records import Result, Status
from hybridopt.statement import Problem
from hybridopt.statement.constraints import WithArguments
from hybridopt.support.validation import check_integer, check_number

_STOPPED_BY_CALLBACK = 99  # scipy's own code for it
_PATIENCE = 100
_KEYWORDS = frozenset(inspect.signature(Hybrid.minimize).parameters) - {"self", "problem"}


def scipy_method(hybrid: Hybrid | None = None) -> Callable[..., Any]:
    """Return `hybrid` in the form that `scipy.optimize.minimize` takes as its `method`.

    The `options` are `maxfev`, `maxiter` (an iteration is one batch of evaluations), `disp`,
    `catol` (the feasibility tolerance), `integrality`, `noisy`, and the keywords of
    `Hybrid.minimize`, such as `seed`. Derivatives are ignored.

    With `tol`, the run ends once the best value has fallen by no more than `tol` in the last
    `100 (d + 1)` evaluations, and `d + 1` points lie within `tol` of it, `d` being the number of
    free dimensions.

    Args:
        hybrid: The solver. Default: `Hybrid()`.
    """
    if hybrid is not None and not isinstance(hybrid, Hybrid):
        raise TypeError(
            f"scipy_method takes a Hybrid, not {hybrid!r:.200}. "
            "Write method=scipy_method(Hybrid(...))."
        )
    return functools.partial(_minimize, Hybrid() if hybrid is None else hybrid)


def _minimize(
    hybrid: Hybrid,
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    catol: float | None = None,
    integrality: Any = None,
    noisy: bool = False,
    **options: Any,
) -> Any:
    # scipy may add parameters, which are None unless the user gave them.
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := options.keys() - _KEYWORDS - {"jac", "hess", "hessp"}:
        message = f"Unknown solver options: {', '.join(sorted(unknown))}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    keywords = {name: options[name] for name in options.keys() & _KEYWORDS}
    if maxfev is not None:
        keywords["max_evaluations"] = check_integer("maxfev", maxfev, 1)
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        bounds = list(bounds) * np.size(x0)
    args = args if isinstance(args, tuple) else (args,)
    objective = WithArguments(fun, args) if args else fun
    settings: dict[str, Any] = {} if catol is None else {"tolerance": catol}
    settings |= {"integrality": integrality, "noisy": noisy}
    problem = Problem(objective, bounds, constraints, x0, **settings)
    if noisy and tol is not None:
        raise ValueError("tol compares single values, which noise defeats. Give maxfev or target.")
    watch = _Watch(callback, tol, maxiter, problem.region.dimension)
    result = hybrid.minimize(problem, callback=watch, **keywords)
    answer = watch.summary(result)
    answer.update(
        success=result.success and not watch.halted,
        status=_STOPPED_BY_CALLBACK if watch.halted else int(not result.success),
        message=result.message.replace(REASONS[Status.STOPPED], watch.reason, 1),
        standard_error=result.standard_error,
        seed=result.seed,
        history=result.history,
    )
    if disp:
        print(f"{answer.message}\nBest value {result.fun:.10g} after {result.nfev} evaluations.")
    return answer


class _Watch:
    """Counts iterations, calls scipy's kind of callback, and applies `tol` and `maxiter`."""

    def __init__(
        self,
        callback: Callable[..., object] | None,
        tol: float | None,
        maxiter: int | None,
        dimension: int,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r:.200}.")
        self.halted = False
        self.reason = ""
        self._callback = callback
        self._wants_result = callback is not None and _wants_result(callback)
        self._tol = None if tol is None else check_number("tol", tol, 0)
        self._maxiter = None if maxiter is None else check_integer("maxiter", maxiter, 0)
        self._dimension = dimension
        self._iterations = 0
        self._mark = (0, np.inf)

    def summary(self, result: Result) -> Any:
        return optimize.OptimizeResult(
            x=result.x,
            fun=result.fun,
            nfev=result.nfev,
            nit=self._iterations,
            maxcv=result.violation,
        )

    def __call__(self, result: Result) -> bool:
        self._iterations += 1
        try:
            if self._callback is not None and self._wants_result:
                self._callback(intermediate_result=self.summary(result))
            elif self._callback is not None:
                self._callback(result.x)
        except StopIteration:
            self.halted, self.reason = True, "`callback` raised `StopIteration`."
            return True
        if self._maxiter is not None and self._iterations >= self._maxiter:
            self.reason = "The iterations are spent."
        elif self._tol is not None and result.feasible and self._settled(result, self._tol):
            self.reason = "The best value has settled to within tol."
        return bool(self.reason)

    def _settled(self, result: Result, tol: float) -> bool:
        since, value = self._mark
        due = result.nfev - since >= _PATIENCE * (self._dimension + 1)
        if due or result.fun < value - tol:
            self._mark = result.nfev, result.fun
        if not due or result.fun < value - tol:
            return False
        # A population search can go long without a gain and yet be far from converged.
        near = result.history.feasible & (result.history.fun <= result.fun + tol)
        return bool(np.count_nonzero(near) > self._dimension)


def _wants_result(callback: Callable[..., object]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some compiled functions have no signature
        return False
