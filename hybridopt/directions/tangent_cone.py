"""Directions that conform to the nearby bounds and inequalities."""

import attrs

from hybridopt.core import Context, DirectionSet
from hybridopt.toolkit import Array


@attrs.frozen
class TangentConeDirections(DirectionSet):
    """The edges of the cone that the faces within one step form.

    One of them leads downhill whenever any feasible direction does, so the search does not
    stall on a bound or in a corner (Kolda, Lewis and Torczon, 2006). Far from all faces they
    are an orthonormal basis along the equalities.
    """

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """The cone's generators, for fewer faces if those within one step enclose the point."""
        return context.region.edges(x, step_size)
