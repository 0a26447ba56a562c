"""What one call of the user's functions gave, before it enters the log."""

from typing import NamedTuple, TypeAlias

from hybridopt.support.types import Array

Outcome: TypeAlias = tuple[float, list[Array] | None, str | None]
"""The objective's value, each nonlinear constraint's values, and the text of a skipped error."""


class Record(NamedTuple):
    """One evaluation, as it is saved."""

    x: Array
    stage: str
    outcome: Outcome
