"""The settings that a tuning may vary, and the solver that a draw from them makes."""

import difflib
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs

from hybridopt.statement.variables import Choice, Discrete, Integer, Real, Variable
from hybridopt.study.designs import settable

_DECADES = 1e3  # the ratio of a Real's limits from which it is searched by its logarithm

Space: TypeAlias = Mapping[str, Variable]


def check_space(space: object, owners: list[Any], prefix: str = "") -> None:
    """Raise unless each path leads to a field of one of `owners`, and has a bounded variable."""
    if not isinstance(space, Mapping) or not space or not all(isinstance(p, str) for p in space):
        raise ValueError(
            'space must map paths to variables, as in {"local_search.shrink": Real(0.1, 0.9)}, '
            f"not {space!r:.200}."
        )
    for name, (variable, below) in _by_field(space).items():
        path = prefix + name
        values = [getattr(each, settable(each)[name]) for each in owners if name in settable(each)]
        if not values:
            known = list(dict.fromkeys(field for each in owners for field in settable(each)))
            classes = dict.fromkeys(type(each).__name__ for each in owners if each is not None)
            kinds = " or ".join(classes) or "None"
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known)}."
            hint = hint if known else "Only the fields of an attrs class can be tuned."
            raise ValueError(f"Cannot tune {path!r}: {kinds} has no field {name!r}. {hint}")
        if name in space:
            _check_variable(path, variable)
        if isinstance(variable, Choice):
            options = [_split(option) for option in variable.values]
            for value, own in options:
                if own:
                    check_space(own, [value], f"{path}.")
            values = [value for value, _ in options]
        if below:
            check_space(below, values, f"{path}.")


def _check_variable(path: str, variable: object) -> None:
    if not isinstance(variable, Variable):
        raise TypeError(
            f"{path!r} needs a Real, an Integer, a Discrete or a Choice, not {variable!r:.200}. "
            "A list of values goes inside a Choice."
        )
    if isinstance(variable, Real | Integer) and math.isinf(variable.upper - variable.lower):
        raise ValueError(f"{path!r} needs both limits to be tuned, but is {variable!r}.")


@attrs.define
class Draw:
    """Makes a solver from what an Optuna trial suggests.

    Attributes:
        settings: The value that each path has drawn, before the paths below it changed that.
    """

    trial: Any
    settings: dict[str, Any] = attrs.Factory(dict)

    def vary(self, owner: Any, space: Space, prefix: str = "", branch: str = "") -> Any:
        """Return `owner` with new values for those of the paths that it has.

        The `branch` keeps the settings that come with one option apart from those of another.
        """
        fields, changes = settable(owner), {}
        for name, (variable, below) in _by_field(space).items():
            if name not in fields:
                continue
            path, value, inner = prefix + name, getattr(owner, fields[name]), branch
            if variable is not None:
                value = drawn = self._value(path + branch, variable)
                if isinstance(variable, Choice) and variable.size is None:
                    value, own = _split(drawn)
                    if own:
                        inner = f"{branch}#{self.trial.params[path + branch]}"
                        below = {**below, **own}
                self.settings[path] = value
            changes[name] = self.vary(value, below, f"{path}.", inner)
        return attrs.evolve(owner, **changes) if changes else owner

    def _value(self, name: str, variable: Variable) -> Any:
        if variable.size is not None:
            single = attrs.evolve(variable, size=None)
            return tuple(self._value(f"{name}[{each}]", single) for each in range(variable.size))
        if isinstance(variable, Real):
            low, high = variable.lower, variable.upper
            log = 0 < _DECADES * low <= high if variable.log is None else variable.log
            return self.trial.suggest_float(name, low, high, log=log)
        if isinstance(variable, Integer):
            return self.trial.suggest_int(
                name, math.ceil(variable.lower), math.floor(variable.upper)
            )
        count = len(variable.values)
        if isinstance(variable, Discrete):
            return variable.values[self.trial.suggest_int(name, 0, count - 1)]
        return variable.values[self.trial.suggest_categorical(name, range(count))]


def values_at(solver: object, paths: Iterable[str]) -> dict[str, Any]:
    """Return the solver's value for each of the paths that it has."""
    found = {}
    for path in paths:
        value = solver
        for name in path.split("."):
            if name not in settable(value):
                break
            value = getattr(value, settable(value)[name])
        else:
            found[path] = value
    return found


def _by_field(space: Space) -> dict[str, tuple[Variable | None, dict[str, Variable]]]:
    """Return, for the first name of each path, its own variable and the space below it."""
    below: dict[str, dict[str, Variable]] = defaultdict(dict)
    for path, variable in space.items():
        name, dot, rest = path.partition(".")
        below[name].update({rest: variable} if dot else {})
    return {name: (space.get(name), inner) for name, inner in below.items()}


def _split(option: Any) -> tuple[Any, Space]:
    """Return an option's value, and the space that comes with it."""
    if isinstance(option, tuple) and len(option) == 2 and isinstance(option[1], Mapping):
        return option[0], option[1]
    return option, {}
