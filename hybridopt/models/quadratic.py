"""Quadratic functions, and the quadratic that stands for any other prediction."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from hybridopt.models.protocol import Model
from hybridopt.toolkit import Array, Indices, checked, predict

_SPACING = 0.1  # of differences: closer follows a model's detail, wider its trend


@attrs.frozen(eq=False)
class Quadratic:
    """Several quadratic functions, as the quadratic models return them. Call it to predict.

    Args:
        center: The point that they are expanded about.
        values: Each function's value there.
        gradients: A row for each function.
        hessians: A matrix for each function.
        errors: From a regression: each fitted value less what a fit without that point predicts.
    """

    center: Array
    values: Array
    gradients: Array
    hessians: Array
    errors: Array | None = None

    @classmethod
    def from_model(cls, model: Model, points: Array, values: Array) -> Self:
        """Fit any model, and return its slopes and curvatures at the origin.

        A fit that is not itself a `Quadratic` is differentiated by central differences.
        """
        fitted, origin = model.fit(points, values), np.zeros(points.shape[1])
        if isinstance(fitted, cls) and not np.count_nonzero(fitted.center):
            checked(model, "fit", fitted.gradients, (values.shape[1], len(origin)))
            return fitted
        level = predict(model, fitted, origin[None], values.shape[1])[0]
        if isinstance(fitted, Quadratic):
            slopes = fitted.gradients - fitted.hessians @ fitted.center
            return cls(origin, level, slopes, fitted.hessians)
        found = derivatives(lambda rows: predict(model, fitted, rows, len(level)), len(origin))
        return cls(origin, level, *found)

    def plus_products(self, first: Indices, second: Indices, coefficients: Array) -> Self:
        """Return these functions plus products of the offsets from `center`.

        Args:
            first: One variable of each product.
            second: The other variable. No pair may be listed twice.
            coefficients: A row for each product, and a column for each function.
        """
        halves = self.hessians / 2
        halves[:, first, second] += coefficients.T
        return attrs.evolve(self, hessians=halves + halves.transpose(0, 2, 1))

    def __call__(self, points: Array) -> Array:
        """Return a row of values for each row of `points`."""
        steps = points - self.center
        return self.values + steps @ self.gradients.T + 0.5 * forms(self.hessians, steps)


def forms(matrices: Array, rows: Array) -> Array:
    """Return `row @ matrix @ row`, with a row for each row and a column for each matrix."""
    result: Array = np.einsum("kij,ij->ik", rows @ matrices, rows)
    return result


def derivatives(function: Callable[[Array], Array], size: int) -> tuple[Array, Array]:
    """Return the gradients and Hessians at the origin of a prediction, by central differences."""
    axes = _SPACING * np.eye(size)
    first, second = np.triu_indices(size, 1)
    steps = np.vstack([axes, axes[first] + axes[second]])
    values = function(np.vstack([np.zeros(size), steps, -steps]))
    forward, backward = np.split((values[1:] - values[0]).T, 2, axis=1)
    bends = (forward + backward) / _SPACING**2
    hessians = bends[:, :size, None] * np.eye(size)
    mixed = 0.5 * (bends[:, size:] - bends[:, first] - bends[:, second])
    hessians[:, first, second] = hessians[:, second, first] = mixed
    return (forward - backward)[:, :size] / (2 * _SPACING), hessians
