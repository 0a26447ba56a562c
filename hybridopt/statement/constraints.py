"""The four kinds of constraint, and reading scipy's as those."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import optimize, sparse

from hybridopt.geometry.system import InfeasibleError, first_crossed
from hybridopt.support.arrays import finite, floats, read_only, vector
from hybridopt.support.limits import check_size
from hybridopt.support.types import Array
from hybridopt.support.validation import check_number

_BY_VALUE = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen
class ByName:
    """Coefficients that wait for a problem's variables: their rows, a name, and the numbers."""

    shape: tuple[int, int]
    terms: tuple[tuple[slice, str, Array], ...] = attrs.field(
        eq=lambda terms: [(a, b, c.tolist()) for a, b, c in terms]
    )


@attrs.frozen(init=False)
class Linear:
    """Rows `lower <= matrix @ x <= upper`."""

    # Sparse if given so, since many blocks may be too large together, and must be refused first.
    _given: Any = attrs.field(eq=attrs.cmp_using(lambda a, b: _same(a, b), require_same_type=False))
    lower: Array = attrs.field(eq=_BY_VALUE)
    upper: Array = attrs.field(eq=_BY_VALUE)
    name: str | None

    @property
    def matrix(self) -> Array:
        """The coefficients, as a dense matrix."""
        if self._by_name:
            raise AttributeError("Coefficients by name have no matrix. See problem.region.matrix.")
        return _dense(self._given)

    @property
    def _by_name(self) -> bool:
        return isinstance(self._given, ByName)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows, and of variables or names."""
        return self._given.shape[0], self._given.shape[1]


@attrs.frozen(init=False)
class Nonlinear:
    """Rows `lower <= function(x) <= upper`; how many is known once the function has run."""

    function: Callable[[Any], Any]
    lower: Array = attrs.field(eq=_BY_VALUE)
    upper: Array = attrs.field(eq=_BY_VALUE)
    tolerance: float | None
    name: str | None


def label_of(constraint: Nonlinear, position: int) -> str:
    """Return what messages call the problem's nonlinear constraint at `position`."""
    return constraint.name or f"Nonlinear constraint {position}"


class LinearEquality(Linear):
    """The constraint `A @ x == b`.

    Args:
        A: One row of coefficients, or a dense or sparse matrix of rows. If the variables have
            names, it may be a dictionary from names to coefficients, or a list of such
            dictionaries. The name of an array variable takes one number for all its entries, a
            number for each entry, or a matrix with a row for each constraint.
        b: The right-hand side of each row, or one number for all rows.
        name: The constraint's name in error messages.
    """

    def __init__(self, A: Any, b: Any, *, name: str | None = None) -> None:
        matrix = _matrix("LinearEquality: A", A)
        label = "LinearEquality: b"
        value = vector(label, finite(label, b), matrix.shape[0], "row of A")
        self.__attrs_init__(matrix, value, value, name)


class LinearInequality(Linear):
    """The constraint `lower <= A @ x <= upper`.

    Args:
        A: The coefficients, in any form that `LinearEquality` takes.
        lower: The lower limit of each row, or one number for all. `None` means no limit.
        upper: The upper limit, in the same form.
        name: The constraint's name in error messages.
    """

    def __init__(
        self, A: Any, *, lower: Any = None, upper: Any = None, name: str | None = None
    ) -> None:
        matrix = _matrix("LinearInequality: A", A)
        low, high = _limits("LinearInequality", lower, upper, matrix.shape[0])
        self.__attrs_init__(matrix, low, high, name)


class Equality(Nonlinear):
    """The constraint `h(x) == 0`.

    Args:
        h: A function that returns one number or several.
        tolerance: How large `abs(h(x))` may be at a feasible point. `None` means the problem's
            tolerance.
        name: The constraint's name in error messages.
    """

    def __init__(
        self, h: Callable[[Any], Any], *, tolerance: float | None = None, name: str | None = None
    ) -> None:
        _check_function("Equality", "h", h, tolerance)
        zero = read_only(np.zeros(1))
        self.__attrs_init__(h, zero, zero, tolerance, name)


