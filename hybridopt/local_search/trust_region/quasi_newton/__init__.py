"""Models that are updated from gradients by differences."""
