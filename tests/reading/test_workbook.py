import datetime

import pytest

from gejax.reading import ReadError, errors


def test_a_sheet_as_people_lay_it_out(read, xlsx):
    rows = [
        ["Rig 4"],
        [],
        [None, "Lot", "Hours", "Censored"],
        [None, 7.0, 1.234, False],
        [None, "007", 978, True],
    ]
    table = read(xlsx(Notes=[["Read me"]], Data=rows), by="lot")
    assert (table.name, table.values.tolist(), table.groups) == ("Hours", [1.234, 978], ["7", "007"])
    assert table.censored.tolist() == [False, True]
    assert "not 'Notes'" in table.notes[0]


def test_the_decimal_mark_applies_to_text_cells_only(read, xlsx):
    data = xlsx(A=[["x"], [1.234], ["2,5"]])
    assert read(data).values.tolist() == read(data, decimal=",").values.tolist() == [1.234, 2.5]


def test_several_sheets(read, xlsx):
    data = xlsx(First=[[1], [2]], Second=[[3], [4]])
    with pytest.raises(ReadError, match=r"'First', 'Second'.*--sheet"):
        read(data)
    assert read(data, sheet="second").values.tolist() == read(data, sheet=2).values.tolist() == [3, 4]
    with pytest.raises(ReadError, match="--sheet 'third'"):
        read(data, sheet="third")


@pytest.mark.parametrize("cell", [datetime.date(2024, 1, 5), datetime.time(3, 15), True, "12+"])
def test_cells_that_are_not_numbers(read, xlsx, cell):
    with pytest.raises(ReadError, match="Row 4, column 'x'"):
        read(xlsx(A=[[], ["x"], [3], [cell], [5]]))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2"])
def test_cells_without_a_result_are_reported(read, xlsx, cell):
    table = read(xlsx(A=[["x"], [3], [5], [cell]]))
    assert table.values.tolist() == [3, 5]
    assert "count as empty" in table.notes[0]


def test_broken_workbooks(read, xlsx):
    with pytest.raises(ReadError, match="damaged"):
        read(xlsx(A=[[1]])[:900])
    with pytest.raises(ReadError, match="Save it as plain xlsx"):
        read(b"\xd0\xcf\x11\xe0" + bytes(100))


def test_limits(read, xlsx, monkeypatch):
    with pytest.raises(ReadError, match="50,000,000 cells"):
        read(xlsx(A=[[1], *[[]] * 5000, {"XFD": 2}]))
    data = xlsx(A=[[1.5]] * 500)
    monkeypatch.setattr(errors, "MAX_BYTES", len(data) + 1)
    with pytest.raises(ReadError, match="unpacked"):
        read(data)
