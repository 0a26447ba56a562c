"""Wording and placing what the user is told."""

import contextlib
import contextvars
import os
import sys
import warnings
from collections.abc import Iterator

PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
ADVISING = contextvars.ContextVar("advising", default=True)


def warn(message: str, *, once: bool = False) -> None:
    """Give a `UserWarning` at the user's own line. With `once`, do not repeat it for that line."""
    frame, inside = sys._getframe(), (PACKAGE, contextlib.__file__)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame = frame.f_back
    place = frame.f_code.co_filename, frame.f_lineno, str(frame.f_globals.get("__name__"))
    shown = frame.f_globals.setdefault("__warningregistry__", {}) if once else None
    warnings.warn_explicit(message, UserWarning, *place, shown)


def advise(message: str) -> None:
    """Warn of how a run was set up, unless that is within `without_advice`."""
    if ADVISING.get():
        warn(message)


@contextlib.contextmanager
def without_advice() -> Iterator[None]:
    """Silence `advise` in this thread."""
    token = ADVISING.set(False)
    try:
        yield
    finally:
        ADVISING.reset(token)


def describe(error: BaseException) -> str:
    """Return an exception's type and text."""
    text = str(error)
    return f"{type(error).__name__}: {text:.500}" if text else type(error).__name__


@contextlib.contextmanager
def writing(path: str | os.PathLike[str], kept: str) -> Iterator[None]:
    """Make a failure to write, as on a full disk, name the file and say what was `kept`."""
    try:
        yield
    except OSError as error:
        text = f"Could not write {os.fspath(path)}: {error.strerror or error}. {kept}"
        raise OSError(error.errno, text) from error
