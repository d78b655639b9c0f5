"""From an xlsx workbook to the grid of one sheet."""

import io
import re
import zipfile
from functools import reduce
from itertools import chain

from gejax.reading import errors, headers
from gejax.reading.errors import HEAD_ROWS, ReadError, check_limit, quote, some
from gejax.reading.grid import Grid, Stored
from gejax.reading.numbers import is_number

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_NO_RESULT = re.compile(rb'\st="e"|</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReadError("This is an old .xls workbook, or one with a password. Save it as plain xlsx or CSV.")
    return data.startswith(b"PK\x03\x04")


def read_sheet(data: bytes, sheet: str | int | None, notes: list[str]) -> Grid:
    """The sheet with this name or 1-based number, or else the only visible one that holds numbers."""
    try:
        _inspect(data, notes)
        return _choose(data, sheet, notes)
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # damage surfaces as many types, a Rust panic among them, which is no Exception
        raise ReadError("The file is damaged or is not xlsx. Save it again as xlsx or CSV.") from None


def _inspect(data: bytes, notes: list[str]) -> None:
    """Refuse what would exhaust memory: calamine allocates the whole rectangle around a sheet's cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        archive.getinfo("xl/workbook.xml")
        check_limit(sum(part.file_size for part in archive.infolist()), errors.MAX_BYTES, "bytes unpacked")
        failures = 0
        for part in archive.infolist():
            if not part.filename.lower().endswith(".xml"):
                continue
            xml = archive.read(part)
            height, letters = 0, set()
            for cell in _FILLED_CELL.finditer(xml):
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            width = max(map(_column_number, letters), default=0)
            check_limit(height * width, errors.MAX_CELLS, "cells between A1 and a sheet's last cell")
            failures += len(_NO_RESULT.findall(xml)) if "worksheets/" in part.filename else 0
    if failures:
        notes.append(
            f"Errors such as #DIV/0!, and formulas with no saved result, count as empty cells. "
            f"The workbook has {failures:,}."
        )


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _choose(data: bytes, sheet: str | int | None, notes: list[str]) -> Grid:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets]

    def grid(name: str) -> Grid:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return Grid.of([tuple(map(_text, row)) for row in rows], range(1, len(rows) + 1))

    if sheet is not None:
        found = [name for name in names if headers.same(name, sheet)]
        found += [name for number, name in enumerate(names, 1) if str(number) == str(sheet).strip()]
        if not found:
            raise ReadError(f"--sheet {quote(sheet)} is not in the workbook. It has {_listed(names)}.")
        return grid(found[0])

    visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    with_data = [name for name in visible if _has_numbers(last := grid(name))]
    if len(with_data) > 1:
        raise ReadError(f"Several sheets have data: {_listed(with_data)}. Choose one with --sheet.")
    name = (with_data or visible)[0]
    if others := [other for other in names if other != name]:
        notes.append(f"Read sheet {quote(name)}, not {_listed(others)}. --sheet chooses another.")
    return last if name == visible[-1] else grid(name)


def _listed(names: list[str]) -> str:
    return some([quote(name) for name in names])


def _has_numbers(grid: Grid) -> bool:
    return any(map(is_number, chain.from_iterable(grid.rows[:HEAD_ROWS])))


def _text(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Stored(repr(cell).removesuffix(".0"))
    return str(cell).strip()
