"""A table of any file type, before its columns have a meaning."""

from collections import Counter
from typing import NamedTuple

from allegro_safe_grasp.arrays import Array


class Columns(NamedTuple):
    """Numbers in columns.

    Attributes:
        headings: One for each column; empty if the file has no heading.
        values: (rows, columns). NaN stands for a cell that is not a number.
        lines: For each row, its line in the file or its row in the array, counted from 1.
        left_out: The rows that were left out, by cause.
        period: The time between two rows, s, if the file states it; otherwise None.
    """

    headings: list[str]
    values: Array
    lines: Array
    left_out: Counter[str]
    period: float | None = None
