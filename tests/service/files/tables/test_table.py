import io
import subprocess
import sys
import zipfile
from datetime import datetime, time, timedelta

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import InputError
from service.files.tables import delimited
from service.files.tables.delimited import csv_bytes
from service.files.tables.table import TableKind, open_table
from tests.service.files.support import write_workbook
from tests.support import EXAMPLES

KIND = TableKind(lambda cells: len({"a", "b", "c"} & set(cells)), 2, 10**7, "Choose a sheet.")
HEADER = ["a", "b", "c"]


def rows_of(path, **choices):
    with open_table(path, KIND, **choices) as table:
        return [table.headers, *(cells for _, cells in table.rows())]


def rows_in(tmp_path, content, **choices):
    (path := tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return rows_of(path, **choices)


def repacked(path, change):
    """The workbook with each part passed through `change`."""
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, change(name, source.read(name)))
    return packed.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        'a,b,c\n1,"2,5",x y\n',
        "a;b;c\r\n1;2,5;x y",
        "a\tb\tc\r1\t2,5\tx y\r",
        "sep=;\na;b;c\n1;2,5;x y\n\x1a",
        'Outages, all lines, 2025, draft\n# exported; today\n\n,,\n a , b , c \n\n,,\n 1, "2,5",\xa0x y \n# the end\n',
        'The 5" line\na;b;c\n1;2,5;x y;;\na;b;c\n',
    ],
)
def test_layouts_give_the_same_rows(tmp_path, text):
    assert rows_in(tmp_path, text) == [HEADER, ["1", "2,5", "x y"]]


def test_a_short_row_that_begins_with_a_number_sign_and_a_number_is_no_comment(tmp_path):
    assert rows_in(tmp_path, "a,b,c\n#12,x\n# see 12, above\n") == [HEADER, ["#12", "x", ""]]


def test_lines_are_the_files_own(tmp_path):
    (path := tmp_path / "t.csv").write_text('Title\n\na,b,c\n1,"two\nlines",3\n\n4\n5,6,7,8\n')
    with open_table(path, KIND) as table:
        found = [(line, cells[:3], bool(table.overflow(cells))) for line, cells in table.rows()]
    assert found == [(4, ["1", "two\nlines", "3"], False), (7, ["4", "", ""], False), (8, ["5", "6", "7"], True)]


@pytest.mark.parametrize(
    ("row", "cell"),
    [("x ;y;z", "x"), ("\tx;y;z", "x"), ("x\u2003;y;z", "x"), ("'007;y;z", "007"), ('"x\nx";y;z ', "x\nx")],
)
def test_a_row_that_needs_cleaning_gets_it_after_many_that_need_none(tmp_path, monkeypatch, row, cell):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 20)
    (path := tmp_path / "t.csv").write_text("a;b;c\n" + "1; 2;3\n\n" * 10 + f"{row}\n4;5;6\n", encoding="utf-8")
    with open_table(path, KIND) as table:
        *plain, cleaned, last = table.rows()
    assert plain == [(line, ["1", "2", "3"]) for line in range(2, 22, 2)]
    assert (cleaned, last) == ((22, [cell, "y", "z"]), (23 + row.count("\n"), ["4", "5", "6"]))


@pytest.mark.parametrize("rest", ["4,5,6\n", '4,5,"six"\n7,8,9\n', "4,5,6\n" * 30_000], ids=len)
def test_an_open_quote_does_not_swallow_rows(tmp_path, rest):
    with pytest.raises(InputError, match=r"table.csv:2: a quote"):
        rows_in(tmp_path, 'a,b,c\n1,2,"three\n' + rest)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\n \n", "is empty"),
        (b"a,b,c\n" + b"x" * 200_000, "table.csv:2: the line is longer"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as XLSX or CSV"),
        (b"PK\x03\x04 cut off", "damaged"),
    ],
    ids=range(5),
)
def test_what_is_no_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        rows_in(tmp_path, content)


def test_a_given_encoding_is_used_and_checked(tmp_path):
    content = "a,b\nНасос,1\n".encode("koi8-r")
    assert rows_in(tmp_path, content, encoding="koi8-r")[1] == ["Насос", "1"]
    for name, message in [("utf-8", ":2: this line is not utf-8"), ("hex", "not an encoding"), ("?", "not an")]:
        with pytest.raises(InputError, match=message):
            rows_in(tmp_path, content, encoding=name)


@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbooks_cells_become_text(tmp_path, date_1904):
    moment = datetime.fromisoformat("2025-03-14 08:20")
    sheet = [["Title"], [], HEADER, [17.0, 0.1 + 0.2, True], [moment, moment.date(), time(8, 5)], [" x ", None, "007"]]
    assert rows_of(write_workbook(tmp_path / "t.xlsx", {"S": sheet}, date_1904=date_1904)) == [
        HEADER,
        ["17", "0.3", "true"],
        ["2025-03-14 08:20:00", "2025-03-14", "08:05:00"],
        ["x", "", "007"],
    ]


