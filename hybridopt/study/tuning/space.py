"""The settings that a tuning may vary, and the solver that a draw from them makes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs

from hybridopt.statement.variables import Choice, Discrete, Integer, Real, Variable
from hybridopt.study.paths import by_first_name, check_name, parts, value_at, with_parts

_DECADES = 1e3  # the ratio of a Real's limits from which it is searched by its logarithm

Space: TypeAlias = Mapping[str, Variable]


def check_space(space: object, owners: list[Any], prefix: str = "") -> None:
    """Raise unless each path leads to a field of one of `owners`, and has a bounded variable."""
    if not isinstance(space, Mapping) or not space or not all(isinstance(p, str) for p in space):
        raise ValueError(
            'space must map paths to variables, as in {"local_search.shrink": Real(0.1, 0.9)}, '
            f"not {space!r:.200}."
        )
    for name, below in by_first_name(space).items():
        check_name("tune", path := prefix + name, owners)
        variable, values = space.get(name), [parts(e)[name] for e in owners if name in parts(e)]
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
        fields, changes = parts(owner), {}
        for name, below in by_first_name(space).items():
            if name not in fields:
                continue
            path, value, inner = prefix + name, fields[name], branch
            if (variable := space.get(name)) is not None:
                value = drawn = self._value(path + branch, variable)
                if isinstance(variable, Choice) and variable.size is None:
                    value, own = _split(drawn)
                    if own:
                        inner = f"{branch}#{self.trial.params[path + branch]}"
                        below = {**below, **own}
                self.settings[path] = value
            changes[name] = self.vary(value, below, f"{path}.", inner)
        return with_parts(owner, changes, space)

    def _value(self, name: str, variable: Variable) -> Any:
        if variable.size is not None:
            single = attrs.evolve(variable, size=None)
            return tuple(self._value(f"{name}[{each}]", single) for each in range(variable.size))
        if isinstance(variable, Real):
            low, high = variable.lower, variable.upper
            log = 0 < _DECADES * low <= high if variable.log is None else variable.log
            return self.trial.suggest_float(name, low, high, log=log)
        if isinstance(variable, Integer):
            low, high = math.ceil(variable.lower), math.floor(variable.upper)
            return self.trial.suggest_int(name, low, high)
        count = len(variable.values)
        if isinstance(variable, Discrete):
            return variable.values[self.trial.suggest_int(name, 0, count - 1)]
        return variable.values[self.trial.suggest_categorical(name, range(count))]


def values_at(solver: object, paths: Iterable[str]) -> dict[str, Any]:
    """Return the solver's value for each of the paths that it has."""
    found = {path: value_at(solver, path, attrs.NOTHING) for path in paths}
    return {path: value for path, value in found.items() if value is not attrs.NOTHING}


def _split(option: Any) -> tuple[Any, Space]:
    """Return an option's value, and the space that comes with it."""
    if isinstance(option, tuple) and len(option) == 2 and isinstance(option[1], Mapping):
        return option[0], option[1]
    return option, {}
