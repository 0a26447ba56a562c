"""Directions that conform to the nearby bounds and inequalities."""

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet
from hybridopt.geometry import Array


@attrs.frozen
class TangentConeDirections(DirectionSet):
    """The edges of the cone that the faces within one step form.

    One of them leads downhill whenever any feasible direction does, so the search does not
    stall on a bound or in a corner (Kolda, Lewis and Torczon, 2006). Far from all faces they
    are an orthonormal basis along the equalities.
    """

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """The cone's generators, for fewer faces if those within one step enclose the point."""
        region = context.region
        for share in (1.0, 0.25, 1e-2, 1e-4, 1e-8, 0.0):
            edges = region.tangent_cone(x, share * step_size, opposites=False)
            if len(edges) >= region.dimension and (
                len(edges) == 0
                or np.linalg.matrix_rank(edges / region.scale, 1e-9) >= region.dimension
            ):
                return edges
        return np.vstack([edges, region.basis.T])
