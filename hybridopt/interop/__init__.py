"""Bridges to and from `scipy.optimize.minimize`."""

from hybridopt.interop.local_search import ScipyLocalSearch
from hybridopt.interop.method import scipy_method

__all__ = ["ScipyLocalSearch", "scipy_method"]
