"""Randomly rotated bases."""

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet
from hybridopt.toolkit import Array


@attrs.frozen
class RandomOrthonormalDirections(DirectionSet):
    """A new, uniformly random orthonormal basis along the equalities for every move.

    Over a run the directions come close to every direction, so a kink cannot block them all.
    """

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """Rotate `region.basis` at random (Mezzadri, 2007)."""
        region = context.region
        q, r = np.linalg.qr(context.rng.standard_normal((region.dimension, region.dimension)))
        rotated: Array = (region.basis @ (q * np.sign(np.diag(r)))).T
        return rotated
