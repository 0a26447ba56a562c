"""Ways to bring a proposed point into the region."""

from hybridopt.repair.bounds import BoundsRepair
from hybridopt.repair.linearized import LinearizedRepair
from hybridopt.repair.projection import ProjectionRepair
from hybridopt.repair.sparse import SparseRepair

__all__ = ["BoundsRepair", "LinearizedRepair", "ProjectionRepair", "SparseRepair"]
