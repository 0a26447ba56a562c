"""Ways to bring a proposed point into the region."""

from hybridopt.repair.bounds import BoundsRepair
from hybridopt.repair.linearised import LinearisedRepair
from hybridopt.repair.projection import ProjectionRepair
from hybridopt.repair.sparse import SparseRepair

__all__ = ["BoundsRepair", "LinearisedRepair", "ProjectionRepair", "SparseRepair"]
