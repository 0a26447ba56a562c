"""Names for the kinds of array that the package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
"""A numpy array of floats."""
Mask: TypeAlias = NDArray[np.bool_]
"""A numpy array of booleans."""
Indices: TypeAlias = NDArray[np.intp]
"""A numpy array of positions."""
