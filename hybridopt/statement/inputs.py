"""Reading bounds and constraints in every accepted form, scipy's included."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from scipy import optimize

from hybridopt.geometry import InfeasibleError
from hybridopt.geometry.polytope import first_crossed
from hybridopt.statement.constraints import (
    Equality,
    Inequality,
    Linear,
    LinearInequality,
    Nonlinear,
)
from hybridopt.statement.variables import Variable
from hybridopt.support.arrays import finite, floats, read_only, vector
from hybridopt.support.types import Array


@attrs.frozen
class WithArguments:
    """`function(x, *arguments)` as a function of `x` alone. Unlike a lambda, it pickles."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.function(x, *self.arguments)


def read_start(x0: Any) -> Array | None:
    """Return `x0` as a flat array."""
    if isinstance(x0, Mapping):
        raise TypeError(
            "x0 goes by names, but the problem has none. Give it variables=, or a list."
        )
    return None if x0 is None else vector("x0", finite("x0", x0), None, "variable")


def read_bounds(bounds: Any, size: int | None) -> Array:
    """Return a (lower, upper) row for each variable; `size` is their count if known elsewhere."""
    if bounds is None:
        if size is None:
            raise ValueError(
                "The number of variables is unknown. Give bounds, x0 or a linear constraint, or "
                "name them in variables."
            )
        bounds = optimize.Bounds()
    if isinstance(bounds, Mapping):
        raise TypeError("bounds cannot be a dictionary. Pass named variables as variables={...}.")
    if isinstance(bounds, optimize.Bounds):
        lower = floats("bounds.lb", bounds.lb, none=-np.inf)
        upper = floats("bounds.ub", bounds.ub, none=np.inf)
        count = max(lower.size, upper.size)
        count = size if count == 1 and size is not None else count
        lower = vector("bounds.lb", lower, count, "variable")
        upper = vector("bounds.ub", upper, count, "variable")
    else:
        bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
        if isinstance(bounds, list | tuple) and any(isinstance(each, Variable) for each in bounds):
            raise TypeError(
                "bounds takes (lower, upper) pairs. A Real, Integer, Discrete or Choice needs a "
                "name, in variables={...}; for integers without names, pass integrality."
            )
        lows, highs = floats("bounds", bounds, none=-np.inf), floats("bounds", bounds, none=np.inf)
        if lows.ndim != 2 or lows.shape[1] != 2 or not len(lows):
            raise ValueError(
                "bounds needs a (lower, upper) pair for each variable, such as "
                f"[(0, 1), (0, None)], but has shape {lows.shape}. For the same pair everywhere "
                "write [(lower, upper)] * n; for two arrays, scipy.optimize.Bounds(lower, upper)."
            )
        lower, upper = lows[:, 0], highs[:, 1]
    if (index := first_crossed(lower, upper)) is not None:
        raise InfeasibleError(
            f"bounds[{index}] is ({lower[index]:g}, {upper[index]:g}), and no value lies between "
            "them. Give the lower bound first."
        )
    return read_only(np.column_stack([lower, upper]))


def read_constraints(constraints: Any) -> tuple[Linear | Nonlinear, ...]:
    """Return one constraint, or any collection of them, as a tuple of this package's types."""
    if constraints is None:
        return ()
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    result = []
    for index, constraint in enumerate(constraints):
        try:
            result.append(_read_constraint(constraint))
        except (TypeError, ValueError) as error:
            raise type(error)(f"constraints[{index}]: {error}") from None
    return tuple(result)


def _read_constraint(constraint: Any) -> Linear | Nonlinear:
    if isinstance(constraint, Linear | Nonlinear):
        return constraint
    if isinstance(constraint, optimize.LinearConstraint):
        return LinearInequality(constraint.A, lower=constraint.lb, upper=constraint.ub)
    if isinstance(constraint, optimize.NonlinearConstraint):
        return Inequality(constraint.fun, lower=constraint.lb, upper=constraint.ub)
    if isinstance(constraint, Mapping):
        return _read_dict(constraint)
    if isinstance(constraint, type):
        name = constraint.__name__
        raise TypeError(f"got the class {name}, not an instance. Call it: {name}(...).")
    if callable(constraint):
        raise TypeError(
            "a bare function does not say what must hold. "
            "Wrap it: Equality(h) or Inequality(g, upper=0)."
        )
    raise TypeError(
        f"{constraint!r:.200} is no constraint. Use LinearEquality, LinearInequality, Equality, "
        "Inequality, or one of scipy's constraints."
    )


def _read_dict(constraint: Mapping[str, Any]) -> Nonlinear:
    kind, function = str(constraint.get("type")).lower(), constraint.get("fun")
    if kind not in ("eq", "ineq") or not callable(function):
        raise ValueError(
            "a constraint dict needs 'type' ('eq' or 'ineq') and 'fun' (a function), "
            f"but is {constraint!r:.200}."
        )
    arguments = constraint.get("args", ())
    arguments = tuple(arguments) if isinstance(arguments, Iterable) else (arguments,)
    if arguments:
        function = WithArguments(function, arguments)
    return Equality(function) if kind == "eq" else Inequality(function, lower=0)
