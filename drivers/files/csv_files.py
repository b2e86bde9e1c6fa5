"""Tables of numbers, however a spreadsheet, a VNA or a field solver saved them."""

from __future__ import annotations

import csv
import dataclasses
import re
from pathlib import Path

from drivers.errors import InputError
from drivers.files.column_names import ColumnName
from drivers.files.numbers import is_number
from drivers.files.sheets import Sheet, sheet_of

Lines = dict[int, str]
"""By line number."""

_COMMENT_MARKS = "#%!"
# What a spreadsheet writes for a failed formula. In the first cell, it would pass for a comment.
_ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z]+(/0)?[!?])\s*([,;\t|]|$)")
_RULE = re.compile(r"[#%!]?(?=.*(---|===))[-=+|:\s]+")
# After rows of numbers, these open another table: a VNA's next channel, or a solver's next run.
_OPENING = re.compile(r"[#%!\s\"]*(BEGIN\b|Parameters\s*=|Freq(uency)?\s*[/(\[,;\t\"])", re.I)


def parse_csv(path: Path, text: str, one_column: bool = False) -> Sheet:
    """The file's first table, which lists any others. With `one_column`, a comma is decimal."""
    first, *others = (_table(path, lines, one_column) for lines in _tables(path, text))
    return dataclasses.replace(first, further=tuple(others))


def _tables(path: Path, text: str) -> list[Lines]:
    """Each table's lines and comments, without blank lines, rules, fences and a VNA's END."""
    tables: list[Lines] = [{}]
    has_rows = has_rule = False
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, start=1):
        if failed := _ERROR_CELL.match(line):
            raise InputError(
                f"{path}, line {number}, column 1: '#{failed[1]}' is a spreadsheet's error; "
                "put the number there"
            )
        if has_rows and _OPENING.match(line):
            tables.append({})
            has_rows = False
        # Among the rows, dashes may stand for a value that is missing.
        if _RULE.fullmatch(line) and (not has_rows or (has_rule and number == len(lines))):
            has_rule = True
        elif line.strip(' \t,;"\u00a0') not in ("", "END") and not line.startswith("```"):
            tables[-1][number] = line
            has_rows = has_rows or _is_row(line)
    return tables


def _is_row(line: str) -> bool:
    """Whether it is all numbers. A title may well start with one."""
    return all(map(is_number, filter(None, re.split(r"[\s\"|,;]+", line))))


def _table(path: Path, filled: Lines, one_column: bool) -> Sheet:
    comments = {n: line for n, line in filled.items() if line[0] in _COMMENT_MARKS}
    lines = {n: line for n, line in filled.items() if n not in comments}
    with_commas = [line for line in (*comments.values(), *lines.values()) if "," in line][:20]
    if any(_known_names(line.split(",")) > 1 for line in with_commas):
        one_column = False
    last = next(reversed(lines.values()), "")
    delimiter = _delimiter(last, one_column)
    width = len(_split(last, delimiter, str(path)))
    split = {n: _cells(line, delimiter, width, f"{path}, line {n}") for n, line in lines.items()}
    sheet = sheet_of(str(path), {number: cells for number, cells in split.items() if cells})
    start = next(iter(sheet.rows))
    above = [line.lstrip(f"{_COMMENT_MARKS} ") for n, line in comments.items() if n < start]
    sheet = dataclasses.replace(sheet, titles=(*above, *sheet.titles))
    # numpy, MATLAB and CST write the header as a comment.
    if above and max(n for n in filled if n < start) in comments and not _known_names(sheet.header):
        names = _cells(above[-1], delimiter, width, str(path))
        lone = sheet.width == 1 and len(above[-1].split()) <= 3 and not sheet.is_complex(0)
        is_header = above[-1].startswith('"') or _known_names(names) > (0 if lone else 1)
        if len(names) == sheet.width and is_header:
            return dataclasses.replace(sheet, header=names)
    return sheet


def _known_names(names: list[str]) -> int:
    return sum(bool(name.part or name.key == "frequency") for name in map(ColumnName.of, names))


def _delimiter(last_line: str, one_column: bool) -> str:
    last = re.sub(r'"[^"]*"', "x", last_line).strip(" ")
    for delimiter in ";\t|":
        if delimiter in last:
            return delimiter
    if one_column and not last.endswith(",") and is_number(last):
        return ";"
    words = last.split()
    spaced = len(words) > 1 and all(map(is_number, words))
    return " " if spaced and "," not in last else ","


def _cells(line: str, delimiter: str, width: int, place: str) -> list[str]:
    """Names that hold spaces may be lined up above their columns, with wider gaps between."""
    cells = _split(line, delimiter, place)
    if len(cells) == width - 1 > 1 and line.rstrip('" ').endswith(delimiter) and not _is_row(line):
        return [*cells, ""]  # it is the last column that has no name, and not the first
    if len(cells) != width and '"' not in line and not _is_row(line):
        names = re.split(r"\s{2,}|\t", line.strip())
        return names if len(names) == width > 1 else cells
    return cells


def _split(line: str, delimiter: str, place: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{place}: {error}; save the file as CSV") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
