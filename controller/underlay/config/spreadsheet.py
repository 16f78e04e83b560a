"""A table from a CSV file, as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from underlay.config.text import read_text
from underlay.errors import InputError

MAX_ROWS, MAX_COLUMNS = 10_000, 256
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?")


@dataclass(frozen=True)
class Record:
    place: str
    cells: dict[str, str]
    headings: dict[str, str]
    """Each column's name as it was written."""

    def number(self, column: str) -> float:
        """For values under 1000, in which a comma or a point can only be the decimal mark."""
        text = (
            unicodedata.normalize("NFKC", self.cells[column])
            .lower()
            .replace("−", "-")
            .removeprefix("'")
            .removesuffix("m")
            .strip()
        )
        if not _NUMBER.fullmatch(text):
            found = f"{self.cells[column]!r:.40} is not a number" if text else "the cell is empty"
            raise InputError(f"{self.place}: {column}: {found}; write one such as 2.5 or 2,5")
        return float(text.replace(",", "."))


def _column(heading: str) -> str:
    """`SU1 x (m)` and `su1_x_m` are one column."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; is a quote left open?") from None


def read_table(path: Path, needed: Sequence[str]) -> list[Record]:
    """The rows under the first line that names every needed column. Empty rows are skipped."""
    text, fewest_missing = read_text(path), list(needed)
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter, path)
        for _, (number, cells) in zip(range(_MOST_TITLE_LINES), rows, strict=False):
            header = [_column(cell) for cell in cells]
            missing = [column for column in needed if column not in header]
            # With the wrong delimiter a whole line is one cell, which could pass for a lone column.
            if not missing and (len(header) > 1 or delimiter == _DELIMITERS[-1]):
                return _records(path, cells, number, rows)
            fewest_missing = min(fewest_missing, missing or fewest_missing, key=len)
    raise InputError(f"{path}: no header has the column {fewest_missing[0]}; it needs {', '.join(needed)}")


def _records(
    path: Path, written: list[str], header_line: int, rows: Iterator[tuple[int, list[str]]]
) -> list[Record]:
    header = [_column(cell) for cell in written]
    if len(header) > MAX_COLUMNS and any(header[MAX_COLUMNS:]):
        raise InputError(f"{path}, line {header_line}: more columns than the limit of {MAX_COLUMNS}")
    headings = dict(zip(header, written, strict=True))
    for column in filter(None, header):
        if header.count(column) > 1:
            raise InputError(f"{path}, line {header_line}: two columns are named {column}; remove one")
    records = []
    for number, cells in rows:
        place = f"{path}, line {number}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{place}: {len(cells)} cells under {len(header)} headings, so it is unclear which is which; "
                "with decimal commas, save it with semicolons between the cells"
            )
        words = [_column(cell) for cell in cells]
        # A header that is repeated, or a row of units under it, is no record.
        if words != header and set(words) - {"", "m"}:
            filled = dict.fromkeys(headings, "") | dict(zip(header, cells, strict=False))
            records.append(Record(place, filled, headings))
        if len(records) > MAX_ROWS:
            raise InputError(f"{place}: more rows than the limit of {MAX_ROWS:,}")
    if not records:
        raise InputError(f"{path}: there are no rows under the header on line {header_line}")
    return records
