"""The method of multipliers."""

import math
from typing import NamedTuple, Self

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array, integer, number

# Beyond this the objective is lost in rounding, and multiplier updates only amplify noise.
_MAX_WEIGHT = 1e12


class _Estimates(NamedTuple):
    """The multipliers, 0 before the first update, and the miss that the last one saw."""

    equalities: Array | float = 0.0
    inequalities: Array | float = 0.0
    miss: float = math.inf


@attrs.frozen(kw_only=True)
class AugmentedLagrangian(ConstraintHandler):
    """A quadratic penalty, shifted by estimates of the Lagrange multipliers.

    As the estimates converge, the minimum moves onto the constraints at a finite weight. The
    function is that of Powell, Hestenes and Rockafellar. The updates are those of Birgin and
    Martinez (2014), doi:10.1137/1.9781611973365, made at the search's best point.

    Args:
        weight: The first penalty factor (`rho`); squared violations count half of it.
        increase: What the weight is multiplied by when an update finds the constraints missed
            by more than half as much as the one before (`gamma`).
        period: The number of generations, or of local iterations, between updates.
    """

    weight: float = attrs.field(default=10.0, validator=number(0, ends="()"))
    increase: float = attrs.field(default=2.0, validator=number(1))
    period: int = attrs.field(default=5, validator=integer(1))
    _generation: int = attrs.field(default=0, repr=False)
    _estimates: _Estimates = attrs.field(default=_Estimates(), repr=False, eq=False)

    def scores(self, context: Context, points: Population) -> Array:
        """Return the augmented Lagrangian."""
        equalities, inequalities = self._residuals(points)
        half, estimates = self.weight / 2, self._estimates
        charges: Array = (equalities * (estimates.equalities + half * equalities)).sum(axis=1)
        charges += (inequalities * (estimates.inequalities + half * inequalities)).sum(axis=1)
        return points.fun + charges

    def adapt(self, context: Context, points: Population) -> Self:
        """Count a generation, and update the multipliers and the weight when that is due."""
        context.record("penalty_weight", self.weight)
        generation = self._generation + 1
        if generation % self.period:
            return attrs.evolve(self, generation=generation)
        best = points[context.order(points)[:1]]
        equalities, inequalities = self._residuals(best)
        old, weight = self._estimates, self.weight
        new = _Estimates(
            old.equalities + weight * equalities,
            old.inequalities + weight * inequalities,
            float(np.abs(np.hstack([equalities, inequalities])).max(initial=0.0)),
        )
        if new.miss > old.miss / 2 and not best.feasible[0] and weight < _MAX_WEIGHT:
            weight *= self.increase
        return attrs.evolve(self, weight=weight, generation=generation, estimates=new)

    def _residuals(self, points: Population) -> tuple[Array, Array]:
        """With each inequality cut off where its term is least, both kinds share one formula."""
        equalities, inequalities = points.residuals()
        return equalities, np.maximum(inequalities, self._estimates.inequalities / -self.weight)
