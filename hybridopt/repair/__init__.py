"""Ways to bring a proposed point into the region."""

from hybridopt.repair.linearized import LinearizedRepair
from hybridopt.repair.nearest import BoundsRepair, ProjectionRepair
from hybridopt.repair.sparse import SparseRepair

__all__ = ["BoundsRepair", "LinearizedRepair", "ProjectionRepair", "SparseRepair"]
