"""Names and counts in a study's messages."""

from collections.abc import Iterable

_MOST_LISTED = 5  # names in a sentence: more would hide its point


def check_names(names: Iterable[str], known: Iterable[str], what: str) -> list[str]:
    """Return the names as a list, having checked that all are known."""
    chosen, choices = [names] if isinstance(names, str) else list(names), dict.fromkeys(known)
    for name in chosen:
        if name not in choices:
            raise ValueError(f"There is no {what} named {name!r}. The {what}s are {[*choices]}.")
    if not chosen:
        raise ValueError(f"Name at least one {what}. The {what}s are {[*choices]}.")
    return chosen


def count(number: int, noun: str) -> str:
    """Return "1 run" or "2 runs"."""
    return f"{number} {noun}" + ("" if number == 1 else "s")


def listing(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Return "a, b", or the first few names and how many more there are."""
    names = list(names)
    # A design's names hold commas themselves.
    shown = ("; " if any("," in name for name in names) else ", ").join(names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
