"""The region that bounds and linear constraints cut out: presolve, projection and sampling."""

from hybridopt.geometry.errors import InfeasibleError
from hybridopt.geometry.polytope import Lattice, Polytope
from hybridopt.support.types import Array, Indices, Mask

__all__ = ["Array", "Indices", "InfeasibleError", "Lattice", "Mask", "Polytope"]
