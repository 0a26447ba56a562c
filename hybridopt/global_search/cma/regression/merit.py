"""The merit by which a generation on a noisy problem is ranked."""

import numpy as np
from scipy.optimize import lsq_linear

from hybridopt.toolkit import Array, Merit

_LEAST = 0.1  # the share of the objective's spread that counts, where multipliers cancel the rest
_LARGEST = 10.0  # multiplier, against the ratio of the slopes; parallel constraints give more


def lagrangian_for(values: Array, slopes: Array | None, equalities: int) -> Merit:
    """Return an augmented Lagrangian whose multipliers and weight suit one generation.

    Unlike a kinked penalty it does not squeeze the samples onto a constraint, where they would
    learn nothing more of it.

    Args:
        values: The generation's outputs; NaN where a sample failed.
        slopes: The outputs' gradients as rows, in units of the samples' deviation, if known.
        equalities: How many residuals should be 0.
    """
    values = values[~np.isnan(values[:, 0])]
    funs, residuals = values[:, 0], values[:, 1:]
    equal, multipliers = np.arange(residuals.shape[1]) < equalities, np.zeros(residuals.shape[1])
    spreads = np.where(np.ptp(residuals, axis=0) > 0, residuals.std(axis=0), 1.0)
    near = equal | (residuals.max(axis=0) > -spreads)
    if slopes is not None and near.any() and (size := np.abs(slopes[0]).max()):
        columns = (slopes[1:] / spreads[:, None])[near].T
        least = np.where(equal, -_LARGEST, 0.0)[near]
        found = lsq_linear(columns, -slopes[0] / size, (least, _LARGEST), "bvls").x
        multipliers[near] = found * size / spreads[near]
    weight = max((funs + residuals @ multipliers).std(), _LEAST * funs.std()) or 1.0
    return Merit(equalities, spreads, weight, multipliers=multipliers)
