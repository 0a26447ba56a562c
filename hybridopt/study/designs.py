"""Families of solvers made by changing one base hybrid."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs

from hybridopt.study.paths import by_first_name, check_name, identity, parts, value_at, with_parts

_Solver = TypeVar("_Solver")
_LONGEST_LABEL = 80


class VariantName(str):
    """A variant's name, which also carries its levels.

    A design can thus be a plain dictionary that is filtered or merged with other solvers, and a
    study still knows which variants differ in which factor.
    """

    levels: Mapping[str, str]
    base: Mapping[str, str]
    paths: Mapping[str, str]


def one_at_a_time(base: _Solver, factors: Mapping[str, Iterable[Any]]) -> dict[str, _Solver]:
    """Return `base`, named "base", and a variant of it for each single change.

    Args:
        base: A `Hybrid`, or any other solver that is an attrs class.
        factors: The values to try for each setting. A dotted path reaches into a component, as in
            `"local_search.directions"`, or into a list, as in `"global_search.searches.0"`. The
            value None removes a search, and "auto" leaves a choice to `Hybrid.resolve`. To name
            the values yourself, give a dictionary from names to values.

    Returns:
        Solvers by name, for `Study(solvers=...)`.
    """
    levels, own = _levels(base, factors)
    design = dict([_variant(base, {}, levels, own)])
    for path in levels:
        for label in levels[path]:
            name, solver = _variant(base, {path: label}, levels, own)
            if label != own[path]:
                design[name] = solver
    return design


def grid(base: _Solver, factors: Mapping[str, Iterable[Any]]) -> dict[str, _Solver]:
    """Return a variant of `base` for every combination of the given values.

    Only the listed values are used, so list the base's own value too if you want it. A component
    is set before its own settings. If a component is None, its settings are skipped, and variants
    that are then equal appear once.

    Args:
        base: A `Hybrid`, or any other solver that is an attrs class.
        factors: As for `one_at_a_time`.

    Returns:
        Solvers by name, for `Study(solvers=...)`.
    """
    levels, own = _levels(base, factors)
    design = {}
    for labels in itertools.product(*levels.values()):
        chosen = dict(zip(levels, labels, strict=True))
        removed = tuple(f"{path}." for path in chosen if levels[path][chosen[path]] is None)
        change = {path: label for path, label in chosen.items() if not path.startswith(removed)}
        name, solver = _variant(base, change, levels, own)
        design[name] = solver
    return design


def describe(value: Any) -> str:
    """Return code for a value in full, without memory addresses."""
    if callable(value) and hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if _has_no_repr(value):
        state = ", ".join(f"{k}={v!r}" for k, v in getattr(value, "__dict__", {}).items())
        text = f"{type(value).__name__}({state})"
    else:
        text = repr(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def _has_no_repr(value: object) -> bool:
    return repr(value) == object.__repr__(value)


def _variant(
    base: _Solver,
    change: Mapping[str, str],
    levels: Mapping[str, Mapping[str, Any]],
    own: Mapping[str, str],
) -> tuple[str, _Solver]:
    solver = _changed(base, {path: levels[path][label] for path, label in change.items()})
    short = {path: _shortest(path, levels) for path in levels}
    words = [
        f"no {short[path]}" if label == "None" else f"{short[path]}={label}"
        for path, label in change.items()
    ]
    name = VariantName(", ".join(words) or "base")
    name.levels = {short[path]: label for path, label in {**own, **change}.items()}
    name.base = {short[path]: label for path, label in own.items()}
    name.paths = {short[path]: path for path in levels}
    return name, solver


def _shortest(path: str, paths: Iterable[str]) -> str:
    """Return the first of these that no other path ends in: the last name, the list, or all."""
    tails = (re.search(pattern, path) for pattern in (r"[^.]+(\.\d+)*$", r"[^.]+\.\d+\..*"))
    names = (tail[0] for tail in tails if tail)
    return next((e for e in names if sum(f".{p}".endswith(f".{e}") for p in paths) == 1), path)


def _changed(owner: Any, values: Mapping[str, Any], prefix: str = "") -> Any:
    """Return `owner` with a value at each path. A component is set before its own settings."""
    new = {}
    for name, below in by_first_name(values).items():
        check_name("set", prefix + name, [owner])
        new[name] = _changed(values.get(name, parts(owner)[name]), below, f"{prefix}{name}.")
    return with_parts(owner, new, values)


def _levels(
    base: object, factors: Mapping[str, Iterable[Any]]
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Return each factor's values by label, and the label of the base's own value."""
    if not isinstance(factors, Mapping) or {isinstance(path, str) for path in factors} != {True}:
        raise ValueError('factors must map fields to values, as in {"global_search": [None]}.')
    levels, own = {}, {}
    for path, given in factors.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"The values of {path!r} must be in a list: write [{given!r}].")
        values = list(given.values() if isinstance(given, Mapping) else given)
        digests = [identity(value) for value in values]
        if not values or len(set(digests)) < len(values):
            raise ValueError(f"{path!r} needs at least one value, and no value twice.")
        current = value_at(base, path)
        if identity(current) not in digests:
            digests.append(identity(current))
        labels = labels_of([*values, current][: len(digests)])
        if isinstance(given, Mapping):
            labels = _numbered([*map(str, given), *labels[len(values) :]])
        levels[path] = dict(zip(labels, values, strict=False))
        own[path] = labels[digests.index(identity(current))]
    return levels, own


def labels_of(values: list[Any]) -> list[str]:
    """Name components by class, adding the fields that tell those of one class apart."""
    labels = []
    for value in values:
        kind = value.__class__  # which is that of the underlying value, for an automatic one
        twins = [other for other in values if other.__class__ is kind]
        if identity(value) == "auto":
            label = "auto"
        elif attrs.has(kind):
            columns = {f.name: [getattr(t, f.name) for t in twins] for f in attrs.fields(kind)}
            position = [twin is value for twin in twins].index(True)
            settings = ", ".join(
                f"{name}={labels_of(column)[position]}"
                for name, column in columns.items()
                if len(set(map(identity, column))) > 1
            )
            label = f"{kind.__name__}({settings})" if settings else kind.__name__
        elif _has_no_repr(value) and len(twins) == 1:
            label = kind.__name__
        elif isinstance(value, str | int | float):
            label = str(value)
        else:
            label = " ".join(describe(value).rpartition("<locals>.")[2].split())
        labels.append(label if len(label) <= _LONGEST_LABEL else kind.__name__)
    digests = [identity(value) for value in values]
    distinct = dict(zip(digests, labels, strict=True))
    numbered = dict(zip(distinct, _numbered(list(distinct.values())), strict=True))
    return [numbered[each] for each in digests]


def _numbered(labels: list[str]) -> list[str]:
    return [
        f"{label} #{labels[: index + 1].count(label)}" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]
