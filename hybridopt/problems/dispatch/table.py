"""Tables of numbers from CSV files, in the forms that spreadsheets save."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path

import attrs

from hybridopt.support.notices import warn

_DELIMITERS = ",;\t|"
_MARKS = {".": "point", ",": "comma"}
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # But not a spreadsheet's #DIV/0! or #REF!.
_CODE_PAGES = ["cp1252", "mac-roman", "cp850", "cp1250", "cp1251", "cp932", "gbk", "cp949"]
_CURRENCY = "usd|eur|gbp|chf|jpy|cny|rmb|inr|aud|cad|brl|zar|pln|sek|nok|dkk|rs|rp|kr|[a-z]{1,2}[$]"
# A number, perhaps between a currency and a short unit: $420, Rs. 420, 80MW, 5 %. Not G1 or 2a.
_AMOUNT = re.compile(
    rf"(?:{_CURRENCY}|ca|approx)?[^\w#]*?([.,]?\d[\d.,'\u2019\s]*?(?:e[+-]?\d+)?)"
    rf"(?:(?:[^\w.,]|[km]\b|[kmg]w|{_CURRENCY})\D{{0,16}}2?)?",
    re.IGNORECASE,
)
# Pairs of numbers, as prohibited zones are written: [210, 240] [350, 380], or 210-240; 350-380.
_RANGES = re.compile(
    r"[\[(][\d\s.,;\[\]()\u2013-]*\d[\])]+|(?:[\d.]+ ?[\u2013-] ?[\d.]+(?:[;, ]+|$))+"
)
# A power of ten, as in x10^-3, 10**3, 10-3 or 1e-3; and other multipliers, as in x1000 or %.
_POWER = r"(?<![\d-])10(?: ?(?:\^|\*\*|[⁻¹²³⁴-⁹])|[-\u2013]\d\b)|(?<![a-z])e[+-]\d|\b1e\d"
_MULTIPLIER = re.compile(
    rf"{_POWER}|(?<![a-z])[x\u00d7] ?\d|[*/] ?10+\b(?! ?min)|%|per ?cent|thousand|million"
    r"|(?<!\d)(?:100+|000|0[.,]0*1)(?!\d| ?mw)"
)


@attrs.frozen
class Table:
    """The cells around a header, as text. Rows are keyed by their number in the file."""

    path: str
    delimiter: str
    header_row: int
    titles: list[str]  # As written.
    header: list[str]  # In canonical form.
    above: dict[int, list[str]] = attrs.Factory(dict)
    rows: dict[int, list[str]] = attrs.Factory(dict)

    def error(self, row: int, cause: str) -> ValueError:
        """Return an error that says where in the file its cause lies."""
        return ValueError(f"{self.path}, row {row}: {cause}")

    def warn(self, row: int, cause: str) -> None:
        """Give a warning that says where in the file its cause lies."""
        warn(str(self.error(row, cause)))

    def cells(self, column: str) -> dict[int, str]:
        """Return a column's text, by row."""
        count = self.header.count(column)
        if count != 1:
            cause = "is missing from" if count == 0 else "appears more than once in"
            raise self.error(self.header_row, f"the column {column!r} {cause} the header")
        index = self.header.index(column)
        return {row: cells[index] for row, cells in self.rows.items()}

    @cached_property
    def columns(self) -> list[tuple[str, ...]]:
        """The text of each column."""
        return list(zip(*self.rows.values(), strict=True))

    @cached_property
    def label_column(self) -> int | None:
        """The column `unit`; else the first with distinct names; else an index with no header."""
        filled = [j for j, cells in enumerate(self.columns) if any(cells)]
        count = len(self.rows)
        distinct = [j for j in filled if len({*map(fold, self.columns[j])} - {""}) == count]
        choices = [j for j in filled if self.header[j] == "unit"]
        choices += [j for j in distinct if all(amount(cell) is None for cell in self.columns[j])]
        choices += [j for j in distinct if self._is_index(j)]
        return next(iter(choices), None)

    def _is_index(self, j: int) -> bool:
        return j == 0 and not self.header[j] and all(whole(c).isdigit() for c in self.columns[j])

    def unread(self, known: list[str]) -> dict[int, dict[int, float]]:
        """Return the other columns that hold any number: their amounts, or none if mostly text."""
        found = {}
        for j, cells in enumerate(self.columns):
            values = {i: v for i, cell in enumerate(cells) if (v := amount(cell)) is not None}
            words = {cell for i, cell in enumerate(cells) if cell and i not in values}
            is_label = j == self.label_column or self._is_index(j)
            ranges = any(_RANGES.fullmatch(cell) for cell in words)
            if (values or ranges) and self.header[j] not in known and not is_label:
                found[j] = values if len(values) >= len(words) else {}
        return found

    def _check_scales(self, columns: Collection[str]) -> None:
        """Refuse a multiplier in the title of a column, since authors use it in both directions."""
        for name, title in zip(self.header, self.titles, strict=True):
            notes = re.findall(r"[(\[].*", title.casefold())
            if name in columns and title != name and any(map(_MULTIPLIER.search, notes)):
                raise self.error(
                    self.header_row,
                    f"the column {title!r} has a scale, which could mean to multiply or to divide; "
                    "apply it to the numbers, and remove it from the header",
                )

    def numbers(self, columns: list[str], decimal: str | None) -> dict[str, list[float]]:
        """Return the columns as numbers, all read with one decimal mark.

        A cell such as `0,25` or `1.5` settles the mark. One such as `1,250` does not.
        """
        if decimal is not None and decimal not in _MARKS:
            raise ValueError(f'decimal must be ".", "," or None, not {decimal!r}')
        self._check_scales(["unit", *columns])
        settled = "as given by decimal="
        readings: dict[tuple[int, str], tuple[str, dict[str, float]]] = {}
        for column in columns:
            for row, text in self.cells(column).items():
                values = _readings(text)
                if not values:
                    cause = f"holds {text!r}, which is not a number" if text else "is empty"
                    raise self.error(row, f"{column} {cause}")
                if decimal is None and len(values) == 1:
                    (decimal,) = values
                    settled = f"like {text!r} in row {row}"
                readings[row, column] = text, values
        # Where commas part the cells, a bare 1.250 has a decimal point.
        if decimal is None and self.delimiter == ",":
            decimal = None if any("," in text for text, _ in readings.values()) else "."
        result: dict[str, list[float]] = {column: [] for column in columns}
        for (row, column), (text, values) in readings.items():
            held = f"{column} holds {text!r}"
            if decimal is None and values["."] != values[","]:
                cause = f"{held}, which could be {values['.']:g} or {values[',']:g}"
                raise self.error(row, f'{cause}; pass decimal="." or decimal="," to from_csv')
            if decimal is not None and decimal not in values:
                cause = f"{held}, but the file's decimal mark is a {_MARKS[decimal]}, {settled}"
                raise self.error(row, f"{cause}; use one mark throughout")
            result[column].append(values[decimal or "."])
        return result


