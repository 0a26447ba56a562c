"""Setting a table in LaTeX so that it fits the page, with no package but booktabs.

Lengths are in points, estimated for Computer Modern at the 8 points of `\\footnotesize`.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*-`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # TeX has no command for those that look Latin
_WIDTHS = {
    **dict.fromkeys(" ,.:;'!|[]-fijl", 2.8),
    **dict.fromkeys("()rstI", 3.4),
    **dict.fromkeys("0123456789/aceogz$*\\{}_", 4.3),
    **dict.fromkeys("bdhknpquvxy", 4.8),
    **dict.fromkeys("MW", 8.7),
}
_OTHER_WIDTH = 6.7
_BOLD = 1.15  # how much wider bold is
_GAP = 6  # between columns
_NAME_WIDTHS = (math.inf, 240, 120, 80, 56, 44)  # at which to wrap; the first that fits is taken
_TIGHT = 80  # from this width down, numbers and scores take their narrow forms
_LINES_PER_PAGE = 50  # of rows and caption, in the 550 points of the article class
_ROW_SPACE = 0.21  # 2 points, in lines
_CAPTION_LINE = 225  # of caption, measured as above, that takes the height of one row


class Line(NamedTuple):
    """One line of a cell."""

    code: str
    width: float


def words(text: str, room: float) -> list[Line]:
    """Return a cell of text, wrapped at `room` between words or between the parts of a name."""
    found = [""]
    for piece in re.split(r"(?<= )|(?<=\w[=_])|(?<=[a-z])(?=[A-Z(])", text):
        for part in piece if _width(piece.rstrip()) > 1.3 * room else [piece]:
            if found[-1] and _width((found[-1] + part).rstrip()) > room:
                found.append("")
            found[-1] += part
    return [Line(_escape(line.strip()), _width(line.strip())) for line in found]


def number(text: str, room: float) -> list[Line]:
    """Return a cell that holds a number, or a dash for none."""
    if text in ("-", "yes", "no"):
        return [Line(text.replace("-", "--"), _width(text))]
    if room <= _TIGHT and "e" in text:
        short = re.sub(r"e([+-]\d+)", lambda match: f"e{int(match[1])}", text)
        return [Line(re.sub("^-", "$-$", short), _width(re.sub("^-", "+", short)))]
    code = re.sub(r"e([+-]\d+)", lambda match: rf"\times10^{{{int(match[1])}}}", text)
    width = _width(text.replace("-", "+").replace("e", "+100"))
    return [Line("$" + code.replace("inf", r"\infty") + "$", width)]


def score(mean: str, spread: str, share: str, mark: str, best: bool, room: float) -> list[Line]:
    """Return a cell of a comparison. In its narrow form, its parts go on separate lines."""
    centre = Line(rf"\textbf{{{mean}}}" if best else mean, _width(mean) * (_BOLD if best else 1))
    sign = [Line(f"${mark}$", _OTHER_WIDTH)] if mark else []
    rest = [Line(_escape(part), _width(part)) for part in (spread, share) if part]
    return [_join(centre, *rest, *sign)] if room > _TIGHT else [_join(centre, *sign), *rest]


def _join(*parts: Line) -> Line:
    width = sum(part.width for part in parts) + _width(" ") * (len(parts) - 1)
    return Line(" ".join(part.code for part in parts), width)


def tables(
    title: str,
    notes: Sequence[str],
    cells: Callable[[float], list[list[list[Line]]]],
    sides: list[str],
    totals: bool,
    width: float,
) -> str:
    """Return as many `table` environments as the cells need.

    `cells` gives the rows, the header first, for a width at which to wrap names.
    """
    # Every part repeats the first column, or the names of the problem and the solver.
    keys = 2 if sides[:2] == ["l", "l"] and "r" in sides else 1
    layouts = []
    for room in _NAME_WIDTHS:
        rows = cells(room)
        widths = [max(line.width for cell in c for line in cell) for c in zip(*rows, strict=True)]
        blocks = _blocks(widths, keys, width)
        excess = max(sum(widths[i] + _GAP for i in block) - _GAP - width for block in blocks)
        layouts.append(((max(0, excess), len(blocks)), rows, blocks))
        if layouts[-1][0] == (0, 1):
            break
    _, rows, blocks = min(layouts, key=lambda layout: layout[0])
    caption, same_number, lines = " ".join((f"{title}.", *notes)), "", []
    for block in blocks:
        header, *body = ([row[i] for i in block] for row in rows)
        aligns = [sides[i] for i in block]
        spaced = any(_height(row) > 1 for row in body)  # to tell rows of several lines apart
        heights = [_height(row) + spaced * _ROW_SPACE for row in body]
        for rows_on_page in _pages(heights, _height(header), _width(caption) / _CAPTION_LINE):
            part = body[rows_on_page]
            code = [_row(row, aligns, "t") + spaced * r" \addlinespace[2pt]" for row in part]
            if totals and part and part[-1] is body[-1]:
                code.insert(-1, r"\midrule")
            lines += [
                r"\begin{table}[htbp]",
                rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}",
                rf"{same_number}\caption{{{_unbroken(_escape(caption))}}}\smallskip",
                rf"\begin{{tabular}}{{@{{}}{''.join(aligns)}@{{}}}}",
                *(r"\toprule", _row(header, aligns, "b"), r"\midrule", *code, r"\bottomrule"),
                *(r"\end{tabular}", r"\end{table}"),
            ]
            caption, same_number = f"{title}, continued.", r"\addtocounter{table}{-1}"
    return "\n".join(lines) + "\n"


def _blocks(widths: list[float], keys: int, room: float) -> list[list[int]]:
    """Deal the columns evenly into the fewest blocks that fit, each led by the key columns."""
    lead, others = list(range(min(keys, len(widths)))), range(keys, len(widths))
    blocks = [lead]
    for size in sorted({math.ceil(len(others) / n) for n in range(1, len(others) + 1)})[::-1]:
        blocks = [[*lead, *others[i : i + size]] for i in range(0, len(others), size)]
        if all(sum(widths[i] + _GAP for i in block) - _GAP <= room for block in blocks):
            break
    return blocks


def _pages(heights: list[float], header: int, caption: float) -> Iterator[slice]:
    """Deal the rows evenly onto pages, of which only the first has the whole caption."""
    room, total = _LINES_PER_PAGE - header, caption + sum(heights)
    share = min(room, total / math.ceil(total / max(room, 1)) + max(heights, default=0))
    start, used = 0, caption
    for index, height in enumerate(heights):
        if used + height > share and index > start:
            yield slice(start, index)
            start, used = index, 0
        used += height
    yield slice(start, None)


def _height(row: list[list[Line]]) -> int:
    return max(map(len, row))


def _row(row: list[list[Line]], aligns: list[str], anchor: str) -> str:
    cells = []
    for cell, align in zip(row, aligns, strict=True):
        code = r"\\".join(line.code for line in cell)
        stack = rf"\begin{{tabular}}[{anchor}]{{@{{}}{align}@{{}}}}{code}\end{{tabular}}"
        cells.append(stack if len(cell) > 1 else code)
    return " & ".join(cells) + r" \\"


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in text)


def _escape(text: str) -> str:
    return "".join(_ESCAPES.get(character) or _greek(character) for character in text)


def _unbroken(code: str) -> str:
    """Keep a line from breaking within a number such as 1e-08."""
    return re.sub(r"(?<=\de)\{-\}(?=\d)", r"\\mbox{-}", code)


def _greek(character: str) -> str:
    """Spell out a Greek letter, as in "(μ+λ)", since pdflatex would stop at it."""
    letter = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if letter is None or letter[2] == "OMICRON":
        return character
    name = letter[2].lower().replace("lamda", "lambda")
    if letter[1] == "CAPITAL":
        return f"$\\{name.title()}$" if character in _GREEK_CAPITALS else character
    return f"$\\{name}$"
