"""The region that bounds and linear constraints cut out: presolve, projection and sampling."""

from hybridopt.geometry.polytope import Lattice, Polytope
from hybridopt.geometry.system import InfeasibleError
from hybridopt.support.types import Array, Indices, Mask

__all__ = ["Array", "Indices", "InfeasibleError", "Lattice", "Mask", "Polytope"]
