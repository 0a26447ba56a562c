"""Handlers that add a charge for violations to the objective."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population
from hybridopt.toolkit import Array, integer, number

_WIDEST = 1e30  # an adapted weight stays within this factor of 1, so that it can come back
_POSITIVE = number(0, ends="()")
_ALL_POSITIVE = attrs.validators.deep_iterable(_POSITIVE)
# Beyond this the objective is lost in rounding, and multiplier updates only amplify noise.
_MAX_WEIGHT = 1e12


@attrs.frozen(kw_only=True)
class QuadraticPenalty(ConstraintHandler):
    """The objective plus `weight` times the sum of the squared violations.

    Its minimum lies a little outside the constraints, the less so the larger the weight.

    Args:
        weight: The penalty factor (`R` in the GA-SAHJ paper).
    """

    weight: float = attrs.field(default=1e6, validator=_POSITIVE)

    def scores(self, context: Context, points: Population) -> Array:
        """Return the penalised objective."""
        charges: Array = np.square(points.violations).sum(axis=1)
        return points.fun + self.weight * charges


def _as_tuple(values: Any) -> tuple[float, ...]:
    return tuple(values) if isinstance(values, Iterable) else (values,)


@attrs.frozen(kw_only=True)
class StaticPenalty(ConstraintHandler):
    """Charges each violation `v` with `weight * v**exponent`, at a weight set by its size.

    `StaticPenalty(levels=(), weights=w, exponent=1)` is the exact, non-smooth penalty.

    Source: Homaifar, Qi and Lai (1994), doi:10.1177/003754979406200405.

    Args:
        levels: Rising limits that sort violations into classes.
        weights: The weight up to each level, and one more for violations beyond the last.
        exponent: The power of a violation.
    """

    levels: tuple[float, ...] = attrs.field(
        default=(0.01, 0.1, 1.0), converter=_as_tuple, validator=_ALL_POSITIVE
    )
    weights: tuple[float, ...] = attrs.field(
        default=(1e6, 1e7, 1e8, 1e9), converter=_as_tuple, validator=_ALL_POSITIVE
    )
    exponent: float = attrs.field(default=2.0, validator=_POSITIVE)

    def __attrs_post_init__(self) -> None:
        if any(low >= high for low, high in itertools.pairwise(self.levels)):
            raise ValueError(f"StaticPenalty: levels must rise, but are {self.levels}.")
        if len(self.weights) != len(self.levels) + 1:
            raise ValueError(
                f"StaticPenalty: {len(self.levels)} levels need {len(self.levels) + 1} weights, "
                f"but got {len(self.weights)}. For a single weight, pass levels=()."
            )

    def scores(self, context: Context, points: Population) -> Array:
        """Return the penalised objective."""
        violations = points.violations
        weights = np.array(self.weights)[np.array(self.levels).searchsorted(violations)]
        charges: Array = (weights * violations**self.exponent).sum(axis=1)
        return points.fun + charges


@attrs.frozen(kw_only=True)
class DynamicPenalty(ConstraintHandler):
    """Charges each violation `v` with `(rate * generation)**growth * v**exponent`.

    Source: Joines and Houck (1994), doi:10.1109/ICEC.1994.349995.

    Args:
        rate: The factor on the generation (`C`).
        growth: The power by which the weight grows (`alpha`).
        exponent: The power of a violation (`beta`).
        generation: The generation to count from (`t`). A local search counts iterations.
    """

    rate: float = attrs.field(default=0.5, validator=_POSITIVE)
    growth: float = attrs.field(default=2.0, validator=number(0, 10))
    exponent: float = attrs.field(default=2.0, validator=_POSITIVE)
    generation: int = attrs.field(default=1, validator=integer(1))

    def scores(self, context: Context, points: Population) -> Array:
        """Return the penalised objective."""
        charges: Array = (points.violations**self.exponent).sum(axis=1)
        return points.fun + self._weight * charges

    def adapt(self, context: Context, points: Population) -> Self:
        """Return the penalty of the next generation."""
        if context.tracing:
            context.record("penalty_weight", self._weight)
        return attrs.evolve(self, generation=self.generation + 1)

    @property
    def _weight(self) -> float:
        return float((self.rate * self.generation) ** self.growth)


@attrs.frozen(kw_only=True)
class AdaptivePenalty(QuadraticPenalty):
    """A quadratic penalty that tightens while the best point is infeasible, and eases while not.

    Source: Hadj-Alouane and Bean (1997), "A genetic algorithm for the multiple-choice integer
    program".

    Args:
        weight: The first penalty factor (`lambda`).
        window: For how many generations running the best point must be on one side (`k`).
        increase: What the weight is then multiplied by, if that side is infeasible.
        decrease: What it is divided by otherwise. Equal factors can make the weight cycle.
    """

    weight: float = attrs.field(default=100.0, validator=_POSITIVE)
    window: int = attrs.field(default=3, validator=integer(1))
    increase: float = attrs.field(default=4.0, validator=number(1))
    decrease: float = attrs.field(default=2.8, validator=number(1))
    # Generations running with a feasible best point; negative for an infeasible one.
    _streak: int = attrs.field(default=0, repr=False)

    def adapt(self, context: Context, points: Population) -> Self:
        """Return the penalty of the next generation."""
        context.record("penalty_weight", self.weight)
        feasible = context.best_of(points).feasible
        streak = max(self._streak, 0) + 1 if feasible else min(self._streak, 0) - 1
        weight = self.weight
        if abs(streak) >= self.window:
            weight = weight / self.decrease if feasible else weight * self.increase
        return attrs.evolve(self, weight=min(max(weight, 1 / _WIDEST), _WIDEST), streak=streak)


@attrs.frozen
class DeathPenalty(ConstraintHandler):
    """Feasible points by objective; all the others tie for last place.

    Nothing leads a search towards the constraints, so it needs feasible points to start from.
    """

    def scores(self, context: Context, points: Population) -> Array:
        """Return the objective, or infinity for an infeasible point."""
        return np.where(points.feasible, points.fun, np.inf)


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

    weight: float = attrs.field(default=10.0, validator=_POSITIVE)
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
