"""The coordinate axes."""

from typing import ClassVar

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet
from hybridopt.toolkit import Array


@attrs.frozen
class CoordinateDirections(DirectionSet):
    """One variable at a time, as in Hooke and Jeeves (1961).

    These directions ignore the linear constraints: each step off an equality is left to the
    repair, or to the constraint handler.
    """

    ignores_linear_constraints: ClassVar[bool] = True
    """Tells `hybridopt.testing` that leaving the linear constraints is intended."""

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """The axis of each variable that its bounds do not fix."""
        region = context.region
        axes: Array = np.eye(region.size)[region.lower < region.upper]
        return axes
