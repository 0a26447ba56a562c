"""Clipping to the bounds."""

from typing import ClassVar

import attrs
import numpy as np

from hybridopt.core import Context, Repair
from hybridopt.toolkit import Array


@attrs.frozen
class BoundsRepair(Repair):
    """Clips to the bounds, and leaves the linear constraints to the constraint handler.

    This is the repair of Chaudhry et al. (2018). It is the only built-in one under which the
    objective is called at points that break a linear constraint.
    """

    ignores_linear_constraints: ClassVar[bool] = True
    """Tells `hybridopt.testing` that leaving the linear constraints is intended."""

    def repair(self, context: Context, points: Array) -> Array:
        """Clip each row."""
        return np.minimum(np.maximum(points, context.region.lower), context.region.upper)
