"""Full quadratics of the objective and the constraints, fitted to the points at hand."""

import math

import numpy as np

from hybridopt.local_search.trust_region.taylor import TaylorModel
from hybridopt.models import Model, Quadratic
from hybridopt.toolkit import Array, Chart, eigen

_MOST_STRETCH = 1e6  # beyond which the chart would lose too many digits
_STRETCH_RATE = 0.2  # the power of the curvatures that one stretch undoes: speed against jitter
_STRETCH_LIMIT = 0.4  # the logarithm of the most that one stretch changes an axis


class Quadratics(TaylorModel):
    """A gradient and a dense Hessian for each function."""

    def __init__(self, functions: int, chart: Chart) -> None:
        super().__init__(functions, chart.dimension)
        self.hessians: Array = np.zeros((functions, chart.dimension, chart.dimension))
        self._chart = chart

    def turn(self, step: Array) -> Array:
        """Return by how much each gradient is expected to change over `step`."""
        return self.hessians @ step

    def hessian(self, weights: Array) -> Array:
        """Return the sum of the functions' Hessians, each times its weight."""
        return weights @ self.hessians.transpose(1, 0, 2)

    def curvatures(self) -> Array:
        """Return the largest entry of each Hessian."""
        sizes: Array = np.abs(self.hessians).max(axis=(1, 2))
        return sizes

    def even_out(self, floor: float) -> None:
        """Stretch the chart a little towards one in which curvatures above `floor` are equal.

        The trust region and the measure of change then follow a narrow valley.
        """
        if np.abs(self._chart.axes / self._chart.region.scale[:, None]).max() > _MOST_STRETCH:
            return
        values, vectors = eigen(self.hessian(self.weights))
        logs = np.log(np.abs(values) + floor)
        logs = _STRETCH_RATE * (logs.sum() / len(logs) - logs)
        logs = np.minimum(np.maximum(logs, -_STRETCH_LIMIT), _STRETCH_LIMIT)
        factors = np.exp(logs - logs.sum() / len(logs))
        self._chart.stretch(vectors, factors)
        change = vectors * factors
        self.gradients = self.gradients @ change
        self.hessians = change.T @ self.hessians @ change

    def fit(self, model: Model, steps: Array, changes: Array, radius: float) -> None:
        """Make the quadratics explain the `changes` seen over `steps`."""
        unit = 2.0 ** round(math.log2(radius))  # Scaling by a power of two loses no digits.
        origin, level = np.zeros(steps.shape[1]), np.zeros(changes.shape[1])
        if following := getattr(model, "following", None):
            # Likely changes: the identity in the chart, the identity in the user's units, a
            # rescaling of the present Hessian, and a diagonal in the user's variables.
            axes, scale = self._chart.axes, self._chart.region.scale
            shapes = np.array([np.eye(len(origin)), axes.T @ axes, self.hessian(self.weights)])
            old = Quadratic(origin, level, self.gradients, self.hessians)
            model = following(old, shapes, axes / scale[:, None], radius, unit)
        points, values = np.vstack([origin, steps / unit]), np.vstack([level, changes])
        with np.errstate(all="ignore"):  # The model's arithmetic is its author's business.
            new = Quadratic.from_model(model, points, values)
        if not (np.isfinite(new.gradients).all() and np.isfinite(new.hessians).all()):
            raise FloatingPointError  # as for any wild model
        # No point can reveal a skew part, so one left by the rounding of huge values would stay.
        self.hessians = 0.5 * (new.hessians + new.hessians.transpose(0, 2, 1)) / unit**2
        self.gradients = new.gradients / unit
