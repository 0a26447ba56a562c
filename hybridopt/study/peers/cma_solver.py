"""pycma as a solver in a study."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from hybridopt.geometry import Polytope
from hybridopt.geometry.scaling import drop_huge
from hybridopt.statement import Problem
from hybridopt.study.peers.restating import Gateway, as_declared, into_region
from hybridopt.study.peers.seeding import lending, pycma_randomness
from hybridopt.support.extras import require
from hybridopt.support.types import Array, Mask
from hybridopt.support.validation import flag, number

_SET_HERE = ("bounds", "fixed_variables", "integer_variables", "randn", "seed")
# Weighs the squared distance that a point was projected against the spread of its generation's
# values. More keeps the search nearer the region; less lets it settle on a face sooner.
_PENALTY = 100.0


def _known_options(solver: object, attribute: object, options: Mapping[str, Any]) -> None:
    known = require("cma", "peers").CMAOptions()
    for key in options:
        if key in _SET_HERE:
            raise ValueError(f"CmaSolver sets pycma's {key!r} itself, from the problem and seed.")
        if key not in known:
            raise ValueError(f"pycma has no option {key!r}. cma.CMAOptions() lists them.")


@attrs.frozen(kw_only=True)
class CmaSolver:
    """pycma's CMA-ES with restarts (IPOP), as a solver for a study. It needs the `peers` extra.

    The solver starts from the problem's `x0`, or else from a uniform random point of the region.
    It scales the variables to their ranges, and treats the problem's parts as follows:

    - Bounds go to pycma's `bounds`, and nonlinear constraints to its augmented Lagrangian.
    - Under linear constraints, pycma searches the null space of the equalities. Each point is
      projected onto the region, and the distance that it moves is penalised.
    - Integers go to pycma's `integer_variables` if there are no linear constraints. Otherwise they
      are rounded within those constraints.
    - On a noisy problem, the solver returns the final mean of the restart whose last generation
      had the best median value.

    Args:
        step_size: The first standard deviation, pycma's `sigma0`, as a share of each range.
        restarts: Whether to start again when pycma stops before the budget is spent. Each restart
            begins at a uniform random point, with twice the population.
        options: pycma's options. An option about variables refers to the scaled, free ones.
    """

    step_size: float = attrs.field(default=0.25, validator=number(0, ends="(]"))
    restarts: bool = attrs.field(default=True, validator=flag)
    options: Mapping[str, Any] = attrs.field(factory=dict, validator=_known_options, hash=False)

    def __call__(self, problem: Problem, max_evaluations: int, seed: int) -> Array | None:
        """Run on a problem whose functions a study counts."""
        problem = as_declared(problem)
        cma, region = require("cma", "peers"), problem.region
        rng, gateway = np.random.default_rng(seed), Gateway(problem, max_evaluations)
        start = region.sample(rng, 1)[0] if problem.x0 is None else into_region(region, problem.x0)
        if problem.x0 is not None or not region.dimension:
            gateway(start)
        space = _Space(region, problem.integrality)
        options = {"verbose": -10, **space.options, **self.options, **pycma_randomness(rng)}
        ends = []
        while gateway.left and region.dimension:
            strategy = cma.CMAEvolutionStrategy(space.encode(start), self.step_size, {**options})
            # From 300 variables, a check of pycma's own draws from numpy's global generator.
            strategy.adapt_sigma.check_consistency = lambda strategy: None
            with lending("cma.integer_centering", rng):
                level = _converge(strategy, space, gateway, whole=problem.noisy)
            if problem.noisy and level is not None:
                ends.append((level, space.decode([strategy.result.xfavorite])[0][0]))
            if level is None or not self.restarts:
                break
            start, options["popsize"] = region.sample(rng, 1)[0], 2 * strategy.popsize
        return problem._declared.decode(min(ends, key=lambda end: end[0])[1]) if ends else None


class _Space:
    """The coordinates that pycma searches. It needs two, so a single one gets an idle partner."""

    def __init__(self, region: Polytope, integers: Mask) -> None:
        self._region = region
        self._size = max(region.dimension, 2)
        self._is_box = not len(region.matrix)
        free = region.lower < region.upper
        integers = integers & free & self._is_box  # pycma wants those in their own units
        self._origin = np.where(integers, 0.0, region.center)
        self._unit = np.where(integers, 1.0, region.scale)
        self._axes = np.diag(self._unit)[:, free] if self._is_box else region.basis
        self._bounds: list[Any] = [None, None]
        if self._is_box:
            box = (np.array(drop_huge(region.lower, region.upper)) - self._origin) / self._unit
            idle = np.tile([[-np.inf], [np.inf]], self._size - free.sum())
            self._bounds = np.hstack([box[:, free], idle]).tolist()
        self.options: dict[str, Any] = {"bounds": self._bounds}
        if integers.any():
            spreads = np.where(integers, region.scale + 1, 1.0)[free]
            self.options["CMA_stds"] = np.pad(spreads, (0, self._size - len(spreads)), "edge")
            self.options["integer_variables"] = np.flatnonzero(integers[free]).tolist()

    def encode(self, x: Array) -> Array:
        z = ((x - self._origin) / self._unit) @ (self._axes / self._unit[:, None])
        z = np.pad(z, (0, self._size - len(z)))
        return np.clip(z, *self._bounds) if self._is_box else z

    def decode(self, candidates: list[Array]) -> tuple[Array, Array]:
        """Return the points of the region, and the squared distance that each was projected."""
        region = self._region
        proposed = self._origin + np.array(candidates)[:, : self._axes.shape[1]] @ self._axes.T
        points = region.project(proposed)
        moved = np.sum(((points - proposed) / region.scale) ** 2, axis=1)
        if region.lattice is not None:
            points = region.lattice.round(points)
        return points, np.zeros(len(points)) if self._is_box else moved


def _converge(strategy: Any, space: _Space, gateway: Gateway, *, whole: bool) -> float | None:
    """Run generations until pycma stops, and return the median of the last, if there was one.

    With `whole` it begins none that the budget would cut short, so that the solver can return.
    """
    lagrangian, level = _lagrangian(strategy.N), None
    while gateway.left and not (strategy.countiter and strategy.stop()):
        if whole and strategy.popsize > gateway.left < gateway.budget - 1:
            break
        candidates = strategy.ask()
        points, moved = space.decode(candidates)
        outcomes = [gateway(x) for x in points]
        fitness = np.array([value for value, _ in outcomes])
        good, level = np.isfinite(fitness), float(np.median(fitness))
        if not good.any():
            fitness[:] = 0.0
        else:
            values, excess = fitness[good], [g for value, g in outcomes if value < math.inf]
            if len(excess[0]):
                fitness[good] = _augment(lagrangian, values, excess)
            spread = np.subtract(*np.percentile(fitness[good], [75, 25]))
            fitness += (_PENALTY * spread or 1.0) * moved
            worst = fitness[good].max()
            fitness[~good] = worst + abs(worst) + 1
        strategy.tell(candidates, fitness.tolist())
    return level


def _lagrangian(size: int) -> Any:
    """Return pycma's augmented Lagrangian without its logs, whose folder it makes when built."""
    kind = require("cma", "peers").AugmentedLagrangian
    lagrangian = type("Unlogged", (kind,), {"logging": property(lambda _: 0, lambda *_: None)})
    # It warns whenever a constraint or the objective is constant across a generation.
    warnings.filterwarnings("ignore", r"iqr\(f\)", module=r"cma\.")
    return lagrangian(size)


def _augment(lagrangian: Any, values: Array, excess: list[Array]) -> Array:
    """Add the penalties, and adapt them to the generation's best point, as pycma's `fmin2` does."""
    if not lagrangian.is_initialized:
        lagrangian.set_coefficients(values, excess)
    fitness: Array = values + np.array([sum(lagrangian(g)) for g in excess])
    best = fitness.argmin()
    lagrangian.update(values[best], excess[best])
    return fitness
