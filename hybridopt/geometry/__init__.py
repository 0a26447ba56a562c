"""The region that bounds and linear constraints cut out: presolve, projection and sampling."""

from hybridopt.geometry.errors import InfeasibleError
from hybridopt.geometry.limits import MAX_ENTRIES, MAX_ROWS, MAX_VARIABLES, check_size
from hybridopt.geometry.polytope import Polytope
from hybridopt.geometry.types import Array, Indices, Mask

__all__ = [
    "MAX_ENTRIES",
    "MAX_ROWS",
    "MAX_VARIABLES",
    "Array",
    "Indices",
    "InfeasibleError",
    "Mask",
    "Polytope",
    "check_size",
]
