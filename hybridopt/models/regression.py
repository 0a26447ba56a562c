"""Quadratics by least squares."""

import attrs
import numpy as np

from hybridopt.models.protocol import Model, as_table
from hybridopt.models.quadratic import Quadratic
from hybridopt.toolkit import HUGE, Array, Indices, Ridge, number


@attrs.frozen(kw_only=True)
class RegressionModel(Model):
    """Fits a quadratic by least squares, which averages out noise and ripples.

    With too few points for a full quadratic it leaves out the products of different variables,
    and with fewer still the squares. The result holds its leave-one-out `errors`.

    Args:
        ridge: The weight that draws coefficients to zero, with each variable scaled to variance 1.
        surplus: The points that it wants for each coefficient, before it takes on more terms.
    """

    ridge: float = attrs.field(default=1e-10, validator=number(0, ends="()"))
    surplus: float = attrs.field(default=1.1, validator=number(1))

    def fit(self, points: Array, values: Array) -> Quadratic:
        """Return the quadratics that miss the `values` least."""
        points, values = as_table(points, values)
        (count, size), center, level = points.shape, points.mean(axis=0), values.mean(axis=0)
        spread = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1.0)
        units = (points - center) / spread
        first, second = self.products(count, size)
        terms = np.column_stack([np.ones(count), units, units[:, first] * units[:, second]])

        penalties = np.append(1 / HUGE, np.full(size + len(first), self.ridge))
        fit = Ridge.from_rows(terms, values - level, penalties)
        constant, slopes, bends = np.split(
            fit.coefficients(len(penalties), np.s_[:]), [1, 1 + size]
        )
        errors = fit.errors(len(penalties), values - level, float(np.finfo(float).eps))
        flat = np.zeros((len(level), size, size))
        plane = Quadratic(center, level + constant[0], slopes.T / spread, flat, errors)
        return plane.plus_products(first, second, bends / (spread[first] * spread[second])[:, None])

    def products(self, count: int, size: int) -> tuple[Indices, Indices]:
        """Return the pairs of variables whose products are fitted to `count` points."""
        if count >= self.surplus * (size + 1) * (size + 2) / 2:
            first, second = np.triu_indices(size)
            return first, second
        squared = np.arange(size if count >= self.surplus * (2 * size + 1) else 0)
        return squared, squared
