"""Handlers that compare objectives and violations apart, and so need no penalty weight."""

from typing import ClassVar, Self

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array, number

# The sort takes quadratic time.
_MOST_SORTED = 300


@attrs.frozen
class FeasibilityRules(ConstraintHandler):
    """Feasible points first, by objective; then the others, by the sum of their violations.

    Source: Deb (2000), doi:10.1016/S0045-7825(99)00389-8.
    """

    def scores(self, context: Context, points: Population) -> Array:
        """Return scores that put the points in that order."""
        feasible = points.feasible
        if np.count_nonzero(feasible) >= len(points) - 1:  # No two violations to compare.
            return np.where(feasible, points.fun, np.inf)
        return np.array((_total_violation(points), points.fun)).T


@attrs.frozen(kw_only=True)
class EpsilonLevel(ConstraintHandler):
    """Feasibility rules that forgive a total violation up to a level, which falls to zero.

    The first population sets the level. A search that holds a single point has none, and is
    ranked by the plain rules.

    Source: Takahama and Sakai (2006), doi:10.1109/CEC.2006.1688283.

    Args:
        quantile: The share of the first population that the first level forgives (`theta / N`).
        duration: The share of the search's budget after which the level is zero (`T_c / T_max`).
        exponent: The power by which the level falls (`cp`).
    """

    quantile: float = attrs.field(default=0.2, validator=number(0, 1))
    duration: float = attrs.field(default=0.5, validator=number(0, 1, "(]"))
    exponent: float = attrs.field(default=5.0, validator=number(0, ends="()"))
    _first_level: float | None = attrs.field(default=None, repr=False)
    _level: float = attrs.field(default=0.0, repr=False)

    def scores(self, context: Context, points: Population) -> Array:
        """Return each point's total violation, or 0 if it is forgiven, and then its objective."""
        total = _total_violation(points)
        return np.array((np.where(total <= self._level, 0.0, total), points.fun)).T

    def adapt(self, context: Context, points: Population) -> Self:
        """Return the handler with the level for the search's progress."""
        first = self._first_level
        if first is None:
            forgiven = int(self.quantile * len(points)) if len(points) > 1 else 0
            first = float(np.sort(_total_violation(points))[forgiven - 1]) if forgiven else 0.0
        left = max(1 - context.progress / self.duration, 0.0)
        level = first * left**self.exponent
        context.record("epsilon_level", level)
        return attrs.evolve(self, first_level=first, level=level)


def _total_violation(points: Population) -> Array:
    return np.where(points.feasible, 0.0, points.violations.sum(axis=1))


@attrs.frozen(kw_only=True)
class StochasticRanking(ConstraintHandler):
    """Compares neighbours by objective if both are feasible or by chance, else by violation.

    The violation is the sum of squares. Of more than 300 points, only the best 300 by violation
    and then objective take part in the random sort; the others follow in that order.

    Source: Runarsson and Yao (2000), doi:10.1109/4235.873238.

    Args:
        probability: The chance that a comparison ignores the violations (`P_f`).

    Attributes:
        stochastic: Tells `hybridopt.testing` that the order is random by design.
    """

    stochastic: ClassVar[bool] = True

    probability: float = attrs.field(default=0.45, validator=number(0, 1))

    def scores(self, context: Context, points: Population) -> Array:
        """Return the ranks. Points of the same objective and violation tie in the random sort."""
        feasible, count = points.feasible, len(points)
        if np.count_nonzero(feasible) == count:
            return points.fun
        violation = np.where(feasible, 0.0, np.square(points.violations).sum(axis=1))
        order = np.lexsort((points.fun, violation)) if count > _MOST_SORTED else np.arange(count)
        ranks = np.empty(count)
        ranks[order] = np.arange(count)
        chosen = order[:_MOST_SORTED]
        pairs = list(zip(violation[chosen].tolist(), points.fun[chosen].tolist(), strict=True))
        places: dict[tuple[float, float], int] = {}
        for place, pair in enumerate(self._sorted(context.rng, pairs)):
            places.setdefault(pair, place)
        ranks[chosen] = [places[pair] for pair in pairs]
        return ranks

    def _sorted(
        self, rng: np.random.Generator, pairs: list[tuple[float, float]]
    ) -> list[tuple[float, float]]:
        """Sort (violation, objective) pairs. Two get one sweep, which favours neither place."""
        pairs, count = pairs.copy(), len(pairs)
        for _ in range(count if count > 2 else 1):
            swapped = False
            for i, by_chance in enumerate((rng.random(count - 1) < self.probability).tolist()):
                left, right = pairs[i], pairs[i + 1]
                key = 1 if by_chance or not (left[0] or right[0]) else 0
                if left[key] > right[key]:
                    pairs[i], pairs[i + 1], swapped = right, left, True
            if not swapped:
                break
        return pairs
