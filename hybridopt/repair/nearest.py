"""Moving a point to the nearest one within the bounds, or within the region."""

from typing import ClassVar

import attrs
import numpy as np

from hybridopt.core import Context, Repair
from hybridopt.toolkit import Array, flag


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


@attrs.frozen(kw_only=True)
class ProjectionRepair(Repair):
    """Moves a point to the nearest one in the region.

    Args:
        scaled: Measure distance in units of `region.scale`; if false, in the variables' own.
    """

    scaled: bool = attrs.field(default=True, validator=flag)

    def repair(self, context: Context, points: Array) -> Array:
        """Project each row."""
        return context.region.project(points, scaled=self.scaled)
