"""Orthogonal projection."""

import attrs

from hybridopt.core import Context, Repair
from hybridopt.toolkit import Array, flag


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
