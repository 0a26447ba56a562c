"""Finding the same unit in two lists of labels."""

import re
from collections.abc import Sequence

from hybridopt.problems.dispatch.table import canonical, fold, spellings, whole
from hybridopt.support.notices import warn


def pair(labels: Sequence[str], others: Sequence[str]) -> dict[int, int]:
    """Map positions in `labels` to those in `others`, wherever one label alone fits.

    `North` fits `North (coal)` if nothing fits better; `Drax (1)` never fits `Drax (2)`.
    `1.0` fits `1`, since a spreadsheet may write either.
    """
    pairs: dict[int, int] = {}
    for ours, theirs in ((fold, fold), (fold, canonical), (canonical, fold), (whole, whole)):
        free = {j: {*map(theirs, spellings(other))} for j, other in enumerate(others)}
        for i, label in enumerate(labels):
            forms = {*map(ours, spellings(label))}
            fits = [j for j in free if forms & free[j] and j not in pairs.values()]
            if len(fits) == 1:
                pairs.setdefault(i, fits[0])
    return pairs


def match(labels: Sequence[str], others: Sequence[str], owner: str, source: str) -> list[int]:
    """Return the position in `others`, from `source`, of each of the `owner`'s units.

    Lists of equal length go by position if they name the units in unrelated ways.
    """
    pairs = pair(labels, others)
    if len(pairs) == len(labels):
        return [pairs[i] for i in range(len(labels))]
    stray = next(other for j, other in enumerate(others) if j not in pairs.values())
    cause = f"unit {stray!r} of {source} is not in {owner}"
    labels, others = [*map(whole, labels)], [*map(whole, others)]
    if pairs and not (_counts(others, 0, 1) or _counts(labels, 0)):
        raise ValueError(f"{cause}; give each unit the same label in both")
    numbers = [re.sub(r"\D", "", label).lstrip("0") or "0" for label in labels]
    shuffled = numbers != [*others] and sorted(numbers) == sorted(others)  # G2, G1 against 1, 2
    if shuffled or not _counts(others, 0, 1) or (pairs and not _counts(labels, 0, 1)):
        warn(f"{cause}, so the units are matched by position; give them the same labels in both")
    return list(range(len(labels)))


def _counts(labels: Sequence[str], *starts: int) -> bool:
    return any([*labels] == [str(start + i) for i in range(len(labels))] for start in starts)
