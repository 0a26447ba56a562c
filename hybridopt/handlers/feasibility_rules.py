"""Deb's rules, which need no penalty weight."""

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array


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
        total = np.where(feasible, 0.0, points.violations.sum(axis=1))
        return np.array((total, points.fun)).T