def read_table(path: str | PathLike[str], names: Collection[str], square: bool = False) -> Table:
    """Read the table whose header is the row that holds the most of these column names.

    The header of a `square` table also holds the labels with which the rows start.
    """
    text = _decode(Path(path))
    candidates = []
    for delimiter in _DELIMITERS:
        records = dict(_records(text, delimiter))
        labels = {fold(next(filter(None, cells))) for cells in records.values() if square}
        for row, cells in records.items():
            matches = len({*map(canonical, cells)} & {*names}), len({*map(fold, cells)} & labels)
            candidates.append((matches, len(cells), -row, delimiter))
    # A header of one column fits every delimiter, and gets the last: a bar splits no number.
    matches, width, negated_row, delimiter = max(candidates, default=((0, 0), 0, 0, "|"))
    records = dict(_records(text, delimiter))
    titles = records.get(-negated_row, [])
    header = [canonical(cell) for cell in titles]
    if not any(matches) or (square and "unit" not in header and _readings(titles[0])):
        wanted = ", ".join([*names, "and one for each unit's label"] if square else names)
        raise ValueError(f"{path}: no row is a header with the columns {wanted}")
    corner = ["unit"] if square and "unit" not in header else header[:1]
    table = Table(str(path), delimiter, -negated_row, titles, corner + header[1:])
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    for row, cells in records.items():
        padded = (cells + [""] * width)[:width]
        if row < table.header_row:
            table.above[row] = padded
            if re.search(_POWER, " ".join(c for c in cells if not _readings(c)).casefold()):
                table.warn(row, "this line has a scale, which is not applied to the numbers")
        if row < table.header_row or (_COMMENT.match(cells[0]) and not any(cells[1:])):
            continue
        for line in (line for cell in cells for line in cell.splitlines()[1:]):
            if sum(bool(_readings(part.strip())) for part in line.split(delimiter)) > 2:
                raise table.error(row, "a quotation mark here takes in the next row; remove it")
        if [canonical(cell) for cell in cells] == header:  # Repeated on each printed page.
            continue
        if any(cells[named:]):
            cause = f"there are more cells than the header's {named} columns"
            raise table.error(row, f"{cause}; quote any cell that holds {delimiter!r}")
        table.rows[row] = padded
    if not table.rows:
        raise table.error(table.header_row, "there are no rows below the header")
    hashed = [row for row, cells in table.rows.items() if cells[0].startswith("#")]
    if 0 < len(hashed) < len(table.rows):
        table.warn(hashed[0], "read as data, despite its #; remove it if it is a comment")
    return table


