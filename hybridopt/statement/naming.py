"""Between the dictionaries of a problem with named variables and flat arrays."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hybridopt.statement.variables import Choice, Discrete, Integer, Variable, same
from hybridopt.support.arrays import finite, read_only, vector
from hybridopt.support.limits import check_size
from hybridopt.support.types import Array

_ROUNDING = 1e-12  # by which a start may miss a value of a Discrete


class Naming:
    """Named variables, laid side by side. A `Choice` stands as its position.

    Attributes:
        variables: The variables by name.
        labels: What each entry of a flat array is called, such as "rate" or "mix[2]".
        kinds: The variable that each entry belongs to.
    """

    def __init__(self, variables: Any) -> None:
        self.variables: dict[str, Variable] = _checked(variables)
        check_size(sum(each.size or 1 for each in self.variables.values()), 0)
        self.labels: list[str] = []
        self.kinds: list[Variable] = []
        self._places: dict[str, slice] = {}
        self._tables: dict[str, Any] = {}
        for name, variable in self.variables.items():
            start, size = len(self.labels), variable.size
            self.labels += [name] if size is None else [f"{name}[{i}]" for i in range(size)]
            self.kinds += [variable] * (size or 1)
            self._places[name] = slice(start, len(self.labels))
            if isinstance(variable, Choice):
                self._tables[name] = np.fromiter(variable.values, object, len(variable.values))
        arrays = [name for name, each in self.variables.items() if each.size is not None]
        if len({*self.labels, *arrays}) < len(self.labels) + len(arrays):
            raise ValueError("A variable has the name of an entry of another. Rename it.")

    def values(self, x: Array) -> dict[str, Any]:
        """Return a new dictionary for one point. For rows, its arrays have a row for each."""
        values = {}
        for name, variable in self.variables.items():
            part = x[..., self._places[name]]
            if isinstance(variable, Choice):
                part = self._tables[name][part.astype(np.intp)]
            else:
                part = part.astype(np.int64 if _is_whole(variable) else np.float64)
            if variable.size is not None:
                values[name] = part
            else:
                values[name] = part.item(0) if x.ndim == 1 else part[:, 0]
        return values

    def columns(self, rows: Array) -> dict[str, Any]:
        """Return the values of each entry in some rows, by label."""
        parts = (each.reshape(len(rows), -1) for each in self.values(rows).values())
        columns = [column for part in parts for column in part.T] if len(rows) else rows.T
        return dict(zip(self.labels, columns, strict=True))

    def flat(self, source: str, point: Any) -> Array:
        """Read a point that `source` gives as a dictionary, or as a flat array like `result.x`."""
        if not isinstance(point, Mapping):
            return self._checked_flat(source, point)
        for name in point:
            if name not in self.variables:
                raise ValueError(self._unknown(source, name))
        if missing := [name for name in self.variables if name not in point]:
            raise ValueError(f"{source} needs a value for every variable, but lacks {missing}.")
        parts = []
        for name, variable in self.variables.items():
            label, value, size = f"{source}[{name!r}]", point[name], variable.size
            if isinstance(variable, Choice):
                value = _positions(label, variable, value)
            parts.append(vector(label, finite(label, value), size or 1, "entry"))
        return self._checked_flat(source, np.concatenate(parts))

    def _checked_flat(self, source: str, point: Any) -> Array:
        x = vector(source, finite(source, point), None, "variable").copy()
        if len(x) != len(self.labels):
            raise ValueError(
                f"{source} has {len(x)} numbers, but the variables have {len(self.labels)} "
                "entries. Give a dictionary with a value for each name."
            )
        for i, variable in enumerate(self.kinds):
            if isinstance(variable, Choice | Discrete):
                allowed = levels_of(variable)
                nearest = allowed[np.abs(allowed - x[i]).argmin()]
                if not math.isclose(nearest, x[i], rel_tol=_ROUNDING):
                    kind = "positions" if isinstance(variable, Choice) else "values"
                    raise ValueError(
                        f"{source} gives {self.labels[i]} the value {x[i]:.12g}, which is not "
                        f"among its {kind}, {allowed.tolist()!r:.200}."
                    )
                x[i] = nearest
        return read_only(x)

    def matrix(self, source: str, rows: int, terms: Iterable[tuple[slice, str, Array]]) -> Array:
        """Lay out coefficients, each given with its rows and the name of its variable."""
        matrix = np.zeros((rows, len(self.labels)))
        for span, name, coefficients in terms:
            if name in self._places:
                place = self._places[name]
            elif name in self.labels:
                place = slice(index := self.labels.index(name), index + 1)
            else:
                raise ValueError(self._unknown(source, name))
            if coefficients.ndim and coefficients.shape[-1] != (size := place.stop - place.start):
                raise ValueError(
                    f"{source} has {coefficients.shape[-1]} coefficients in a row for {name!r}, "
                    f"whose size is {size}. Give one for each entry, or one number for all."
                )
            matrix[span, place] += coefficients
        return matrix

    def _unknown(self, source: str, name: object) -> str:
        close = difflib.get_close_matches(str(name), self.variables, 1)
        known = f"{list(self.variables)!r:.200}"
        hint = f"Did you mean {close[0]!r}?" if close else f"There are {known}."
        return f"{source} names {name!r}, which is no variable. {hint}"


def levels_of(variable: Choice | Discrete) -> Array:
    """Return the numbers that stand for a variable's values in a flat array."""
    numbers = range(len(variable.values)) if isinstance(variable, Choice) else variable.values
    return np.array(numbers, dtype=np.float64)


def show(naming: Naming | None, x: Array) -> str:
    """Return a point on one line, for a message."""
    if naming is None:
        return f"x = {np.array2string(x, precision=12, threshold=8, max_line_width=1000)}"
    return f"{naming.values(x)!r:.400}".replace("\n", "")


def _checked(variables: Any) -> dict[str, Variable]:
    if not isinstance(variables, Mapping) or not variables:
        raise TypeError(
            'variables must be a dictionary of one or more, as in {"rate": Real(0, 1)}, '
            f"not {variables!r:.200}."
        )
    for name, variable in variables.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"A variable's name must be text, not {name!r:.200}.")
        if not isinstance(variable, Variable):
            raise TypeError(
                f"variables[{name!r}] must be a Real(lower, upper), Integer(lower, upper), "
                f"Discrete(values) or Choice(values), not {variable!r:.200}."
            )
    return dict(variables)


def _is_whole(variable: Variable) -> bool:
    if isinstance(variable, Discrete):
        return all(isinstance(each, numbers.Integral) for each in variable.values)
    return isinstance(variable, Integer)


def _positions(source: str, choice: Choice, given: Any) -> list[int]:
    """Read one value, or for an array either that or a value for each entry."""

    def position(value: Any) -> int:
        for i, each in enumerate(choice.values):
            if same(each, value):
                return i
        raise ValueError(
            f"{source} is {value!r:.100}, which is not among its choices, "
            f"{list(choice.values)!r:.200}."
        )

    several = choice.size is not None and isinstance(given, list | tuple | np.ndarray)
    several = several and not any(same(each, given) for each in choice.values)
    return [*map(position, given if several else [given])]
