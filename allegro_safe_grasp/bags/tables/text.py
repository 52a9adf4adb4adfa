"""Delimited text, as programs and spreadsheets save it. The file is read line by line."""

import csv
import itertools
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.bags.tables.columns import Columns
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings.files import encoding_of

_LONGEST_LINE = 100_000  # Characters. A row of 200 numbers at full precision has 5,000.
_EXAMINED = 200  # Lines from which the separator and the heading are found.
_FEWEST_NUMBERS = 8  # In a line that is a row of data, and not a title or a comment.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' \xa0\u202f]*(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T /])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:Z|[-+][\d:]+)?"
)
_COMMENT = re.compile(r"\s*(?:%|#(?![A-Z/0]+[!?]|N/A))")  # But `#DIV/0!` is a spreadsheet's cell.
_ROS_NAME = re.compile(r"(?:field\.)?name\.?\[?\d+\]?")  # As `rostopic echo -p` heads them.
_ROS_VALUE = re.compile(r"(?:field\.)?(position|velocity|effort)\.?\[?(\d+)\]?")
# With a decimal point and with a decimal comma: a number whose thousands are marked.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' \xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' \xa0\u202f]\d{3})+(?:,\d*)?"),
}


class _Form(NamedTuple):
    """How a file writes its rows."""

    separator: str
    decimal: str

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            return line.split()
        if '"' in line:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)

    def numbers(self, cells: list[str]) -> list[float]:
        if self.decimal == ".":
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return [self._number(cell) for cell in cells]

    def _number(self, cell: str) -> float:
        """NaN for a cell that is no number. A time of day is given in seconds."""
        cell = cell.strip().lstrip("'").replace("\u2212", "-")
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        try:
            if clock := _CLOCK.fullmatch(cell):
                *day, hours, minutes, seconds = clock.groups()
                days = (date(*map(int, day)) - date(1970, 1, 1)).days if day[0] else 0
                whole_minutes = (24 * days + int(hours)) * 60 + int(minutes)
                return 60 * whole_minutes + float(seconds.replace(",", "."))
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return math.nan


def read_text_table(path: Path) -> Columns:
    """The numbers in a text file, with its heading if it has one.

    Raises:
        InputError: The file holds no table of numbers.
    """
    lines = _lines(path)
    first = list(itertools.islice(lines, _EXAMINED))
    form = _form([line for _, line in first])
    rows = [form.cells(line) for _, line in first]
    places = [place for place, cells in enumerate(rows) if _is_data(cells)]
    if not places:
        raise InputError(
            "it has no rows of numbers; each row needs a time and 16 joint angles, separated by "
            "commas, semicolons or tabs"
        )
    width = Counter(_filled(rows[place]) for place in places).most_common(1)[0][0]
    start = places[0]
    if _counts_columns(rows[start]):  # pandas heads unnamed columns 0, 1, 2 and so on.
        start += 1
    headings = _headings(rows[: places[0]], width)
    data = itertools.chain(first[start:], lines)
    return _read_rows(data, form, headings, len(headings) or width)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    with path.open("rb") as file:
        start = file.read(2**16)
    encoding = encoding_of(start)
    if encoding == "utf-8" and "\ufffd" in start.decode(errors="replace")[:-1]:
        encoding = "cp1252"  # What a spreadsheet on Windows writes.
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(
                    f"line {number} is longer than {_LONGEST_LINE:,} characters; "
                    "write one joint state on each line"
                )
            if (line := line.strip("\n\ufeff\x1a\0")).strip(' \t\xa0,;|"'):
                yield number, line


def _form(lines: list[str]) -> _Form:
    """The separator that gives the most numbers, and the decimal mark that they use."""

    def numeric(separator: str) -> list[str]:
        rows = (_Form(separator, ".").cells(line) for line in lines)
        cells = (cell.strip() for row in rows if _is_data(row) for cell in row)
        return [cell for cell in cells if _NUMERIC.fullmatch(cell)]

    found = {separator: numeric(separator) for separator in _SEPARATORS}
    # Decimal commas look like separators, so a tab or a semicolon that works comes first.
    separator = next((each for each in "\t;" if found[each]), None)
    separator = separator or max(found, key=lambda each: len(found[each]))
    marks = Counter(re.sub(r"[^.,]", "", cell)[-1:] for cell in found[separator])
    return _Form(separator, "," if marks[","] > marks["."] else ".")


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMERIC.fullmatch(cell.strip().lstrip("'"))) for cell in cells)
    return numbers >= _FEWEST_NUMBERS and not _COMMENT.match(cells[0])


