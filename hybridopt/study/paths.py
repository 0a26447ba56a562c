"""Reading and changing the settings of a solver by dotted paths."""

import difflib
import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs

from hybridopt.core.automatic import is_automatic, plain
from hybridopt.defaults import editable
from hybridopt.persistence.recognition.settings import digest, settings_of

_T = TypeVar("_T")


def parts(owner: Any) -> dict[str, Any]:
    """Return what a path may name next: the fields of an attrs class, or the items of a list."""
    if isinstance(owner, list | tuple):
        return {str(position): item for position, item in enumerate(owner)}
    fields = attrs.fields(type(owner)) if attrs.has(type(owner)) else ()
    return {field.alias: getattr(owner, field.name) for field in fields if field.init}


def value_at(owner: Any, path: str, default: Any = None) -> Any:
    """Return the value that a path leads to, or `default` if there is none."""
    for name in path.split("."):
        owner = parts(owner).get(name, default)
    return owner


def by_first_name(values: Mapping[str, _T]) -> dict[str, dict[str, _T]]:
    """Return, for the first name of each path, the values of the paths below it."""
    below: dict[str, dict[str, _T]] = defaultdict(dict)
    for path, value in values.items():
        name, dot, rest = path.partition(".")
        below[name].update({rest: value} if dot else {})
    return below


def check_name(verb: str, path: str, owners: Sequence[Any]) -> None:
    """Raise unless one of `owners` has the last name of `path`."""
    name = path.rpartition(".")[2]
    if name in (known := [*dict.fromkeys(part for owner in owners for part in parts(owner))]):
        return
    kinds = " or ".join(dict.fromkeys(type(e).__name__ for e in owners if e is not None)) or "None"
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known)}."
    reason = f"{kinds} has no field {name!r}. {hint}"
    if all(isinstance(owner, list | tuple) for owner in owners):
        reason = f"the list has no position {name!r}. Its positions are: {', '.join(known)}."
    elif not known:
        reason = f"{kinds} has no field {name!r}: it is not an attrs class. List whole components."
    if any(each is None or is_automatic(each) for each in owners):
        reason += " For the parts that run on a problem, start from base.resolve(problem)."
    raise ValueError(f"Cannot {verb} {path!r}: {reason}")


def with_parts(owner: Any, new: Mapping[str, Any], written: Mapping[str, Any]) -> Any:
    """Return `owner` with `new` parts. Those that are not `written` were changed from within.

    An automatic owner that is given any part counts as written, even if the part is the same.
    """
    old, owner = parts(owner), plain(owner) if new else owner
    new = {name: part for name, part in new.items() if identity(part) != identity(old[name])}
    if not new:
        return owner
    if isinstance(owner, list | tuple):  # None removes a component, as it does a stage.
        gone = [k for k in new if new[k] is None and not isinstance(old[k], numbers.Number | str)]
        items = [item for name, item in (old | new).items() if name not in gone]
        return getattr(owner, "_make", owner.__class__)(items)  # the first for a named tuple
    if any(is_automatic(old[name]) and name not in written for name in new):
        owner = editable(owner)
    return attrs.evolve(owner, **new)


def identity(value: object) -> str:
    """Return a text that is the same for values that are the same level of a factor."""
    if is_automatic(value) or (isinstance(value, str) and value == "auto"):
        return "auto"
    return digest(settings_of(value, by_identity=True))
