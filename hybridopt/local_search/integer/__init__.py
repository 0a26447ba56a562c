"""Local search among whole points."""
