"""One step of sequential quadratic programming on the models."""

import math

import attrs
import numpy as np

from hybridopt.local_search.trust_region.taylor import TaylorModel
from hybridopt.toolkit import (
    Array,
    Component,
    Linearization,
    checked,
    integer,
    least_squares,
    minimize_quadratic,
    number,
)

_MOST_MULTIPLIER = 1e6  # against the objective's change, lest it and the Hessian inflate each other
_STEADY = 0.3  # a relative change of the multipliers or the Hessian that is not worth another step
_TOUCHING = 1e-8  # the room at which a constraint counts as binding
_SHORT = 0.01  # a distance from the constraints, in radii, that is worth a step of its own
_INSIDE = 0.98  # the squared length below which the trust region does not bind
_MOST_BEND = 0.7  # against the step's length; beyond it the models are not believed
_ON_TARGET = 1e-6  # a miss of the constraints, against the step's length, that needs no bend


class Subproblem:
    """Minimise `gradient @ s + s @ hessian @ s / 2` over steps `s` of length at most 1.

    `ModelSearch` makes one for each step, in coordinates where the trust region is the unit ball
    and every step keeps the linear equalities.

    Attributes:
        gradient (Array): The objective's slope.
        hessian (Array): The curvature of the Lagrangian, which may be indefinite.
        normals (Array): The bounds and linear inequalities nearby are `normals @ s <= slack`.
        slack (Array): See `normals`. None is negative.
        constraints (Linearization): The nonlinear constraints' tangent planes, `values + jacobian
            @ s <= 0`, the first `equalities` of them with `==`. The rows have length 1.
    """

    def __init__(
        self,
        models: TaylorModel,
        values: Array,
        equalities: int,
        faces: tuple[Array, Array],
        radius: float,
    ) -> None:
        self._models, self._radius = models, radius
        self._curvatures = radius**2 * models.curvatures()
        self.gradient = radius * models.gradients[0]
        self.hessian = radius**2 * models.hessian(models.weights)
        self.normals, self.slack = faces[0], faces[1] / radius
        self.constraints = Linearization.of(
            values[1:], radius * models.gradients[1:], equalities, self._curvatures[1:]
        )

    @property
    def multipliers(self) -> Array:
        """The Lagrange multiplier of each nonlinear constraint, as last estimated."""
        return self._models.weights[1:] * self.constraints.norms

    def forecast(self, step: Array) -> tuple[Array, Array]:
        """Return the constraints' values and Jacobian after `step`, with their curvature."""
        linear = self.constraints
        turn = self._radius**2 * self._models.turn(step)[1:] / linear.norms[:, None]
        return linear.values + (linear.jacobian + 0.5 * turn) @ step, linear.jacobian + turn

    def shelve_objective(self, start: Array) -> bool:
        """If `start` falls short of the constraints, put their violation in the objective's place.

        Returns whether it did. It does so only with measured gradients: models that are fitted to
        a few points find the constraints sooner while they pursue the objective too.
        """
        if not self._models.measured:
            return False
        linear = self.constraints
        left = linear.excess(linear.values + linear.jacobian @ start)
        distance = float(np.linalg.norm(left))
        if distance <= _SHORT:
            return False
        # `start` has used up the violation's slope, so its curvature is all that is left to use.
        weights = self._radius**2 * np.append(0.0, left / (distance * linear.norms))
        self.hessian = self._models.hessian(weights) + _SHORT * np.eye(len(start))
        self.gradient = np.zeros(len(start))
        return True

    def reweigh(self, step: Array, start: Array) -> bool:
        """Estimate the multipliers from a `step` that solves the problem, and renew the `hessian`.

        An inequality binds if the step leaves it no more room than `start` does, or none. Returns
        whether that has changed enough to solve the problem again.
        """
        linear, models = self.constraints, self._models
        rows = np.concatenate([linear.jacobian, self.normals])
        limits = np.concatenate([np.maximum(-linear.values, linear.jacobian @ start), self.slack])
        binding = limits - rows @ step < _TOUCHING
        binding[: linear.equalities] = True
        slope = self.gradient + self.hessian @ step if step @ step < _INSIDE else self.gradient
        multipliers = np.zeros(len(rows))
        multipliers[binding] = least_squares(rows[binding].T, -slope, 1e-6)
        most = _MOST_MULTIPLIER * (np.abs(self.gradient).max() + self._curvatures[0])
        multipliers = np.minimum(np.maximum(multipliers[: len(linear.values)], -most), most)
        before = models.weights
        models.weights = np.concatenate([[1.0], linear.excess(multipliers) / linear.norms])
        if not np.count_nonzero(np.abs(before - models.weights) > _STEADY * np.abs(before)):
            return False
        old, self.hessian = self.hessian, self._radius**2 * models.hessian(models.weights)
        return bool(np.linalg.norm(self.hessian - old) > _STEADY * np.linalg.norm(old))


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