def fold(label: str) -> str:
    """Return a label without case or spacing."""
    plain = unicodedata.normalize("NFKC", label).casefold()
    return re.sub(r"_(?=[(\[])", "", re.sub(r"[\s_-]+", "_", plain)).strip("_")


def canonical(name: str) -> str:
    """Return a column name without case, spacing or a unit in brackets."""
    return re.sub(r"(?<=.)[(\[].*[)\]]$", "", fold(name))


def whole(label: str) -> str:
    """Return a label such as `1.0`, `01` or `1E+00` as `1`, and any other label unchanged."""
    value = _readings(label).get("." if "." in label else ",", math.nan)
    return str(int(value)) if value.is_integer() else label


def spellings(label: str) -> set[str]:
    """Return what a label may say, given that a file does not name its code page."""
    if not re.search("[\ue080-\ue0ff]", label):
        return {label}
    data = bytes(ord(character) & 0xFF for character in label)
    return {label, *(data.decode(page, "surrogateescape") for page in _CODE_PAGES)}


def amount(text: str) -> float | None:
    """Return the size of the number in a cell, whatever currency or unit goes with it."""
    found = _AMOUNT.fullmatch(text)
    return next(iter(_readings(found[1]).values()), None) if found else None


def _decode(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save the sheet as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.rstrip(b"\0").count(0) > data.count(b"\n"):  # More than a stray one.
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"{path} is cut short or is not text; save it again as CSV") from None
        # Column names and numbers are ASCII, on which the legacy code pages agree. Other bytes
        # become private-use characters, distinct for labels and never part of a number.
        text = "".join(chr(byte if byte < 0x80 or byte == 0xA0 else 0xE000 + byte) for byte in data)
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not empty, with their numbers."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row, record in enumerate(reader, start=1):
            cells = [_clean(cell) for cell in record]
            if any(cells):
                yield row, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV: {error}") from None


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\u2212", "-")
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
    return cell.strip()


def _readings(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark that makes it a number."""
    values = {}
    for mark, other in (".,", ",."):
        separator = rf"[{other} '\u00a0\u2009\u202f\u2019]"
        whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{separator}[0-9]{{3}})+"
        pattern = rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
        if re.fullmatch(pattern, text):
            values[mark] = float(re.sub(separator, "", text).replace(mark, "."))
    return values
