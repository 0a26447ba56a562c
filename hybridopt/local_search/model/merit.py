"""The measure by which a trust region's centre moves."""

import math

import numpy as np

from hybridopt.geometry import Array
from hybridopt.local_search.model.expansion import Expansion
from hybridopt.support.limits import HUGE

_ABOVE_MULTIPLIERS = 1.5  # the penalty is exact above 1, and refuses more good steps as it grows
_ABOVE_LOSS = 2.0  # a step to the constraints gains this many times what the objective loses
_LEAST = 1e-3  # the weight where no constraint binds, against the objective's slope


class Merit:
    """An exact penalty: the objective, plus a weight times the distance from the constraints.

    A step along a curved constraint must be allowed to leave it a little, which most constraint
    handlers would refuse. The weight follows the Lagrange multipliers.

    Attributes:
        weight: 0 until the first `update`.
    """

    def __init__(self, constraints: int, equalities: int) -> None:
        self.weight = 0.0
        self._slopes = np.ones(constraints)
        self._floors = np.where(np.arange(constraints) < equalities, -np.inf, 0.0)

    def distance(self, values: Array) -> float:
        """Return about how far a point with these `values` is from meeting the constraints."""
        return math.hypot(*np.maximum(values[1:] / self._slopes, self._floors).tolist())

    def gain(self, before: Array, after: Array) -> float:
        """Return how much better the values `after` are; with no weight yet, in the objective."""
        gain = float(before[0] - after[0])
        if self.weight:
            gain += self.weight * (self.distance(before) - self.distance(after))
        return gain

    def update(self, models: Expansion, slopes: Array, before: Array, expected: Array) -> None:
        """Keep the weight above the multipliers, and high enough for the next step to gain."""
        self._slopes = slopes
        needed = _ABOVE_MULTIPLIERS * math.hypot(*(models.weights[1:] * slopes).tolist())
        restored = self.distance(before) - self.distance(expected)
        if restored > 0:
            needed = max(needed, _ABOVE_LOSS * (expected[0] - before[0]) / restored)
        needed = max(needed, _LEAST * math.hypot(*models.gradients[0].tolist()), 1 / HUGE)
        self.weight = min(max(needed, 0.5 * (needed + self.weight)), HUGE)
