"""The epsilon constrained method."""

from typing import Self

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array, number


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