def test_formulas_give_their_results_and_errors_stay_visible(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_formula(1, 0, "=1+1", value=2)
        sheet.write_formula(1, 1, "=NA()", value="#N/A")
        sheet.write_datetime(1, 2, timedelta(hours=30.5), book.add_format({"num_format": "[h]:mm"}))
        sheet.write(99_999, 16_383, "a stray cell far away")
    assert rows_of(path) == [HEADER, ["2", "#N/A", "30:30:00"]]


def test_the_one_sheet_that_fits_is_found(tmp_path):
    sheets = {"Cover": [["Report"]], "Blank form": [HEADER], "Data": [HEADER, [1, 2, 3]], "Old": [HEADER, [7, 8, 9]]}
    path = write_workbook(tmp_path / "t.xlsx", sheets, hidden=["Old"])
    assert rows_of(path)[1:] == [["1", "2", "3"]]
    assert rows_of(path, sheet="old")[1:] == [["7", "8", "9"]]
    with pytest.raises(InputError, match=r'no sheet "Dta".*Did you mean "Data"'):
        rows_of(path, sheet="Dta")


def test_two_sheets_that_fit_are_a_question(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", {"2024": [HEADER, [1]], "2025": [HEADER, [2]]})
    with pytest.raises(InputError, match=r'"2024", "2025" could each be the table. Choose a sheet'):
        rows_of(path)


def test_a_wrongly_stated_size_loses_no_rows(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", {"S": [HEADER, [1, 2, 3]]})
    content = repacked(path, lambda _, part: part.replace(b'<dimension ref="A1:C2"', b'<dimension ref="A1"'))
    assert rows_in(tmp_path, content) == [HEADER, ["1", "2", "3"]]


def test_a_huge_row_is_refused_however_well_it_packs(tmp_path):
    cells = b"".join(b"<c><v>%d</v></c>" % number for number in range(250_000))
    path = write_workbook(tmp_path / "t.xlsx", {"S": [HEADER]})
    with pytest.raises(InputError, match="a row, or formatting, of over 2 MB"):
        rows_in(tmp_path, repacked(path, lambda _, part: part.replace(b"</row>", cells + b"</row>")))


def test_entities_in_a_workbook_are_refused(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", {"S": [HEADER]})
    content = repacked(path, lambda _, part: part.replace(b"<sst ", b'<!DOCTYPE sst [<!ENTITY e "x">]><sst '))
    with pytest.raises(InputError, match="damaged"):
        rows_in(tmp_path, content)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with ulimit")
@pytest.mark.parametrize(("part", "megabytes"), [("worksheets/sheet1", 2100), ("sharedStrings", 40)])
def test_a_workbook_that_inflates_is_refused_under_a_cap_on_memory_and_time(tmp_path, part, megabytes):
    plain = write_workbook(tmp_path / "plain.xlsx", {"S": [HEADER]})
    path, name = tmp_path / "huge.xlsx", f"xl/{part}.xml"
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for other in set(source.namelist()) - {name}:
            target.writestr(other, source.read(other))
        with target.open(name, "w", force_zip64=True) as inflated:
            for _ in range(megabytes):
                inflated.write(b"<c/>" * 250_000)
    command = [sys.executable, "-m", "service", "import", EXAMPLES / "waterworks.yaml", path, "--dry-run"]
    capped = ["sh", "-c", 'ulimit -d 400000 && ulimit -t 20 && exec "$@"', "sh", *command]
    done = subprocess.run(capped, capture_output=True, text=True, check=False)
    assert (done.returncode, "is too large" in done.stderr) == (2, True), done.stderr


def test_csv_keeps_text_from_being_run_or_changed():
    content = csv_bytes(["id", "value"], [["=A1", -1.5], ["-M1", None], ["007", 7], ["3-4", "17"], ["Насос", "a,b"]])
    assert content.decode() == "\ufeffid,value\r\n'=A1,-1.5\r\n'-M1,\r\n'007,7\r\n'3-4,17\r\nНасос,\"a,b\"\r\n"


CELLS = st.text(st.sampled_from("=+-@'\",;\t|\n #01.eЖ"), max_size=8).map(str.strip)


def is_no_comment(cells):
    return cells[1] and not cells[0].startswith("# ")


@given(rows=st.lists(st.lists(CELLS, min_size=3, max_size=3).filter(is_no_comment), max_size=4))
def test_written_csv_reads_back_unchanged(tmp_path_factory, rows):
    assert rows_in(tmp_path_factory.getbasetemp(), csv_bytes(HEADER, rows)) == [HEADER, *rows]


def assert_rows_or_refusal(folder, content):
    try:
        headers, *rows = rows_in(folder, content)
    except InputError as refusal:
        assert str(refusal).startswith(str(folder / "table.csv"))
    else:
        assert all(len(cells) >= len(headers) for cells in rows)


@given(text=st.text(st.sampled_from("abc,;\t\"'\r\n #\0\ufeffя"), max_size=60))
def test_any_text_gives_rows_or_a_clear_refusal(tmp_path_factory, text):
    assert_rows_or_refusal(tmp_path_factory.getbasetemp(), text)


@settings(max_examples=60)
@given(
    part=st.sampled_from(["sheet1.xml", "sharedStrings.xml", "workbook.xml", "styles.xml", ".rels"]),
    old=st.sampled_from([b'r="2"', b'r="B2"', b't="s"', b"<v>1</v>", b"<t>", b"</", b'name="S"', b"Target", b's="1"']),
    new=st.sampled_from([b"", b'r="-1"', b'r="ZZZZ9"', b't="d"', b't="b"', b"<v>1e999</v>", b"<v>nan</v>", b's="99"']),
)
def test_a_damaged_workbook_gives_rows_or_a_clear_refusal(tmp_path_factory, part, old, new):
    folder = tmp_path_factory.getbasetemp()
    path = write_workbook(folder / "t.xlsx", {"S": [HEADER, [1, time(8), "x"]]})
    assert_rows_or_refusal(folder, repacked(path, lambda name, xml: xml.replace(old, new) if part in name else xml))
