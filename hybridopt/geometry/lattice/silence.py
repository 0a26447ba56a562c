"""Hiding the lines that HiGHS prints from C, which none of its options turns off."""

import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Iterator

_SILENCED: set[object] = set()  # a token for each block that is under way, in any thread


@functools.cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int | None]:
    """Return C's variable `stdout`, its usual value, and a stream that leads nowhere."""
    name = "__stdoutp" if platform.system() == "Darwin" else "stdout"
    if name == "stdout" and platform.libc_ver()[0] != "glibc":  # Elsewhere it cannot be set.
        return ctypes.c_void_p(), None, None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    stdout = ctypes.c_void_p.in_dll(libc, name)
    return stdout, stdout.value, libc.fopen(os.fsencode(os.devnull), b"w") or stdout.value


@contextlib.contextmanager
def without_printf() -> Iterator[None]:
    """Discard what C's `printf` writes.

    The file descriptor is left alone, so Python's output and that of child processes still arrive.
    """
    stdout, usual, nowhere = _streams()
    _SILENCED.add(token := object())
    try:
        stdout.value = nowhere
        yield
    finally:
        _SILENCED.remove(token)
        if not _SILENCED:
            stdout.value = usual