class Inequality(Nonlinear):
    """The constraint `lower <= g(x) <= upper`.

    Args:
        g: A function that returns one number or several.
        lower: The lower limit of each value, or one number for all. `None` means no limit.
        upper: The upper limit, in the same form. A value with two equal limits is an equality.
        tolerance: How far past a limit a feasible point may be. `None` means the problem's
            tolerance.
        name: The constraint's name in error messages.
    """

    def __init__(
        self,
        g: Callable[[Any], Any],
        *,
        lower: Any = None,
        upper: Any = None,
        tolerance: float | None = None,
        name: str | None = None,
    ) -> None:
        _check_function("Inequality", "g", g, tolerance)
        self.__attrs_init__(g, *_limits("Inequality", lower, upper, None), tolerance, name)


def _dense(matrix: Any) -> Array:
    return read_only(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, ByName) or isinstance(second, ByName):
        return type(first) is type(second) and bool(first == second)
    return np.array_equal(_dense(first), _dense(second))


def _by_name(name: str, blocks: Sequence[Mapping[str, Any]]) -> ByName:
    terms, rows = [], 0
    for block in blocks:
        parts = {key: finite(f"{name}[{key!r}]", value) for key, value in block.items()}
        heights = {len(part) for part in parts.values() if part.ndim == 2}
        if not parts or len(heights) > 1 or max(part.ndim for part in parts.values()) > 2:
            raise ValueError(
                f"{name} must give one or more names a number, a row or a matrix each, and all the "
                f"matrices as many rows. It has the shapes {[p.shape for p in parts.values()]}."
            )
        span = slice(rows, rows := rows + max(heights, default=1))
        terms += [(span, key, part) for key, part in parts.items()]
    return ByName((rows, len({key for _, key, _ in terms})), tuple(terms))


def _matrix(name: str, value: Any) -> Any:
    if isinstance(value, Mapping) and not sparse.issparse(value):
        value = [value]
    if isinstance(value, list | tuple) and value and all(isinstance(v, Mapping) for v in value):
        return _by_name(name, value)
    if callable(value):
        raise TypeError(f"{name} takes coefficients. For a function, use Equality or Inequality.")
    if sparse.issparse(value) and value.ndim == 2 and value.shape[1]:
        check_size(value.shape[1], value.shape[0])
        if value.dtype.kind in "biuf" and np.isfinite(value.tocoo().data).all():
            return sparse.coo_array(value, dtype=np.float64, copy=True)
    matrix = np.atleast_2d(finite(name, value))
    if matrix.ndim > 2 or matrix.shape[1] == 0:
        raise ValueError(f"{name} must be a row or a matrix, but has shape {matrix.shape}.")
    return matrix


def _check_function(kind: str, argument: str, function: object, tolerance: float | None) -> None:
    if not callable(function):
        raise TypeError(
            f"{kind}: {argument} must be a function, not {function!r:.200}. "
            f"For coefficients, use Linear{kind}."
        )
    if tolerance is not None:
        check_number(f"{kind}: tolerance", tolerance, 0)


def _limits(kind: str, lower: Any, upper: Any, rows: int | None) -> tuple[Array, Array]:
    if lower is None and upper is None:
        raise ValueError(f"{kind} needs a limit: give lower=, upper= or both.")
    low = floats(f"{kind}: lower", lower, none=-np.inf)
    high = floats(f"{kind}: upper", upper, none=np.inf)
    rows = max(low.size, high.size) if rows is None else rows
    low = vector(f"{kind}: lower", low, rows, "row")
    high = vector(f"{kind}: upper", high, rows, "row")
    if (row := first_crossed(low, high)) is not None:
        raise InfeasibleError(
            f"{kind}: no value lies between lower={low[row]:g} and upper={high[row]:g} "
            f"in row {row}. Are they swapped?"
        )
    return low, high


@attrs.frozen
class WithArguments:
    """`function(x, *arguments)` as a function of `x` alone. Unlike a lambda, it pickles."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.function(x, *self.arguments)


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
