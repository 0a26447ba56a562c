"""Local search on quadratic models."""