def _filled(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _counts_columns(cells: list[str]) -> bool:
    given = [cell.strip() for cell in cells if cell.strip()]
    return given == [str(number) for number in range(len(given))]


def _headings(above: list[list[str]], width: int) -> list[str]:
    """From the lines above the data. A second full line, such as one of units, is joined on."""
    full = []
    for cells in above:
        cells = [re.sub(r"^\s*[#%]+", "", cells[0]), *cells[1:]] if cells else []
        cells = [cell.strip() for cell in cells]
        if len(cells) == width + 1 and not cells[0] and cells[-1]:  # A `#` and then a space.
            cells = cells[1:]
        if sum(map(bool, cells)) >= _FEWEST_NUMBERS and _filled(cells) >= width // 2:
            full.append(cells[: max(width, _filled(cells))])
    if not full:
        return []
    if len(full) > 1 and len(full[-2]) == len(full[-1]) and full[-2] != full[-1]:
        units = len(set(full[-1])) < _FEWEST_NUMBERS
        pairs = zip(*full[-2:], strict=True)
        return [f"{a} [{b.strip('[]()')}]" if units and b else f"{a} {b}".strip() for a, b in pairs]
    if len(full[-1]) < width:
        raise InputError(
            f"its heading has {len(full[-1])} columns and its rows have {width}; "
            "give every column a heading"
        )
    return full[-1]


def _read_rows(
    lines: Iterator[tuple[int, str]], form: _Form, headings: list[str], width: int
) -> Columns:
    """Where the rows name their own joints, each set of names gets columns of its own."""
    name_columns = [k for k, heading in enumerate(headings) if _ROS_NAME.fullmatch(heading)]
    after_names = name_columns[-1] + 1 if name_columns else 0
    numbers, places = array("d"), array("d")
    name_sets: dict[tuple[str, ...], int] = {}
    name_set_of_row = array("q")
    left_out: Counter[str] = Counter()
    first_bad = 0
    for place, line in lines:
        cells = form.cells(line)
        names = tuple(cells[name_columns[0] : after_names]) if name_columns else ()
        if name_columns:
            cells[name_columns[0] : after_names] = ["nan"] * len(names)
        row = form.numbers(cells)
        if sum(map(math.isfinite, row)) < _FEWEST_NUMBERS:
            _refuse_another_heading(cells, headings, place)
        elif len(cells) >= width >= _filled(cells):
            numbers.extend(row[:width])
            places.append(place)
            name_set_of_row.append(name_sets.setdefault(names, len(name_sets)))
            continue
        first_bad = first_bad or place
        left_out[f"not a row of {width} cells, first on line {first_bad}"] += 1
    if len(places) < left_out.total():
        raise InputError(
            f"most of its lines do not have {width} cells, first line {first_bad}; if the numbers "
            "have decimal commas, separate them with semicolons"
        )
    values = np.frombuffer(numbers).reshape(-1, width)
    columns = Columns(headings, values, np.frombuffer(places), left_out)
    if not name_columns:
        return columns
    return _by_name(columns, list(name_sets), np.frombuffer(name_set_of_row, np.int64))


def _refuse_another_heading(cells: list[str], headings: list[str], place: int) -> None:
    """Two logs in one file must have their columns in the same order."""
    at = {heading: k for k, heading in enumerate(headings) if headings.count(heading) == 1}
    known = [at[cell.strip()] == k for k, cell in enumerate(cells) if cell.strip() in at]
    if len(known) >= _FEWEST_NUMBERS and not all(known):
        raise InputError(f"line {place} is a heading in another order; split the file there")


def _by_name(columns: Columns, name_sets: list[tuple[str, ...]], of_row: np.ndarray) -> Columns:
    """Replace `field.position0` by `position <name>`, which is NaN in rows without that name."""
    if len(name_sets) > _FEWEST_NUMBERS:
        raise InputError("its joint names change from row to row; export one hand's messages")
    made: dict[str, np.ndarray] = {}
    for heading, values in zip(columns.headings, columns.values.T, strict=True):
        if not (field := _ROS_VALUE.fullmatch(heading)):
            if not _ROS_NAME.fullmatch(heading):
                made[heading] = values
            continue
        for k, names in enumerate(name_sets):
            number = int(field[2])
            name = (names[number].strip() if number < len(names) else "") or str(number)
            column = made.setdefault(f"{field[1]} {name}", np.full(len(values), np.nan))
            column[of_row == k] = values[of_row == k]
    return columns._replace(headings=list(made), values=np.column_stack(list(made.values())))
