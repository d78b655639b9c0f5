import io

import openpyxl
import pytest

from gejax.reading import read_table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes to a file and read it back."""
    path = tmp_path_factory.mktemp("reading") / "data"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture(scope="session")
def xlsx():
    """The bytes of a workbook with one sheet for each keyword."""

    def xlsx(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        buffer = io.BytesIO()
        book.save(buffer)
        return buffer.getvalue()

    return xlsx
