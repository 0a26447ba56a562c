"""A conformance check that authors run on their own components."""

from hybridopt.testing._check import check_component
from hybridopt.testing._harness import ConformanceError

__all__ = ["ConformanceError", "check_component"]
