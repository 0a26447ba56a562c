"""Quadratic models of the objective and constraints, from the points at hand.

A fit makes the least change to the Hessians that explains the points, as in Powell's NEWUOA. It is
written as a Gaussian process, for two reasons. Changes that are common in practice (a multiple of
the identity, a diagonal in the user's variables) can count as small. And third-order terms can
absorb what no quadratic explains, so any number of points in any position will do.
"""

import numpy as np
from scipy.linalg import lapack

from hybridopt.geometry import Array
from hybridopt.geometry.chart import Chart

_DIAGONAL = 10.0  # how much likelier a change on the diagonal is than one off it
_MOST_STRETCH = 1e6  # beyond which the chart would lose too many digits
_THIRD_ORDER = 1e-9  # the variance of third-order terms at the trust radius, against second-order
_THIRD_ORDER_FEARED = 1e-2  # the same, when judging whether the points can be relied on


class Quadratics:
    """A gradient and a Hessian for each of several functions, about a common centre.

    Attributes:
        weights: Each function's factor in the Lagrangian; the objective comes first.
    """

    def __init__(self, functions: int, chart: Chart) -> None:
        self.gradients = np.zeros((functions, chart.dimension))
        self.hessians = np.zeros((functions, chart.dimension, chart.dimension))
        self.weights: Array = np.eye(1, functions)[0]
        self._chart = chart

    def change(self, step: Array) -> Array:
        """Return by how much each function is expected to change over `step`."""
        return (self.gradients + 0.5 * (self.hessians @ step)) @ step

    def lagrangian(self) -> Array:
        """Return the Hessian of the Lagrangian."""
        return self.weights @ self.hessians.transpose(1, 0, 2)

    def move(self, step: Array) -> None:
        """Move the centre."""
        self.gradients = self.gradients + self.hessians @ step

    def even_out(self, floor: float) -> None:
        """Stretch the chart a little towards one in which curvatures above `floor` are equal.

        The trust region and the measure of change then follow a narrow valley.
        """
        if np.abs(self._chart.axes / self._chart.region.scale[:, None]).max() > _MOST_STRETCH:
            return
        values, vectors = np.linalg.eigh(self.lagrangian())
        logs = np.log(np.abs(values) + floor)
        logs = np.clip(0.2 * (logs.mean() - logs), -0.4, 0.4)
        factors = np.exp(logs - logs.mean())
        self._chart.stretch(vectors, factors)
        change = vectors * factors
        self.gradients = self.gradients @ change
        self.hessians = change.T @ self.hessians @ change

    def fit(self, steps: Array, changes: Array, radius: float) -> None:
        """Correct the models so that they explain the `changes` seen over `steps`."""
        size = steps.shape[1]
        units, reach = _polar(steps / radius)
        # Errors are taken per squared length, so that near and far points are on one footing.
        errors = (changes - steps @ self.gradients.T) / (radius * reach[:, None]) ** 2
        errors -= 0.5 * _forms(self.hessians, units)

        # Likely changes: the identity in the chart, the identity in the user's units, a rescaling
        # of the present Hessian, and a diagonal in the user's variables.
        axes = self._chart.axes
        shapes = np.array([np.eye(size), axes.T @ axes, self.lagrangian()])
        shapes /= np.abs(shapes).max(axis=(1, 2), keepdims=True) + 1e-300
        shapes *= size**0.5 / (np.linalg.norm(shapes, axis=(1, 2), keepdims=True) + 1e-9)
        axes = axes / self._chart.region.scale[:, None]
        axes *= _DIAGONAL**0.25 / (np.linalg.norm(axes, axis=1, keepdims=True) + 1e-9)
        squares, forms = (units @ axes.T) ** 2, _forms(shapes, units)
        kernel = (units @ units.T) ** 2 + squares @ squares.T + forms @ forms.T
        factor = _cholesky(kernel, _THIRD_ORDER * reach**2)

        # The gradient is free to change, except along directions that no point reveals.
        whitened = lapack.dtrtrs(factor, np.hstack([units / reach[:, None], errors]), lower=True)[0]
        prior = np.eye(size, whitened.shape[1]) / (10 * max(reach.max(), 1.0))
        triangle = lapack.dgeqrf(np.vstack([whitened, prior]))[0][:size]
        slopes = lapack.dtrtrs(triangle[:, :size], triangle[:, size:])[0]
        rest = whitened[:, size:] - whitened[:, :size] @ slopes
        shares = lapack.dtrtrs(factor, rest, lower=True, trans=1)[0].T
        self.gradients = self.gradients + radius * slopes.T
        hessians = self.hessians + 2 * (
            (units.T * shares[:, None, :]) @ units
            + (axes.T * (shares @ squares)[:, None, :]) @ axes
            + ((shares @ forms) @ shapes.reshape(len(shapes), -1)).reshape(-1, size, size)
        )
        # No point can reveal a skew part, so one left by the rounding of huge values would stay.
        self.hessians = 0.5 * (hessians + hessians.transpose(0, 2, 1))


def blind_spots(steps: Array) -> tuple[Array, Array]:
    """Return how poorly `steps` reveal the gradient, worst first, and the directions as rows.

    Steps are in units of the trust radius. A lone step of length 1 leaves a doubt of 1 along it.
    """
    if not len(steps):
        return np.full(steps.shape[1], 1e6), np.eye(steps.shape[1])
    units, reach = _polar(steps)
    factor = _cholesky((units @ units.T) ** 2, _THIRD_ORDER_FEARED * reach**2)
    whitened = lapack.dtrtrs(factor, units / reach[:, None], lower=True)[0]
    values, directions = np.linalg.eigh(whitened.T @ whitened)
    return np.maximum(values, 1e-12) ** -0.5, directions.T


def _polar(steps: Array) -> tuple[Array, Array]:
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return steps / lengths[:, None], lengths


def _forms(matrices: Array, units: Array) -> Array:
    forms: Array = np.einsum("kij,ij->ik", units @ matrices, units)
    return forms


def _cholesky(kernel: Array, third_order: Array) -> Array:
    np.fill_diagonal(kernel, kernel.diagonal() * (1 + 1e-12) + third_order)
    factor: Array = lapack.dpotrf(kernel, lower=True)[0]
    return factor
