"""The error that an empty region raises."""


class InfeasibleError(ValueError):
    """No point meets the bounds and linear constraints. The message names those that conflict."""
