"""Interpolation by radial basis functions."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.interpolate import RBFInterpolator

from hybridopt.models.protocol import Model, as_table
from hybridopt.models.regression import RegressionModel
from hybridopt.toolkit import Array, component, number

_FLAT = 1e-7  # a spread of the points, against their widest, that counts as none


@attrs.frozen(kw_only=True)
class RadialBasisModel(Model):
    """Interpolates with cubic radial basis functions, so it can follow several minima.

    They are added to a `trend`, which carries the prediction away from the points.

    Args:
        smoothing: How far it may miss the values. Raise it for a noisy function.
        trend: A regression that is fitted first. With `None`, the trend is linear.
    """

    smoothing: float = attrs.field(default=1e-10, validator=number(0, ends="()"))
    trend: Model | None = attrs.field(
        default=RegressionModel(), validator=component(Model, optional=True)
    )

    def fit(self, points: Array, values: Array) -> Callable[[Array], Array]:
        """Return the interpolant."""
        points, values = as_table(points, values)
        trend = self.trend.fit(points, values) if self.trend else lambda _: values.mean(axis=0)
        # The linear part needs points that span their space, so work in the space that they span.
        center = points.mean(axis=0)
        _, spreads, axes = np.linalg.svd(points - points[0], full_matrices=False)
        if not spreads[0]:
            return lambda rows: np.tile(values.mean(axis=0), (len(rows), 1))
        axes = axes[spreads > _FLAT * spreads[0]].T / np.abs(points - center).max()
        rest = RBFInterpolator(
            (points - center) @ axes,
            values - trend(points),
            smoothing=self.smoothing,
            kernel="cubic",
        )
        return lambda rows: trend(rows) + rest((rows - center) @ axes)
