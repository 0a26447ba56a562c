"""The constrained problems of the CEC 2006 competition."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.problems.suites.choosing import chosen_names
from hybridopt.statement import Equality, Inequality, Problem
from hybridopt.support.extras import require
from hybridopt.support.types import Array

_NAMES = [f"g{number}" for number in range(1, 25)]
_USUAL = [name for name in _NAMES if name not in ("g20", "g22")]
_EQUALITY_TOLERANCE = 1e-4  # the competition's
# The best known values where pymoo's differ: most of its own leave that tolerance unused, its
# point for g18 is not the best, and no feasible point of g20 is known.
_OPTIMA = {
    "g3": -1.0005001,
    "g5": 5126.4967140071,
    "g13": 0.053941514,
    "g17": 8853.5338748065,
    "g18": -0.8660254038,
    "g20": None,
    "g23": -400.0551,
}


def cec2006(names: str | Iterable[str] | None = None) -> list[Problem]:
    """Return the CEC 2006 problems as pymoo states them, with their best known values.

    Every constraint is a black box. Equalities have the competition's tolerance of 1e-4. pymoo
    states the equality of g11 as an inequality. This function needs the `suites` extra.

    Args:
        names: Any of `"g1"` to `"g24"`. The default is all except g20 and g22. No feasible point
            of g20 is known, so it has no optimum. Solvers hardly ever find one of g22.
    """
    chosen = chosen_names("CEC 2006", _USUAL if names is None else names, _NAMES)
    return [_problem(name) for name in chosen]


def _problem(name: str) -> Problem:
    source = _load(name)
    objective, g, h = (functools.partial(_output, name, key) for key in "FGH")
    constraints: list[Any] = []
    if source.n_ieq_constr:
        constraints.append(Inequality(g, upper=0))
    if source.n_eq_constr:
        constraints.append(Equality(h, tolerance=_EQUALITY_TOLERANCE))
    optimum = _OPTIMA.get(name, round(float(source.pareto_front().min()), 10))
    bounds = np.column_stack([source.xl, source.xu])
    return Problem(objective, bounds, constraints, name=name, optimum=optimum)


@functools.cache
def _load(name: str) -> Any:
    return require("pymoo.problems", "suites").get_problem(name)


def _output(name: str, key: str, x: ArrayLike) -> float | Array:
    values: Array = _outputs(name, np.asarray(x, dtype=np.float64).tobytes())[key]
    return values.item() if key == "F" else values.copy()


# pymoo computes the objective and the constraints together, and they are asked for in turn.
@functools.lru_cache(maxsize=64)
def _outputs(name: str, point: bytes) -> Any:
    with np.errstate(all="ignore"):
        return _load(name).evaluate(np.frombuffer(point).copy(), return_as_dictionary=True)
