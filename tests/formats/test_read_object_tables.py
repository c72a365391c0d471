from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
from reader_helpers import Stream, read_file

from hyperfile_blade.errors import InputError


def column(folder, cells, **options):
    rows = "".join(f"n{number}\t{cell}\n" for number, cell in enumerate(cells))
    stream = read_file(folder, f"name\tx\n{rows}", format="objects", **options)
    return [data for triples in stream.objects.values() for _, _, data in triples]


def test_each_row_is_an_object_with_typed_triples(tmp_path):
    stream = read_file(tmp_path, "City,NAME,Born,Height\nRome,007,1990-03-25,1.5\n,Ada,,2\n")
    assert stream.objects == {
        "007": [
            ("String", "City", "Rome"),
            ("Date", "Born", date(1990, 3, 25)),
            ("Number", "Height", Decimal("1.5")),
        ],
        "Ada": [("Number", "Height", 2)],
    }


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1.234,5", "1.234"], [Decimal("1.5"), Decimal("1234.5"), 1234]),
        (["1,234.5", "1 000", "−2", "1.5e-3"], [Decimal("1234.5"), 1000, -2, Decimal("0.0015")]),
        (["１２", "n/a", "9" * 40], [12, int("9" * 40)]),
        (["01234", "12345"], ["01234", "12345"]),
        (["+4930123", "1.2.10", "NA"], ["+4930123", "1.2.10", "NA"]),
        (["01/02/2024", "25/02/2024"], [date(2024, 2, 1), date(2024, 2, 25)]),
        (["01/02/2024", "2/25/2024 0:00"], [date(2024, 1, 2), date(2024, 2, 25)]),
        (["5 Mar 1990", "March 5th, 1990", "1990/3/5"], [date(1990, 3, 5)] * 3),
        (["2024-01-02 10:30"], ["2024-01-02 10:30"]),
    ],
)
def test_a_column_is_typed_by_all_its_cells(tmp_path, cells, values):
    assert column(tmp_path, cells) == values


@pytest.mark.parametrize(
    ("cell", "option", "choice", "value"),
    [
        ("01/02/2024", "date_order", "mdy", date(2024, 1, 2)),
        ("01/02/03", "date_order", "ymd", date(2001, 2, 3)),
        ("1.234", "decimal_mark", ",", 1234),
        ("1.234", "text_columns", "x", "1.234"),
    ],
)
def test_an_ambiguous_cell_names_the_option_that_settles_it(tmp_path, cell, option, choice, value):
    with pytest.raises(InputError, match=f"line 2: '{cell}'.*--{option.replace('_', '-')}"):
        column(tmp_path, [cell])
    assert column(tmp_path, [cell], **{option: choice}) == [value]


def test_another_column_settles_an_ambiguous_one(tmp_path):
    stream = read_file(tmp_path, "id;first day;last day\na;01/02/2024;25/02/2024\n")
    assert stream.values("a", "first day") == [date(2024, 2, 1)]


def test_a_stray_word_keeps_its_column_as_text(tmp_path):
    stream = read_file(tmp_path, "name,n\na,1\nb,2\nc,about 3\n")
    assert stream.values("a", "n") == ["1"]
    assert "line 4: the column 'n' is kept as text" in stream.warnings


def test_pointer_columns_and_prefix(tmp_path):
    content = "who,boss\n1,2\n2,\n"
    stream = read_file(tmp_path, content, name_column="who", pointer_columns="boss", prefix="p")
    assert stream.objects == {"p1": [("Pointer", "boss", "p2")], "p2": []}


def test_rows_that_are_not_objects_are_skipped(tmp_path):
    stream = read_file(tmp_path, "Sales\nname,n,m\na,1,\n,2,\na,1,\nTotal,4,\n")
    assert stream.objects == {"a": [("Number", "n", 1)]}
    assert [notice.origin[-1] for notice in stream.notices if notice.skipped] == list("1456")


def test_two_different_rows_cannot_share_a_name(tmp_path):
    with pytest.raises(InputError, match=r"line 3: 'a' already names.*--name-column"):
        read_file(tmp_path, "name,n\na,1\na,2\n")


def test_long_and_unstorable_cells_are_kept(tmp_path):
    stream = read_file(tmp_path, f"name,note\na,{'x' * 300_000}\0\n")
    assert stream.objects["a"] == [("Text", "note", "x" * 300_000 + "\ufffd")]
    assert "U+FFFD" in stream.warnings


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    people, links = book.create_sheet("People"), book.create_sheet("Links")
    people.append(["name", "born", "size"])
    people.append([7, datetime(1990, 3, 25), 1.234])
    people.append(["Ada", None, "1,5"])
    people["A2"].number_format = "000"
    links.append(["Target", "Source"])
    links.append([7.0, "007"])
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbook_gives_its_first_table(workbook):
    stream = Stream(workbook)
    assert stream.objects == {
        "007": [("Date", "born", date(1990, 3, 25)), ("Number", "size", Decimal("1.234"))],
        "Ada": [("Number", "size", Decimal("1.5"))],
    }
    assert "sheet 'Links': only the sheet 'People' is read" in stream.warnings


def test_a_sheet_is_chosen_by_name_or_number(workbook):
    assert (
        Stream(workbook, sheet="links").links == Stream(workbook, sheet="3").links == {("007", "7")}
    )
    with pytest.raises(InputError, match="did you mean 'Links'"):
        Stream(workbook, sheet="Link")


@pytest.mark.parametrize(
    ("cell", "targets", "broken"),
    [
        ("b; c", ["b", "c"], []),
        ("b,c, gone", ["b", "c"], ["gone"]),
        ("b|gone\nc", ["b", "c"], ["gone"]),
        ("b, Jr.", ["b, Jr."], []),
        ("b, Jr.; c", ["b, Jr.", "c"], []),
        ("Smith, Ann", [], ["Smith, Ann"]),
    ],
)
def test_a_pointer_cell_may_list_names(tmp_path, cell, targets, broken):
    content = f'name,cites\na,"{cell}"\nb,\nc,\n"b, Jr.",\n'
    stream = read_file(tmp_path, content, pointer_columns="cites")
    assert (stream.values("a", "cites"), stream.values("a", "broken")) == (targets, broken)
