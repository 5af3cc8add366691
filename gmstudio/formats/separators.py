"""Splits the text of a table into rows and cells, and finds out at which separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gmstudio.formats.axes import find_axes
from gmstudio.formats.cells import column_name, is_number

_SEPARATORS = "\t;,| "
_SAMPLE_LENGTH = 20_000  # characters from which the separator is chosen
_KNOWN_HEADERS = ({"axis0", "axis1"}, {"from", "to"})  # beside those with an x and a y
_DECIMAL_COMMA = re.compile(r"\d,\d")
_END = "\0"  # no decoded text holds it
_MOST_RANKED_ROWS = 220


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int = 0  # with them

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str, separator: str) -> tuple[list[Row], str | None]:
    """The rows, and what ended them early. Spaces around a value count only inside its quotes."""
    if separator == " " and '"' not in text:
        text = text.replace("\t", " ").replace("\N{NO-BREAK SPACE}", " ")
    lines = [*io.StringIO(text, newline=""), _END]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    start = 0
    try:
        for raw in reader:
            end = reader.line_num
            if end == len(lines):
                return rows, None if end == start + 1 else f"line {start + 1}: a quotation mark is not closed"
            cells = [cell.strip() for cell in raw]
            if any(cells):
                if cells != raw:
                    source = "".join(lines[start:end])
                    quoted = ('"' + cell.replace('"', '""') + '"' in source for cell in raw[:1000])
                    for n, kept in enumerate(quoted):
                        cells[n] = raw[n] if kept else cells[n]
                while not cells[-1]:
                    cells.pop()
                rows.append(Row(start + 1, cells, len(raw)))
            start = end
    except csv.Error:
        pass
    return rows, f"line {start + 1}: a value is too long for a table; a quotation mark may not be closed"


def choose_separator(text: str, is_value: Callable[[str], bool]) -> tuple[str, str]:
    """The separator, and the text after the line that may declare it."""
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text, re.IGNORECASE):
        return declared[1], text[declared.end() :]
    samples = {mark: _sample_rows(text, mark) for mark in _SEPARATORS}
    ranked = sorted(samples, key=lambda mark: _regularity(samples[mark], is_value), reverse=True)
    if ranked[0] == " ":
        for mark in ranked[1:]:
            if _is_consistent(mark, samples[mark], samples[" "], is_value):
                return mark, text
    return ranked[0], text


def _sample_rows(text: str, separator: str) -> list[Row]:
    rows = split_rows(text[:_SAMPLE_LENGTH], separator)[0]
    if len(text) > _SAMPLE_LENGTH and len(rows) > 2:
        rows.pop()  # it is cut short
    return rows


def _is_consistent(mark: str, rows: list[Row], spaced: list[Row], is_value: Callable[[str], bool]) -> bool:
    """Whether a mark divides a whole table into columns. ``spaced`` has the same lines, split at spaces."""

    def has_values(row: Row) -> bool:
        return sum(map(is_value, row.cells)) >= 2

    data = [row for row in rows if has_values(row)]
    if not data:
        return False
    data_lines = {row.line for row in data}
    if mark == "," and all(_has_only_decimal_commas(row) for row in spaced if row.line in data_lines):
        return False
    heads = [row for row in rows if row.line < data[0].line and row.width > 1]
    has_header = any(_is_known_header(row.cells) for row in heads)
    undivided_lines = {row.line for row in rows if row.width == 1}
    for row in spaced:
        if row.line not in undivided_lines:
            continue
        is_data = len(row.cells) == len(data[0].cells) and has_values(row)
        if is_data or (not has_header and _is_known_header(row.cells)):
            return False  # this line of the table has spaces in place of the mark
    block = heads[-1:] + data
    has_gaps = any("" in row.cells for row in block)  # tabs may be repeated to align the columns
    return len({row.width for row in block}) == 1 or not has_gaps


def _has_only_decimal_commas(row: Row) -> bool:
    return all(is_number(cell) and _DECIMAL_COMMA.search(cell) for cell in row.cells if "," in cell)


def _regularity(sample: list[Row], is_value: Callable[[str], bool]) -> tuple[bool, int, int, int]:
    """Whether a known layout appears; the rows with two values; those of equal width; few other cells."""
    rows = [row.cells for row in sample if len(row.cells) > 1][:_MOST_RANKED_ROWS]
    numbers = [sum(map(is_value, cells[:50])) for cells in rows]
    others = [len(cells) - count for cells, count in zip(rows, numbers, strict=True) if count >= 2]
    known = any(
        is_landmark_pair(cells) if count >= 2 else _is_known_header(cells)
        for cells, count in zip(rows, numbers, strict=True)
    )
    widths = Counter(map(len, rows))
    return known and bool(others), len(others), max(widths.values(), default=0), -sum(others)


def _is_known_header(cells: Sequence[str]) -> bool:
    names = set(map(column_name, cells))
    return any(known <= names for known in _KNOWN_HEADERS) or bool(find_axes(cells))


def is_landmark_pair(cells: Sequence[str]) -> bool:
    """BigWarp's rows have no header, but a truth value in second place."""
    return len(cells) >= 6 and cells[1].strip().casefold() in ("true", "false")
