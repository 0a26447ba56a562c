"""Penalties that stay the same for a whole run."""

import attrs

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.core.validation import number
from hybridopt.geometry import Array


@attrs.frozen(kw_only=True)
class QuadraticPenalty(ConstraintHandler):
    """The objective plus `weight` times the sum of the squared violations.

    Its minimum lies a little outside the constraints, the less so the larger the weight.

    Args:
        weight: The penalty factor (`R` in the GA-SAHJ paper).
    """

    weight: float = attrs.field(default=1e6, validator=number(0, ends="()"))

    def scores(self, context: Context, points: Population) -> Array:
        """Return the penalised objective."""
        return points.fun + self.weight * (points.violations**2).sum(axis=1)
