"""The reader's front door: bytes, text, grid, columns, and at last a Table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gejax.reading import columns, decoding, errors, headers, layout, numbers, splitting, status, workbook
from gejax.reading.errors import ReadError, check_limit, quote, rows_named
from gejax.reading.grid import Column, Grid

_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_SUMMARY = re.compile(
    r"(?:(?:grand |sub ?)?totals?|sum|summe|gesamt|mean|average|avg|median|st(?:d|d?\.? ?dev))(?: ?[:(=].*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """What a file holds. The arrays and the groups all have one entry for each value."""

    values: NDArray[np.float64]
    censored: NDArray[np.bool_] | None = None  # True for a unit that was still running
    counts: NDArray[np.int64] | None = None
    groups: list[str] | None = None
    name: str | None = None  # the header of the values
    notes: tuple[str, ...] = ()  # what was skipped, guessed or left unused; show these to the user


def read_table(
    source: str | Path,
    *,
    column: str | int | None = None,
    censored_column: str | int | None = None,
    failed_column: str | int | None = None,
    count_column: str | int | None = None,
    by: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read a CSV, TSV, list or xlsx file, or standard input if `source` is "-".

    Columns and sheets are chosen by name, in any case, or by 1-based number. `column="all"` takes every
    cell as a value, and "none" turns off the search for a status or a count column.

    Raises ReadError, and nothing else, if the input is unreadable, ambiguous or past a limit.
    """
    if decimal is not None:
        if decimal.lower() not in _DECIMALS:
            raise ReadError(f"--decimal {quote(decimal)} is not a decimal mark. Pass '.' or ','.")
        decimal = _DECIMALS[decimal.lower()]
    given = {
        "--column": column,
        "--censored-column": censored_column,
        "--failed-column": failed_column,
        "--count-column": count_column,
        "--by": by,
    }
    requests = {option: str(name).strip() for option, name in given.items() if name is not None}
    notes: list[str] = []

    data = decoding.load(source)
    if workbook.is_workbook(data):
        grid = workbook.read_sheet(data, sheet, notes)
    elif sheet is not None:
        raise ReadError("--sheet applies to xlsx workbooks, and this input is text. Leave it out.")
    else:
        grid = splitting.split(decoding.decode(data, encoding, notes), delimiter, decimal, notes)

    pooled = _pools(grid, requests.get("--column", ""))
    if pooled:
        del requests["--column"]
    names = [name for name in requests.values() if name and name.lower() != "none"]
    choice = columns.choose(layout.arrange(grid, names, pooled, notes), requests, notes)
    coding: status.Coding | None = None
    if censored_column is not None or failed_column is not None:
        coding = "censored" if failed_column is None else "failed"
    return _convert(choice, coding, decimal, "," if grid.delimiter == ";" else ".", notes)


def _pools(grid: Grid, name: str) -> bool:
    """Whether --column says `all`, and no header has that name."""
    head = grid.rows[: errors.HEAD_ROWS]
    return name.lower() == "all" and not any(headers.same(cell, name) for row in head for cell in row)


def _convert(
    choice: columns.Choice, coding: status.Coding | None, decimal: str | None, usual: str, notes: list[str]
) -> Table:
    source = choice.values
    check_limit(len(source.cells), errors.MAX_VALUES, "values")
    present = [cell not in numbers.MISSING for cell in source.cells]
    if not any(present):
        raise ReadError(f"There are no values in {source.label}. Choose another with --column.")
    if gaps := [row for row, filled in zip(source.rows, present, strict=True) if not filled]:
        notes.append(f"Skipped empty or NA values in {rows_named(gaps)}.")

    def kept(column: Column) -> Column:
        return column.keep(present) if gaps else column

    for labels in filter(None, [*choice.unused, choice.groups]):
        _refuse_summary(kept(labels), repeats=labels is choice.groups)
    values = numbers.parse(kept(source), decimal, usual, notes)
    censored = status.parse(kept(choice.status), coding, notes) if choice.status else None
    counts = _counts(kept(choice.counts), decimal) if choice.counts else None
    groups = _groups(kept(choice.groups)) if choice.groups else None

    if source.cells[0] == "0" and not source.header:
        notes.append(f"The 0 in row {source.rows[0]} was read as a value. If it is a header, remove it.")
    if (values < 0).any():
        negative = np.asarray(kept(source).rows)[values < 0].tolist()
        notes.append(f"Negative values in {rows_named(negative)} were kept. If these are lifetimes, correct them.")
    with np.errstate(all="ignore"):
        if len(values) > 4 and values[-1] > 0 and np.isclose(values[:-1].sum(), values[-1], 1e-9, 0):
            notes.append(f"Row {kept(source).rows[-1]} is the sum of the others. If it is a total, remove it.")
    if counts is not None and not counts.all():
        if not (used := counts > 0).any():
            raise ReadError("Every count is 0. Choose another --count-column, or pass --count-column none.")
        zeros = np.asarray(kept(source).rows)[~used].tolist()
        notes.append(f"Skipped a count of 0 in {rows_named(zeros)}.")
        values, counts = values[used], counts[used]
        censored = None if censored is None else censored[used]
        groups = groups and [label for label, keep in zip(groups, used, strict=True) if keep]
    return Table(values, censored, counts, groups, str(source.header) or None, tuple(notes))


def _refuse_summary(labels: Column, repeats: bool) -> None:
    """Refuse a row labelled Total or Mean. Where labels repeat by design, such a label must not."""
    for cell in filter(_SUMMARY.fullmatch, dict.fromkeys(labels.cells)):
        if not repeats or labels.cells.count(cell) == 1:
            raise labels.error(cell, "marks a summary, not a unit. Remove the row, or rename it if it is one.")


def _counts(column: Column, decimal: str | None) -> NDArray[np.int64]:
    advice = "Correct it, choose another --count-column, or pass --count-column none."
    for cell in dict.fromkeys(column.cells):
        if not numbers.is_number(cell):
            raise column.error(cell, f"is not a count. {advice}")
    counts = numbers.parse(column, decimal, "", [])  # 1.000 is as likely a thousand as one
    bad = (counts < 0) | (counts > errors.MAX_COUNT) | (counts != np.floor(counts))
    if bad.any():
        problem = f"is not a whole number from 0 to {errors.MAX_COUNT:,}"
        raise column.error(column.cells[bad.argmax()], f"{problem}. {advice}")
    return counts.astype(np.int64)


def _groups(column: Column) -> list[str]:
    if "" in column.cells:
        raise column.error("", "leaves the value without a group. Fill it in, or choose another --by.")
    return list(map(str, column.cells))
