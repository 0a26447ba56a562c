"""Short moves between whole points."""

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet
from hybridopt.toolkit import Array, null_space, number


@attrs.frozen(kw_only=True)
class LatticeDirections(DirectionSet):
    """Short whole moves of the integer variables, and moves of the continuous ones alone.

    The whole moves keep the equalities, with the help of continuous variables where those share
    one. `HookeJeeves` polls them in whole multiples, however small its step has become. Without
    integer variables, these are the edges of the tangent cone.

    Args:
        pairs: How many sums of two moves to add for each move, drawn anew from the shortest. A
            sum may find a better point where no single move does.
    """

    pairs: float = attrs.field(default=2.0, validator=number(0))

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """The lattice's reduced basis and some sums, then a basis for the continuous variables."""
        region, lattice = context.region, context.region.lattice
        if lattice is None:
            return region.edges(x, step_size)
        count = int(self.pairs * len(lattice.moves))
        sums = lattice.short_pairs(lattice.moves, (1 + failures) * count)
        moves = np.vstack([lattice.moves, context.rng.permutation(sums)[:count]])
        free = ~lattice.integers & (region.lower < region.upper)
        rows = region.matrix[region.row_lower == region.row_upper]
        part = rows[:, free] * region.scale[free]
        if part.any():
            moves[:, free] = -(moves @ rows.T) @ np.linalg.pinv(part).T * region.scale[free]
        lengths = np.linalg.norm(part, axis=1)
        along = null_space(part[lengths > 0] / lengths[lengths > 0, None]).T
        continuous = np.zeros((len(along), region.size))
        continuous[:, free] = along * region.scale[free]
        return np.vstack([moves, continuous])
