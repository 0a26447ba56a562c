"""One step of sequential quadratic programming on the models."""

import math

import attrs
import numpy as np

from hybridopt.local_search.trust_region.subproblem import Subproblem
from hybridopt.toolkit import (
    Array,
    Component,
    Linearization,
    checked,
    integer,
    minimize_quadratic,
    number,
)

_MOST_BEND = 0.7  # against the step's length; beyond it the models are not believed
_ON_TARGET = 1e-6  # a miss of the constraints, against the step's length, that needs no bend


@attrs.frozen(kw_only=True)
class CompositeStep(Component):
    """Steps towards the nonlinear constraints, then along their tangents, then bends onto them.

    Override one of the three parts, or `propose` for another kind of step.

    Source: Omojokun (1989), for the first two parts.

    Args:
        normal_share: The share of the trust radius that the move towards the constraints may use.
        bends: The most Newton steps on the constraints' models; with 0, steps are straight.
    """

    normal_share: float = attrs.field(default=0.8, validator=number(0, 1, "(]"))
    bends: int = attrs.field(default=3, validator=integer(0))

    def propose(self, problem: Subproblem) -> Array:
        """Return the step to try. It should be about 1 long at most, and keep the faces."""

        def part(method: str, *arguments: Array) -> Array:
            result = getattr(self, method)(problem, *arguments)
            return checked(self, method, result, problem.gradient.shape)

        if not len(problem.constraints.values):
            return part("along", np.zeros(len(problem.gradient)))
        start = part("toward")
        if problem.shelve_objective(start):
            return part("bend", part("along", start))
        step = part("along", start)
        if problem.reweigh(step, start):  # The Hessian depends on the multipliers.
            step = part("along", start)
            problem.reweigh(step, start)
        return part("bend", step)

    def toward(self, problem: Subproblem) -> Array:
        """Return a short step that comes as near to the tangent planes as it can."""
        return problem.constraints.restore(problem.normals, problem.slack, self.normal_share)

    def along(self, problem: Subproblem, start: Array) -> Array:
        """Return the step that lowers the quadratic most, and violates no more than `start`."""
        linear = problem.constraints
        rows, room = linear.jacobian[linear.equalities :], -linear.values[linear.equalities :]
        limits = np.concatenate([np.maximum(room, rows @ start), problem.slack])
        near = limits < 1
        rows = np.concatenate([rows, problem.normals])[near]
        return minimize_quadratic(
            problem.gradient, problem.hessian, rows, limits[near], linear.tangents(), start
        )

    def bend(self, problem: Subproblem, straight: Array) -> Array:
        """Correct a step along the tangents for the curvature that the models expect."""
        linear = problem.constraints
        allowed = linear.excess(linear.values + linear.jacobian @ straight)
        held = linear.held_by(problem.multipliers, linear.equalities)
        step = best = straight
        length, least = math.sqrt(straight @ straight), math.inf
        for left in range(self.bends, -1, -1):
            values, jacobian = problem.forecast(step)
            values = values - allowed
            miss = math.hypot(*np.where(held, values, np.maximum(values, 0.0)).tolist())
            if miss >= least or math.dist(step, straight) > _MOST_BEND * length:
                break
            best, least = step, miss
            if miss <= _ON_TARGET * length or not left:
                break
            slack = np.maximum(problem.slack - problem.normals @ step, 0.0)
            there = Linearization.holding(values, jacobian, held)
            step = step + there.restore(problem.normals, slack, length)
        return best
