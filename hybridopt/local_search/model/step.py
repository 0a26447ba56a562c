"""One step of sequential quadratic programming on the models, in units of the trust radius."""

import numpy as np

from hybridopt.geometry import Array
from hybridopt.geometry.linearization import Linearization
from hybridopt.geometry.quadratic import minimize_quadratic
from hybridopt.local_search.model.fit import Quadratics


def composite_step(
    models: Quadratics, linear: Linearization, normals: Array, slack: Array, radius: float
) -> Array:
    """Return a step towards the constraints and then along them (Byrd and Omojokun).

    It keeps `normals @ s <= slack`, and leaves the Lagrange multipliers in `models.weights`.
    """
    gradient, jacobian, count = radius * models.gradients[0], linear.jacobian, linear.equalities
    if not len(jacobian):
        hessian = radius**2 * models.hessians[0]
        return minimize_quadratic(gradient, hessian, normals, slack, jacobian, 0 * gradient)
    toward = step = linear.restore(normals, slack, 0.8)
    rows = np.vstack([jacobian[count:], normals])
    limits = np.concatenate([np.maximum(-linear.values, jacobian @ toward)[count:], slack])
    near = limits < 1
    # Where gradients are nearly dependent, multipliers and Hessian would inflate each other.
    largest = 1e6 * (np.abs(gradient).max() + radius**2 * np.abs(models.hessians[0]).max())
    for _ in range(2):  # The Hessian depends on the multipliers, which depend on the step.
        hessian = radius**2 * models.lagrangian()
        step = minimize_quadratic(
            gradient, hessian, rows[near], limits[near], jacobian[:count], toward
        )
        active = np.concatenate([np.ones(count, dtype=np.bool_), limits - rows @ step < 1e-8])
        before, multipliers = models.weights, np.zeros(len(active))
        if active.any():
            held = np.vstack([jacobian, normals])[active]
            slope = gradient + hessian @ step if step @ step < 0.98 else gradient
            multipliers[active] = np.linalg.lstsq(held.T, -slope, rcond=1e-6)[0]
        multipliers = np.clip(multipliers[: len(jacobian)], -largest, largest)
        models.weights = np.append(1.0, linear.excess(multipliers) / linear.norms)
        if (np.abs(before - models.weights) <= 0.3 * np.abs(before)).all():
            break
    return _bend(step, models, linear, normals, slack, radius)


def _bend(
    straight: Array,
    models: Quadratics,
    linear: Linearization,
    normals: Array,
    slack: Array,
    radius: float,
) -> Array:
    """Correct a step along the tangents for the curvature that the constraints' models expect."""
    allowed = linear.excess(linear.values + linear.jacobian @ straight)
    # An inequality that binds the step should still bind it, so it is followed both ways.
    bound = models.weights[1:] > 0
    bound[: linear.equalities] = True
    order = np.argsort(~bound, kind="stable")
    step = best = straight
    length, least = float(np.linalg.norm(straight)), np.inf
    for _ in range(4):
        values = linear.values + models.change(radius * step)[1:] / linear.norms - allowed
        miss = float(np.linalg.norm(np.where(bound, values, np.maximum(values, 0.0))))
        if miss >= least or np.linalg.norm(step - straight) > 0.7 * length:
            break
        best, least = step, miss
        if miss <= 1e-6 * length:
            break
        turn = radius**2 * (models.hessians[1:] @ step) / linear.norms[:, None]
        there = Linearization.of(values[order], (linear.jacobian + turn)[order], int(bound.sum()))
        step = step + there.restore(normals, np.maximum(slack - normals @ step, 0.0), length)
    return best
