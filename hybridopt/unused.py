"""Finding the parts that a user chose and a run never used."""

import inspect
from collections.abc import Iterator
from typing import Any

import attrs

from hybridopt.defaults import Call, resolve
from hybridopt.records import Result
from hybridopt.schedules import AdaptiveSchedule, NoisySchedule
from hybridopt.statement import Problem

_GLOBAL_FIRST = (
    "The default schedule starts with the local search. To run the global search first, pass "
    "schedule=GlobalThenLocal(), or local_search=None to run it alone."
)
# By the name of the field that holds the part.
_REASONS = {
    "constraint_handler": (
        "A handler is asked only where points can violate a constraint, and never by "
        "RegressionSearch."
    ),
    "repair": "No search proposed a point outside the region.",
    "fallback": "It takes over only where the models fail.",
    "lattice": "It runs only on a problem with integer, discrete or choice variables.",
    "relinking": "It runs only on a problem with integer, discrete or choice variables.",
    "continuous": "It runs only where continuous variables are free to move.",
}
_LETTING_REPAIR = {"use_repair": True, "projection": False}
_SEARCH_METHODS = {"global_search": "explore", "local_search": "improve"}


def unused_parts(
    result: Result,
    problem: Problem,
    max_evaluations: int | None = None,
    batch_size: int | None = None,
) -> dict[str, str]:
    """Return a sentence for each part that the user chose and the run never used, by its path.

    A part counts as chosen if it differs from what would have stood in its place.
    """
    plan, used = result.hybrid, result.history._parts_used
    call, found = Call.of(problem, max_evaluations, batch_size), {}
    owners = [("", plan)] if problem.region.dimension else []
    for prefix, owner in owners:
        for name, path, part, chosen in _parts_of(owner, call):
            if id(part) in used:
                owners.append((f"{prefix}{path}.", part))
            elif (chosen or not result.nfev) and not _called_directly(owner, name):
                found[prefix + path] = owner, name, part
    size = problem.region.dimension
    running = [part for _, part in owners]
    sentences = {
        path: f"{type(part).__name__} never ran as {path}. {_reason(owner, name, running, size)}"
        for path, (owner, name, part) in found.items()
        if result.nfev or name in _SEARCH_METHODS
    }
    return {path: sentence.strip() for path, sentence in sentences.items()}


def _parts_of(owner: Any, call: Call) -> Iterator[tuple[str, str, object, bool]]:
    """Yield the field and the path of each part, the part, and whether it was chosen.

    Only built-in code notes which parts it uses, so nothing is known of an owner with other code.
    """
    for kind in type(owner).__mro__:
        if kind.__module__.startswith("hybridopt.") and ".testing." not in kind.__module__:
            break
        if any(inspect.isfunction(v) and k[:2] != "__" for k, v in vars(kind).items()):
            return
    usual = resolve(kind(), call) if attrs.has(kind) else None
    for name in attrs.fields_dict(kind) if usual is not None else ():
        value, default = getattr(owner, name), getattr(usual, name)
        members = enumerate(value) if isinstance(value, tuple) else [(None, value)]
        for position, part in members:
            if not isinstance(part, int | float | str | dict | None):
                path = name if position is None else f"{name}.{position}"
                yield name, path, part, part != default if position is None else part not in default


def _called_directly(owner: Any, name: str) -> bool:
    """Whether a user's schedule may have run this search itself, rather than as a stage."""
    code = getattr(getattr(getattr(owner, "schedule", None), "run", None), "__code__", None)
    return code is not None and _SEARCH_METHODS.get(name) in code.co_names


def _reason(owner: Any, name: str, running: list[Any], size: int) -> str:
    if name == "global_search" and isinstance(owner.schedule, AdaptiveSchedule | NoisySchedule):
        return _GLOBAL_FIRST
    if name in _SEARCH_METHODS:
        return f"The run ended before {type(owner.schedule).__name__} gave it a turn."
    if name == "model" and getattr(owner, "quasi_newton_after", None) == 0:
        return f"At {size} free dimensions none is fitted, unless max_dimension={size} or more."
    for part in running if name == "repair" else ():
        for setting, value in _LETTING_REPAIR.items():
            if getattr(part, setting, value) != value:
                return f"{type(part).__name__} keeps the bounds itself, unless {setting}={value}."
    return _REASONS.get(name, "")
