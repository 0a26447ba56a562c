"""Ranking by a bubble sort that sometimes ignores the constraints."""

from typing import ClassVar

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array, number

# The sort takes quadratic time.
_MOST_SORTED = 300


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
