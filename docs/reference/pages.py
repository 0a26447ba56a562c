"""An MkDocs hook that completes each page of the reference from `__all__`.

A page holds `<!-- names: hybridopt.core -->` where that package's public names belong. Names that
some page lists with `:::` keep that place.
"""

import importlib
import re
from pathlib import Path
from typing import Any

import hybridopt as ho

_MARK = re.compile(r"^<!-- names: hybridopt\.(\w+) -->$", re.MULTILINE)
# Users reach these packages' names through the package, and all others' through `hybridopt`.
_NAMESPACES = ("problems", "study", "testing", "toolkit")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace each mark with an entry for every name that no page lists."""
    pages = Path(__file__).parent.glob("*.md")
    lines = {line for page in pages for line in page.read_text(encoding="utf-8").splitlines()}

    def entries(mark: re.Match[str]) -> str:
        wanted = (f"::: {path}" for path in _public_paths(mark[1]))
        return "\n".join(entry for entry in wanted if entry not in lines)

    return _MARK.sub(entries, markdown)


def _public_paths(package: str) -> list[str]:
    names = sorted(importlib.import_module(f"hybridopt.{package}").__all__, key=str.lower)
    if package in _NAMESPACES:
        return [f"hybridopt.{package}.{name}" for name in names]
    return [f"hybridopt.{name}" for name in names if name in ho.__all__]
