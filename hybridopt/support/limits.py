"""The largest numbers that the arithmetic takes, and the largest problem."""

HUGE = 1e100
"""Below this size, squares stay finite and models can be fitted."""

MAX_VARIABLES = 5_000
MAX_ROWS = 10_000
MAX_ENTRIES = 5_000_000


def check_size(variables: int, rows: int) -> None:
    """Refuse a problem that is too large, before any memory is spent on it.

    Args:
        variables: The number of variables.
        rows: The number of linear constraints.

    Raises:
        ValueError: If the variables, the rows or their product exceed the limit.
    """
    for count, limit, what in (
        (variables, MAX_VARIABLES, "variables"),
        (rows, MAX_ROWS, "linear constraints"),
        (variables * rows, MAX_ENTRIES, "linear coefficients (variables times constraints)"),
    ):
        if count > limit:
            raise ValueError(
                f"The problem is too large: it has {count:,} {what}, and the limit is "
                f"{limit:,}. Split it up, or use a sparse solver that takes derivatives."
            )
