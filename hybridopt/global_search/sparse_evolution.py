"""Differential evolution for variables that interact little."""

import math

import attrs
import numpy as np

from hybridopt.core import Context
from hybridopt.core.validation import flag, number
from hybridopt.geometry import Array
from hybridopt.global_search.differential_evolution import DifferentialEvolution


@attrs.frozen(kw_only=True)
class SparseDifferentialEvolution(DifferentialEvolution):
    """L-SHADE with a small population and moves that change few variables.

    It suits objectives that are nearly a sum of one term for each variable, such as the cost of
    a dispatch. The other arguments are those of `DifferentialEvolution`.

    Args:
        max_crossover_rate: A cap on the crossover rates. Left alone, they rise to the values that
            converge fastest, and good values of single variables are lost.
        leap_rate: The share of mutants whose factor is 1. A whole difference between two minima
            of a variable often leads to a third, where a fraction of it leads uphill.
        balanced: Whether to `balance` each trial point before the repair sees it.
    """

    max_crossover_rate: float = attrs.field(default=0.4, validator=number(0, 1))
    leap_rate: float = attrs.field(default=0.3, validator=number(0, 1))
    balanced: bool = attrs.field(default=True, validator=flag)

    def initial_size(self, context: Context) -> int:
        """Return a sixth of the square root of the budget, up to 18 for each free dimension."""
        return max(min(18 * context.region.dimension, math.isqrt(context.remaining) // 6), 12)

    def adjust(self, context: Context, factors: Array, rates: Array) -> tuple[Array, Array]:
        """Set some factors to 1, and cap the rates."""
        leaps = context.rng.random(len(factors)) < self.leap_rate
        return np.where(leaps, 1.0, factors), np.minimum(rates, self.max_crossover_rate)

    def confine(self, context: Context, parents: Array, points: Array) -> Array:
        """Bring the points within the bounds, then balance them."""
        points = super().confine(context, parents, points)
        return self.balance(context, parents, points) if self.balanced else points

    def balance(self, context: Context, parents: Array, points: Array) -> Array:
        """Take an equality's excess back from the variable whose move added most to it.

        The variables that did not move keep the values that made the parent good. A point in
        which only one moved is left to the repair, as are equalities that share variables.
        """
        rows, targets = context.region.equalities
        involved = rows != 0
        apart = ~involved[:, involved.sum(axis=0) > 1].any(axis=1) & (involved.sum(axis=1) > 1)
        points = points.copy()
        for row, target in zip(rows[apart], targets[apart], strict=True):
            excess = points @ row - target
            blame = (points - parents) * row * np.sign(excess)[:, None]
            which = np.flatnonzero((np.count_nonzero(blame, axis=1) > 1) & (blame.max(axis=1) > 0))
            culprits = blame[which].argmax(axis=1)
            points[which, culprits] -= excess[which] / row[culprits]
        return points
